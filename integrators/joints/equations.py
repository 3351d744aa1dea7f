"""The equations of a link and its joint. All else about trees is linear algebra on these.

They are Newton's and Euler's, by the implicit midpoint rule between the middles of two steps. With
v and v′ the velocities of those steps, the state's q lies between them, and the rule takes

    the acceleration (v′ − v) / dt,    the velocity (v + v′) / 2,    the pose q + (v′ − v) dt / 4.

The last turns every lever a little, which is what keeps a rope under tension stable. A link's
*change* is its acceleration times dt. With v′ = v it still has one, its *bias*. The rest of its
change says how much faster, and how much further, it turns at the midpoint. So every equation
involves one link and its parent alone, and Newton's method costs the same for each link.

Twists and wrenches are at the centres of mass, in world axes.
"""

from typing import NamedTuple

from geometry.algebra import NIL, NIL_VEC, Mat, Twist, Vec, cross, dot
from geometry.jit import inline, vjp
from integrators.solver.blocks import Block, identity_block


class Rule(NamedTuple):
    """With zeros, the equations are the linear maps of one pose."""

    dt: float  # weighs the terms in the square of the velocity
    mean: float  # the share of a change that the velocity takes
    ahead: float  # and the time for which the pose takes it


LINEAR = Rule(0.0, 0.0, 0.0)


class Levers(NamedTuple):
    to_anchor: Vec  # from the parent's centre of mass
    from_anchor: Vec  # to the link's
    axes: Mat
    slide: Vec


class JointState(NamedTuple):
    """What the step's start says about a joint."""

    levers: Levers
    rate: Vec
    parent_spin: Vec
    parent_bias: Vec  # the angular parts
    bias: Vec


class LinkState(NamedTuple):
    """And about a link."""

    mass: float
    inertia: Mat
    twist: Twist
    bias: Twist
    damping: Vec  # rate × dt: linear, then angular
    resistance: Vec  # 1 / retention: the same


class Turned(NamedTuple):
    """A joint's levers at the midpoint."""

    turn: Vec  # how much further its parent has turned there
    to_anchor: Vec
    from_anchor: Vec
    slide: Vec


class Midpoint(NamedTuple):
    parent_spin: Vec
    change: Vec  # the link's angular one
    spin: Vec
    turned: Turned


@inline
def midpoint_rule(dt: float) -> Rule:
    return Rule(dt, 0.5, 0.25 * dt)


@inline
def _turned(v: Vec, angle: Vec) -> Vec:
    return v + cross(angle, v)


@inline
def midpoint_of(rule: Rule, joint: JointState, parent: Vec, change: Vec) -> Midpoint:
    """From the parent's angular change, and that of the joint's rate."""
    to_anchor, from_anchor, axes, slide = joint.levers
    surplus, rate, gain = parent - joint.parent_bias, axes @ joint.rate, axes @ change
    turn, spin = surplus * rule.ahead, joint.parent_spin + surplus * rule.mean
    swing = cross(spin, _turned(rate + gain * rule.mean, turn))
    own = parent + _turned(gain, turn) + swing * rule.dt
    own_spin = joint.parent_spin + rate + (own - joint.bias) * rule.mean
    first = _turned(to_anchor + slide * (change.x * rule.ahead), turn)
    second = _turned(from_anchor, (own - joint.bias) * rule.ahead)
    return Midpoint(spin, own, own_spin, Turned(turn, first, second, _turned(slide, turn)))


@inline
def link_change(rule: Rule, joint: JointState, parent: Twist, change: Vec) -> Twist:
    """From its parent's change, and that of the joint's rate."""
    spin, own, own_spin, turned = midpoint_of(rule, joint, parent.angular, change)
    _, first, second, slide = turned
    sliding = slide * (2.0 * (joint.rate.x + change.x * rule.mean))
    inwards = cross(spin, cross(spin, first) + sliding) + cross(own_spin, cross(own_spin, second))
    along = parent.linear + cross(parent.angular, first) + cross(own, second) + slide * change.x
    return Twist(along + inwards * rule.dt, own)


@inline
def link_twist(levers: Levers, parent: Twist, rate: Vec) -> Twist:
    still = JointState(levers, NIL_VEC, NIL_VEC, NIL_VEC, NIL_VEC)
    return link_change(Rule(NIL, NIL, NIL), still, parent, rate)


@inline
def link_bias(dt: float, joint: JointState, parent: Twist) -> Twist:
    """From its parent's bias."""
    return link_change(Rule(dt, NIL, NIL), joint, parent, NIL_VEC)


@inline
def needed_impulse(rule: Rule, link: LinkState, change: Twist) -> Twist:
    """What must act on a link for it to change so."""
    surplus, before = change.angular - link.bias.angular, link.twist - link.bias * 0.5
    turn, spin = surplus * rule.ahead, link.twist.angular + surplus * rule.mean

    def momentum(of: Vec) -> Vec:
        return _turned(link.inertia @ _turned(of, -turn), turn)

    return Twist(
        (change.linear * link.resistance.x + before.linear * link.damping.x) * link.mass,
        momentum(change.angular * link.resistance.y + before.angular * link.damping.y)
        + cross(spin, momentum(spin)) * rule.dt,
    )


@inline
def momentum_of(link: LinkState, twist: Twist) -> Twist:
    return Twist(twist.linear * link.mass, link.inertia @ twist.angular)


@inline
def transmitted(rule: Rule, joint: JointState, impulse: Twist, parent: Vec, change: Vec) -> Twist:
    """Of the impulse that a link takes from its joint: the part along the joint's coordinates, and
    the torque about the parent's centre of mass."""
    turned = midpoint_of(rule, joint, parent, change).turned
    return transmitted_by(turned, joint.levers.axes, impulse)


@inline
def transmitted_by(turned: Turned, axes: Mat, impulse: Twist) -> Twist:
    torque = impulse.angular + cross(turned.from_anchor, impulse.linear)
    x, y, z = _turned(torque, -turned.turn) @ axes
    along = Vec(x + dot(turned.slide, impulse.linear), y, z)
    return Twist(along, torque + cross(turned.to_anchor, impulse.linear))


link_change_vjp = vjp(link_change)
link_twist_vjp = vjp(link_twist)
link_bias_vjp = vjp(link_bias)
momentum_of_vjp = vjp(momentum_of)
needed_impulse_vjp = vjp(needed_impulse)
transmitted_vjp = vjp(transmitted)


@inline
def link_change_block(rule: Rule, joint: JointState, parent: Twist, change: Vec) -> Block:
    """With respect to the joint's change, then to the parent's angular one."""
    _, _, wrt_parent, wrt_change = link_change_vjp(identity_block(), rule, joint, parent, change)
    return Block(*wrt_change, *wrt_parent.angular)


@inline
def needed_impulse_block(rule: Rule, link: LinkState, change: Twist) -> Block:
    wrt_change = needed_impulse_vjp(identity_block(), rule, link, change)[2]
    return Block(*wrt_change.linear, *wrt_change.angular)


@inline
def transmitted_blocks(
    rule: Rule, joint: JointState, impulse: Twist, parent: Vec, change: Vec
) -> tuple[Block, Block]:
    """With respect to the impulse, and as `link_change_block`: the geometric stiffness."""
    found = transmitted_vjp(identity_block(), rule, joint, impulse, parent, change)
    return Block(*found[2].linear, *found[2].angular), Block(*found[4], *found[3])
