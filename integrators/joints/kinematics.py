"""Where links are and how they move, from their joints and their trees' roots."""

import math

from geometry.algebra import (
    X_AXIS,
    ZERO,
    Pose,
    Quat,
    Twist,
    Vec,
    angular,
    as_six,
    as_twist,
    compose,
    dot,
    exponential,
    norm,
    normalised,
    rotation,
    six,
)
from geometry.jit import Six, Span, kernel
from integrators.features import joints_unit
from integrators.free_motion import in_world
from integrators.joints.equations import (
    JointState,
    Levers,
    link_bias,
    link_change,
    link_twist,
    midpoint_rule,
)
from integrators.joints.momentum import let_base_coast, restore_momentum
from integrators.joints.records import Coordinate, Placement
from integrators.model import Joint
from integrators.workspace import Work


@kernel
def is_hinge(joint: Joint) -> bool:
    return joint.dofs == 1 and dot(joint.slide, joint.slide) == 0.0


@kernel
def place_link(joint: Joint, parent: Pose, coordinate: Coordinate) -> tuple[Pose, Placement]:
    """Both poses are those of the centre of mass."""
    carried = turned = compose(parent.orientation, joint.carry)
    if joint.dofs == 3:
        turned = compose(carried, coordinate.turn)
    elif is_hinge(joint):
        half = 0.5 * coordinate.value
        turned = compose(carried, Quat(math.cos(half), joint.axes.x * math.sin(half)))
    orientation, axes = normalised(compose(turned, joint.orientation)), rotation(carried)
    to_anchor = axes @ (joint.to_anchor + joint.slide * coordinate.value)
    from_anchor = rotation(orientation) @ joint.from_anchor
    levers = Levers(to_anchor, from_anchor, axes @ joint.axes, axes @ joint.slide)
    pose = Pose(parent.position + to_anchor + from_anchor, orientation)
    return pose, Placement(levers, parent.orientation, orientation)


@kernel
def moved_coordinate(joint: Joint, coordinate: Coordinate, move: Vec) -> Coordinate:
    if joint.dofs == 3:
        return Coordinate(0.0, normalised(compose(exponential(move), coordinate.turn)))
    return Coordinate(coordinate.value + move.x, coordinate.turn)


@kernel
def stretch(joint: Joint, coordinate: Coordinate) -> Vec:
    """Of its spring. A ball's is its rotation vector."""
    if joint.dofs < 3:
        return X_AXIS * (coordinate.value - joint.rest)
    return logarithm(coordinate.turn)


@kernel
def logarithm(turn: Quat) -> Vec:
    """Its shortest rotation vector."""
    cosine, axis = turn
    sine = norm(axis)
    angle = math.copysign(2.0 * math.atan2(sine, abs(cosine)), cosine)
    return axis * (angle / sine) if sine > 0.0 else ZERO


@kernel
def joint_state(work: Work, joint: Joint, levers: Levers) -> JointState:
    link, parent = work.links[joint.child], work.links[joint.parent]
    spin = angular(work.motions[joint.parent].given)
    return JointState(levers, link.given, spin, parent.bias.angular, link.bias.angular)


@kernel
def step_velocity(work: Work, index: int) -> Six:
    """A link's twist at the middle of the step, which carries it along its curved path."""
    link = work.links[index]
    return work.motions[index].given + as_six(link.change - link.bias * 0.5)


@joints_unit
def begin_links(work: Work, numbers: Span[float], controls: Span[Twist]) -> None:
    """After the bodies without a parent."""
    model, still = work.model, Twist(ZERO, ZERO)
    work.links.resize(len(model.bodies))
    for index in range(len(model.bodies)):
        link, motion = work.links[index], work.motions[index]
        link.given = link.kick = link.rate = link.offset = ZERO
        link.bias, link.change = still, as_twist(motion.previous - motion.given)
        control = controls[index] if index < len(controls) else still
        link.applied = (control + Twist(model.gravity * model.bodies[index].mass, ZERO)) * model.dt
    for joint in model.joints:
        body, link = model.bodies[joint.child], work.links[joint.child]
        motion, parent = work.motions[joint.child], work.motions[joint.parent]
        link.start, link.given = _read_joint(joint, numbers)
        motion.start, link.at_start = place_link(joint, parent.start, link.start)
        motion.end, motion.axes = motion.start, rotation(motion.start.orientation)
        motion.inertia, link.rate = in_world(body.inertia, motion.axes), link.given
        state, above = joint_state(work, joint, link.at_start.levers), work.links[joint.parent]
        motion.given = as_six(link_twist(state.levers, as_twist(parent.given), link.given))
        link.bias = link_bias(model.dt, state, above.bias)
        motion.previous = motion.kicked = motion.given
        motion.free = motion.given + six(model.gravity * model.dt, ZERO)
        if not body.dynamic:
            state = joint_state(work, joint, link.at_start.levers)
            link.change = link_change(midpoint_rule(model.dt), state, above.change, ZERO)
            motion.free = step_velocity(work, joint.child)
        motion.velocity = motion.free
    for body in model.bodies:
        if len(body.tree) > 0:
            let_base_coast(work, body.tree)


@kernel
def quaternion_at(numbers: Span[float], at: int) -> Quat:
    return Quat(numbers[at], Vec(numbers[at + 1], numbers[at + 2], numbers[at + 3]))


@kernel
def _read_joint(joint: Joint, numbers: Span[float]) -> tuple[Coordinate, Vec]:
    q, v = joint.q_index, joint.v_index
    if joint.dofs == 3:
        turn = quaternion_at(numbers, q)
        return Coordinate(0.0, turn), Vec(numbers[v], numbers[v + 1], numbers[v + 2])
    value, rate = (numbers[q], numbers[v]) if joint.dofs == 1 else (0.0, 0.0)
    return Coordinate(value, Quat(1.0, ZERO)), X_AXIS * rate


@joints_unit
def advance_links(work: Work) -> None:
    """After the bodies without a parent."""
    for joint in work.model.joints:
        link = work.links[joint.child]
        link.end = moved_coordinate(joint, link.start, link.offset + link.rate * work.model.dt)
        place_end(work, joint)
        link.advanced = link.at_end


@kernel
def place_end(work: Work, joint: Joint) -> None:
    link, motions = work.links[joint.child], work.motions
    motions[joint.child].end, link.at_end = place_link(joint, motions[joint.parent].end, link.end)


@joints_unit
def finish_links(work: Work) -> None:
    """Find each link's twist at its end pose."""
    for index in range(len(work.model.bodies)):
        work.links[index].end_twist = as_twist(work.motions[index].velocity)
    for joint in work.model.joints:
        link = work.links[joint.child]
        link.end_twist = link_twist(
            link.at_end.levers, work.links[joint.parent].end_twist, link.rate
        )
    for body in work.model.bodies:
        if len(body.tree) > 0:
            restore_momentum(work, body.tree)


@kernel
def write_joints(work: Work, numbers: Span[float]) -> None:
    for joint in work.model.joints:
        link, q = work.links[joint.child], joint.q_index
        for axis in range(joint.dofs):
            numbers[joint.v_index + axis] = link.rate[axis]
        if joint.dofs == 1:
            numbers[q] = link.end.value
        elif joint.dofs == 3:
            numbers[q], (numbers[q + 1], numbers[q + 2], numbers[q + 3]) = link.end.turn
