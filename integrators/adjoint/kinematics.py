"""The links' poses and twists, backwards: to their joints and to their trees' roots."""

import math

from geometry.algebra import (
    X_AXIS,
    ZERO,
    Mat,
    Twist,
    Vec,
    as_twist,
    cross,
    dot,
    norm,
    rotation,
    six,
)
from geometry.jit import Span, kernel
from integrators.adjoint.variables import (
    Adjoints,
    Sensitivity,
    Sums,
    displaced_vjp,
    is_nonzero,
    nothing,
    torque_of,
)
from integrators.features import joints_unit
from integrators.joints.equations import (
    JointState,
    Levers,
    link_bias_vjp,
    link_change_vjp,
    link_twist_vjp,
    midpoint_rule,
)
from integrators.joints.kinematics import joint_state, stretch
from integrators.joints.records import Coordinate, Placement
from integrators.model import Joint
from integrators.workspace import Work


@kernel
def levers_vjp(
    adjoints: Adjoints, joint: Joint, placement: Placement, grad: Levers, at_end: bool, sums: Sums
) -> None:
    """To the poses of the joint's two bodies, and to its coordinate if it slides."""
    levers, zero = placement.levers, nothing(adjoints.zero).linear
    on_parent = cross(levers.to_anchor, grad.to_anchor) + cross(levers.slide, grad.slide)
    on_parent += torque_of(levers.axes, grad.axes)
    on_child, sliding = (
        cross(levers.from_anchor, grad.from_anchor),
        X_AXIS * dot(levers.slide, grad.to_anchor),
    )
    parent, child, link = (
        adjoints.bodies[joint.parent],
        adjoints.bodies[joint.child],
        adjoints.links[joint.child],
    )
    if at_end:
        parent.end, child.end = (
            parent.end + Twist(zero, on_parent),
            child.end + Twist(zero, on_child),
        )
        link.end += sliding
    else:
        parent.start, child.start = (
            parent.start + Twist(zero, on_parent),
            child.start + Twist(zero, on_child),
        )
        link.start += sliding
    if sums is not None:
        add_centroid(sums, joint.parent, -grad.to_anchor @ rotation(placement.parent))
        add_centroid(sums, joint.child, grad.from_anchor @ rotation(placement.own))


@kernel
def add_centroid(sums: Span[Sensitivity], index: int, grad: Vec) -> None:
    sums[index].centroid += grad
    sums[index].through_joints += grad


@kernel
def place_link_vjp(
    adjoints: Adjoints, joint: Joint, placement: Placement, at_end: bool, sums: Sums
) -> None:
    """Hand all of a link's pose's adjoint to its joint and its parent. Children go first."""
    parent, child, link = (
        adjoints.bodies[joint.parent],
        adjoints.bodies[joint.child],
        adjoints.links[joint.child],
    )
    pose, zero = child.end if at_end else child.start, nothing(adjoints.zero)
    if not is_nonzero(pose):
        return
    force, none = pose.linear, zero.linear
    levers_vjp(
        adjoints, joint, placement, Levers(force, force, Mat(none, none, none), none), at_end, sums
    )
    if at_end:
        link.end += child.end.angular @ placement.levers.axes
        parent.end, child.end = parent.end + child.end, zero
    else:
        link.start += child.start.angular @ placement.levers.axes
        parent.start, child.start = parent.start + child.start, zero


@kernel
def joint_state_vjp(
    adjoints: Adjoints,
    joint: Joint,
    placement: Placement,
    grad: JointState,
    at_end: bool,
    sums: Sums,
) -> None:
    link, zero = adjoints.links[joint.child], nothing(adjoints.zero).linear
    levers_vjp(adjoints, joint, placement, grad.levers, at_end, sums)
    link.given, link.bias = link.given + grad.rate, link.bias + Twist(zero, grad.bias)
    adjoints.links[joint.parent].bias += Twist(zero, grad.parent_bias)
    adjoints.bodies[joint.parent].given += Twist(zero, grad.parent_spin)


