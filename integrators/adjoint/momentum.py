"""A floating tree's two balances of momentum, backwards. Each is an equation F = 0 for a rigid
twist, so the loss changes as −y·F does, with y the rigid twist that its adjoint would give."""

from geometry.algebra import ZERO, Mat, Twist, Vec, cross, dot, rotation, transpose
from geometry.jit import Span, kernel
from geometry.jit.reverse import added
from integrators.adjoint.kinematics import levers_vjp
from integrators.adjoint.variables import Adjoints, Sums, is_nonzero, nothing, torque_of
from integrators.features import joints_unit
from integrators.joints.constraints import joint_of
from integrators.joints.equations import (
    link_twist_vjp,
    momentum_of_vjp,
    needed_impulse_vjp,
)
from integrators.joints.momentum import (
    CARRIED,
    COASTING,
    FINAL,
    KICKED,
    arm_in_tree,
    composite,
    rigid_twist,
    share_of,
    term_of,
    twist_at,
)
from integrators.joints.records import Composite
from integrators.workspace import Work


@kernel
def inertia_vjp(index: int, inertia: Mat, axes: Mat, grad: Mat, sums: Sums) -> Vec:
    """From the adjoint of an inertia in world axes. Returns that of a turn of the body."""
    if sums is not None:
        sums[index].inertia = added(sums[index].inertia, transpose(axes) @ grad @ axes)
    return torque_of(inertia, added(grad, transpose(grad)))


@kernel
def _term_vjp(
    work: Work,
    adjoints: Adjoints,
    tree: Span[int],
    whole: Composite,
    grad: Twist,
    term: int,
    sums: Sums,
) -> None:
    """`grad` is the adjoint of one term's sum, about the tree's centre of mass."""
    at_end, force = term == FINAL, ZERO
    for index in tree:
        force += share_of(work, index, term).linear
    on_centre = cross(grad.angular, force)
    for index in tree:
        body, record, link = work.model.bodies[index], adjoints.bodies[index], adjoints.links[index]
        arm = arm_in_tree(work, tree, index, at_end) - whole.centre
        rule, state, twist = term_of(work, index, term)
        if rule.dt == 0.0:
            own, change = momentum_of_vjp(twist_at(grad, arm), state, twist)
        else:
            _, own, change = needed_impulse_vjp(twist_at(grad, arm), rule, state, twist)
        axes = rotation(work.motions[index].end.orientation) if at_end else work.motions[index].axes
        shift = cross(share_of(work, index, term).linear, grad.angular) + on_centre * (
            body.mass / whole.mass
        )
        pose = Twist(shift, inertia_vjp(index, state.inertia, axes, own.inertia, sums))
        if sums is not None:
            sums[index].mass += own.mass + dot(on_centre, arm) / whole.mass
        if at_end:
            record.end, link.end_twist = record.end + pose, change
            continue
        record.start, record.given, link.bias = (
            record.start + pose,
            record.given + own.twist,
            link.bias + own.bias,
        )
        if term == COASTING:
            link.bias += change
        elif term == KICKED:
            record.kicked, record.given, link.bias = (
                record.kicked + change,
                record.given - change,
                link.bias + change * 0.5,
            )
        else:
            record.kicked, record.given, record.velocity = (
                record.kicked - change,
                record.given + change,
                record.velocity + change,
            )


@joints_unit
def restore_momentum_vjp(work: Work, adjoints: Adjoints, tree: Span[int], sums: Sums) -> None:
    """From the adjoint of the base's twist in the new state."""
    first, last = work.links[tree[0]].whole, composite(work, tree, True)
    grad = adjoints.links[tree[0]].end_twist
    y = rigid_twist(last, Twist(grad.linear, grad.angular - cross(last.centre, grad.linear)))
    for term in range(CARRIED, FINAL + 1):
        _term_vjp(
            work,
            adjoints,
            tree,
            last if term == FINAL else first,
            y * (-1.0 if term == FINAL else 1.0),
            term,
            sums,
        )
    for place in range(len(tree) - 1, 0, -1):
        joint, link, record = (
            joint_of(work, tree[place]),
            work.links[tree[place]],
            adjoints.links[tree[place]],
        )
        levers, parent, rate = link_twist_vjp(
            record.end_twist, link.at_end.levers, work.links[joint.parent].end_twist, link.rate
        )
        levers_vjp(adjoints, joint, link.at_end, levers, True, sums)
        record.rate += rate
        adjoints.links[joint.parent].end_twist += parent


@joints_unit
def let_base_coast_vjp(work: Work, adjoints: Adjoints, tree: Span[int], sums: Sums) -> None:
    whole, summed = work.links[tree[0]].whole, nothing(adjoints.zero)
    for index in tree:
        along, about = adjoints.links[index].bias
        summed += Twist(
            along, about + cross(arm_in_tree(work, tree, index, False) - whole.centre, along)
        )
    if is_nonzero(summed):
        _term_vjp(work, adjoints, tree, whole, rigid_twist(whole, summed) * -1.0, COASTING, sums)
