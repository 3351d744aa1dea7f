"""A floating tree keeps its momentum, as a free body does.

A state's rates are those of half a step before its pose, so with them alone its momentum would be
off at first order. Instead its base has the twist that gives the tree its true momentum. The step
starts by finding how the base then coasts, and ends by giving it that twist again.
"""

from geometry.algebra import (
    IDENTITY,
    ZERO,
    Mat,
    Twist,
    Vec,
    as_twist,
    cross,
    inverse,
    isotropic,
    rotation,
)
from geometry.jit import Span, inline, kernel
from geometry.jit.reverse import added
from integrators.free_motion import in_world
from integrators.joints.equations import (
    LINEAR,
    LinkState,
    Rule,
    midpoint_rule,
    momentum_of,
    needed_impulse,
)
from integrators.joints.records import Composite
from integrators.workspace import Work

# The terms of a tree's balance: the momentum that its links need in order to coast; what they have
# at the start and gain in impacts; what they gain in the kick; and what they have at the end.
COASTING, CARRIED, KICKED, FINAL = range(4)


@kernel
def arm_in_tree(work: Work, tree: Span[int], index: int, at_end: bool) -> Vec:
    """From the base, which is the tree's first body."""
    own, base = work.motions[index], work.motions[tree[0]]
    return (
        own.end.position - base.end.position if at_end else own.start.position - base.start.position
    )


@kernel
def _inertia_of(work: Work, index: int, at_end: bool) -> Mat:
    return work.links[index].end_inertia if at_end else work.motions[index].inertia


@kernel
def composite(work: Work, tree: Span[int], at_end: bool) -> Composite:
    mass, moment, inertia = 0.0, ZERO, isotropic(0.0)
    for index in tree:
        own, arm = work.model.bodies[index].mass, arm_in_tree(work, tree, index, at_end)
        mass, moment = mass + own, moment + arm * own
        inertia = added(inertia, shifted_inertia(_inertia_of(work, index, at_end), own, arm))
    return Composite(mass, moment / mass, shifted_inertia(inertia, -mass, moment / mass))


@inline
def shifted_inertia(inertia: Mat, mass: float, arm: Vec) -> Mat:
    return Mat(
        *(
            own + cross(arm, cross(axis, arm)) * mass
            for own, axis in zip(inertia, IDENTITY, strict=True)
        )
    )


@kernel
def term_of(work: Work, index: int, term: int) -> tuple[Rule, LinkState, Twist]:
    """The arguments of `needed_impulse` for one link."""
    motion, link, dt = work.motions[index], work.links[index], work.model.dt
    inertia, unresisted = _inertia_of(work, index, term == FINAL), Vec(1.0, 1.0, 0.0)
    state = LinkState(
        work.model.bodies[index].mass, inertia, as_twist(motion.given), link.bias, ZERO, unresisted
    )
    if term == COASTING:
        return Rule(dt, 0.0, 0.0), state, link.bias
    if term == KICKED:
        return midpoint_rule(dt), state, as_twist(motion.kicked - motion.given) + link.bias * 0.5
    carried = as_twist(motion.given + motion.velocity - motion.kicked)
    return LINEAR, state, carried if term == CARRIED else link.end_twist


@kernel
def share_of(work: Work, index: int, term: int) -> Twist:
    rule, state, change = term_of(work, index, term)
    return momentum_of(state, change) if rule.dt == 0.0 else needed_impulse(rule, state, change)


@kernel
def _momentum(work: Work, tree: Span[int], centre: Vec, term: int) -> Twist:
    summed = Twist(ZERO, ZERO)
    for index in tree:
        along, about = share_of(work, index, term)
        arm = arm_in_tree(work, tree, index, term == FINAL) - centre
        summed += Twist(along, about + cross(arm, along))
    return summed


@kernel
def rigid_twist(whole: Composite, momentum: Twist) -> Twist:
    return Twist(momentum.linear / whole.mass, inverse(whole.inertia) @ momentum.angular)


@inline
def twist_at(twist: Twist, arm: Vec) -> Twist:
    return Twist(twist.linear + cross(twist.angular, arm), twist.angular)


@kernel
def let_base_coast(work: Work, tree: Span[int]) -> None:
    """Add to all biases that of the base, for which they need no momentum from outside."""
    whole = work.links[tree[0]].whole = composite(work, tree, False)
    twist = rigid_twist(whole, _momentum(work, tree, whole.centre, COASTING))
    for index in tree:
        work.links[index].bias -= twist_at(
            twist, arm_in_tree(work, tree, index, False) - whole.centre
        )


@kernel
def restore_momentum(work: Work, tree: Span[int]) -> None:
    """Add to all end twists what gives the tree the momentum that the step left it."""
    for index in tree:
        axes = rotation(work.motions[index].end.orientation)
        work.links[index].end_inertia = in_world(work.model.bodies[index].inertia, axes)
    first, last = work.links[tree[0]].whole, composite(work, tree, True)
    wanted = _momentum(work, tree, first.centre, CARRIED) + _momentum(
        work, tree, first.centre, KICKED
    )
    twist = rigid_twist(last, wanted - _momentum(work, tree, last.centre, FINAL))
    for index in tree:
        work.links[index].end_twist += twist_at(
            twist, arm_in_tree(work, tree, index, True) - last.centre
        )