@kernel
def moved_coordinate_vjp(joint: Joint, move: Vec, grad: Vec) -> tuple[Vec, Vec]:
    """The adjoints of the coordinate before, and of the move."""
    if joint.dofs < 3:
        return grad, grad
    before, moved = displaced_vjp(six(ZERO, move), Twist(grad, grad))
    return before.angular, moved.angular


@kernel
def stretch_vjp(joint: Joint, coordinate: Coordinate, grad: Vec) -> Vec:
    return grad if joint.dofs < 3 else logarithm_vjp(stretch(joint, coordinate), grad)


@kernel
def logarithm_vjp(turn: Vec, grad: Vec) -> Vec:
    """At the result φ, whose Jacobian is  I − φ̂/2 + (1 − (a/2) cot(a/2)) φ̂²/a²,  a = |φ|."""
    angle, once = max(norm(turn), 1e-4), cross(turn, grad)  # below, the quotient cancels
    return (
        grad
        + once * 0.5
        + cross(turn, once) * ((1.0 - 0.5 * angle / math.tan(0.5 * angle)) / angle**2)
    )


@joints_unit
def advance_links_vjp(work: Work, adjoints: Adjoints, sums: Sums) -> None:
    joints, dt = work.model.joints, work.model.dt
    for index in range(len(joints) - 1, -1, -1):
        joint = joints[index]
        link, record = work.links[joint.child], adjoints.links[joint.child]
        place_link_vjp(adjoints, joint, link.advanced, True, sums)
        before, record.offset = moved_coordinate_vjp(
            joint, link.offset + link.rate * dt, record.end
        )
        record.start, record.rate = record.start + before, record.rate + record.offset * dt


@kernel
def step_velocity_vjp(adjoints: Adjoints, index: int, grad: Twist) -> None:
    """All but the part of the change, which is `grad` itself."""
    adjoints.bodies[index].given += grad
    adjoints.links[index].bias -= grad * 0.5


@joints_unit
def begin_links_vjp(work: Work, adjoints: Adjoints, sums: Sums) -> None:
    model = work.model
    for index in range(len(model.joints) - 1, -1, -1):
        joint = model.joints[index]
        link, above, body = (
            work.links[joint.child],
            work.links[joint.parent],
            adjoints.bodies[joint.child],
        )
        record, parent = adjoints.links[joint.child], adjoints.links[joint.parent]
        state = joint_state(work, joint, link.at_start.levers)
        if not model.bodies[joint.child].dynamic:
            step_velocity_vjp(adjoints, joint.child, body.free + body.velocity)
            record.change += body.free + body.velocity
            _, grad_state, grad_parent, _ = link_change_vjp(
                record.change, midpoint_rule(model.dt), state, above.change, ZERO
            )
            joint_state_vjp(adjoints, joint, link.at_start, grad_state, False, sums)
            parent.change += grad_parent
        if is_nonzero(record.bias):
            _, grad_state, grad_parent = link_bias_vjp(record.bias, model.dt, state, above.bias)
            joint_state_vjp(adjoints, joint, link.at_start, grad_state, False, sums)
            parent.bias += grad_parent
        grad, carried = body.given + body.previous, as_twist(work.motions[joint.parent].given)
        if is_nonzero(grad):
            levers, grad_parent, grad_rate = link_twist_vjp(grad, state.levers, carried, link.given)
            levers_vjp(adjoints, joint, link.at_start, levers, False, sums)
            adjoints.bodies[joint.parent].given += grad_parent
            record.given += grad_rate
        place_link_vjp(adjoints, joint, link.at_start, False, sums)
    for index in range(len(adjoints.links)):
        if model.bodies[index].kinematic:
            adjoints.bodies[index].previous += adjoints.links[index].change
            adjoints.bodies[index].given -= adjoints.links[index].change
        if sums is not None:
            weight = adjoints.links[index].applied.linear * model.dt
            sums[index].mass += dot(weight, model.gravity)
            sums[index].gravity += weight * model.bodies[index].mass
