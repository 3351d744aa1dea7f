"""What each contact asks of the velocities: its gap, its smoothing, and its bounce.

A contact found at time t, with predicted velocity û, enters the law with the velocity

    u + (gap n − t û) / dt,

which is the mean over the rest of the step. That puts the bodies in the right place. A second solve
then finds the velocities that they have after the impact, by Newton's law of restitution.

That law adds energy if it answers a velocity that another impact of the same solve has made. So
such a contact *defers*: it keeps the bodies apart in this step, and bounces in the next. This
passes a blow down a row of balls, one ball a step.
"""

from typing import NamedTuple

from geometry.algebra import ZERO, dot, larger, linear, norm, sqrt
from geometry.jit import inline, kernel
from integrators.contacts.narrow_phase import contacts_of, relative_velocity
from integrators.model import Body
from integrators.tolerances import (
    CLOSED,
    EARTH_GRAVITY,
    NEAR,
    REACH,
    SIDEWAYS,
    SLOWEST_BOUNCE,
    TOUCHING,
)
from integrators.workspace import Contact, Manifold, Work

# A contact's role in the second solve: none, the same as while moving, to stop, or to bounce.
ABSENT, UNCHANGED, PLASTIC, ELASTIC = range(4)


class Approach(NamedTuple):
    """A contact's normal motion."""

    gap: float  # traced back to the start of the step
    previous: float  # velocity in the step before
    predicted: float  # in this one, without the contact
    restitution: float


@kernel
def approach_of(work: Work, manifold: Manifold, contact: Contact) -> Approach:
    pair, normal = work.pairs[manifold.pair], contact.normal
    a, b, arm_a, arm_b = work.motions[pair.a], work.motions[pair.b], contact.arm_a, contact.arm_b
    predicted = dot(
        normal, relative_velocity(manifold.predicted_a, arm_a, manifold.predicted_b, arm_b)
    )
    return Approach(
        contact.gap - manifold.time * predicted,
        dot(normal, relative_velocity(a.previous, arm_a, b.previous, arm_b)),
        predicted,
        max(work.model.bodies[pair.a].restitution, work.model.bodies[pair.b].restitution),
    )


@inline
def bounce(approach: Approach, dt: float) -> tuple[float, float, float]:
    """(speed at the impact, gap at the end of the step, velocity then), at a steady acceleration.

    A step's velocity is the true one at its middle, so the parabola is exact in free flight.
    """
    gap, previous, predicted, restitution = approach
    gap, acceleration = larger(gap, 0.0), (predicted - previous) / dt
    first = 0.5 * (previous + predicted)
    speed = sqrt(first * first - 2.0 * acceleration * gap)
    left, leaving = dt - 2.0 * gap / (speed - first), restitution * speed
    return (
        speed,
        left * (leaving + 0.5 * acceleration * left),
        leaving + acceleration * (left - 0.5 * dt),
    )


@inline
def fade(gap: float, smoothing: float) -> float:
    share = larger(gap, 0.0) / (REACH * smoothing)
    rest = larger(1.0 - share * share, 0.0)
    return rest * rest * rest


@kernel
def reduced_mass(a: Body, b: Body) -> float:
    return 1.0 / (a.dynamic / a.mass + b.dynamic / b.mass)


@kernel
def set_biases(work: Work, manifold: Manifold) -> None:
    model, pair = work.model, work.pairs[manifold.pair]
    for contact in contacts_of(work, manifold):
        contact.bias, contact.start_gap = ZERO, contact.gap
        if manifold.time > 0.0:
            predicted = relative_velocity(
                manifold.predicted_a, contact.arm_a, manifold.predicted_b, contact.arm_b
            )
            closing = dot(contact.normal, predicted)
            contact.bias = (contact.normal * closing - predicted) * (manifold.time / model.dt)
            contact.start_gap -= manifold.time * closing
        gap = max(contact.start_gap, 0.0) if manifold.clamped else contact.start_gap
        contact.bias += contact.normal * (gap / model.dt)
        if model.elastic:
            _judge_bounce(work, manifold, contact)
            touching = manifold.time > 0.0 or contact.gap <= NEAR * pair.size
            manifold.defers |= contact.defers and touching
            manifold.bounces |= contact.bounces
    if model.smoothing > 0.0:
        _set_barriers(work, manifold)


@kernel
def _judge_bounce(work: Work, manifold: Manifold, contact: Contact) -> None:
    pair, dt, normal = work.pairs[manifold.pair], work.model.dt, contact.normal
    a, b, approach = (
        work.motions[pair.a],
        work.motions[pair.b],
        approach_of(work, manifold, contact),
    )
    kick_a, kick_b = linear(a.free - a.previous), linear(b.free - b.previous)
    forced, slow = norm(kick_a) + norm(kick_b), SLOWEST_BOUNCE * pair.size / dt
    pressed = max(abs(dot(normal, kick_a)), abs(dot(normal, kick_b)))
    free = dot(normal, relative_velocity(a.free, contact.arm_a, b.free, contact.arm_b))
    knocked = contact.knocked = abs(approach.predicted - free) > 2.0 * forced + slow
    elastic = approach.restitution > 0.0
    if elastic and not knocked and approach.gap + dt * approach.predicted < 0.0:
        speed, contact.lift, contact.rebound = bounce(approach, dt)
        # A rebound that the forces would undo within one step is none: bouncing ends.
        pull = max(approach.previous - approach.predicted, pressed)
        contact.bounces = approach.restitution * speed > pull + slow and contact.lift >= 0.0
    # A contact that bears a load passes a blow on at once, as the floor does under a box.
    idle = pressed <= SIDEWAYS * forced
    parting = free > 2.0 * forced + TOUCHING * pair.size / dt
    contact.defers = not contact.bounces and (parting or (elastic and (knocked or idle)))


@kernel
def _set_barriers(work: Work, manifold: Manifold) -> None:
    """σ = mass × gravity × smoothing holds a body at that height. A manifold's points share it."""
    model, pair, shares = work.model, work.pairs[manifold.pair], 0.0
    for contact in contacts_of(work, manifold):
        shares += fade(contact.start_gap, model.smoothing)
    if shares > 0.0:
        mass = reduced_mass(model.bodies[pair.a], model.bodies[pair.b])
        for contact in contacts_of(work, manifold):
            weight = fade(contact.start_gap, model.smoothing) ** 2 / shares
            contact.barrier = mass * EARTH_GRAVITY * model.smoothing * weight


@kernel
def assign_roles(work: Work, manifold: Manifold, island_bounces: bool) -> bool:
    """After the moving solve. True if the manifold calls for the second one."""
    pair, dt, struck = work.pairs[manifold.pair], work.model.dt, False
    a, b = work.motions[pair.a].velocity, work.motions[pair.b].velocity
    timed, bodies = manifold.time > 0.0, work.model.bodies
    elastic = bodies[pair.a].restitution + bodies[pair.b].restitution > 0.0
    for contact in contacts_of(work, manifold):
        # A redundant point can close without a load, and must still stop.
        velocity = relative_velocity(a, contact.arm_a, b, contact.arm_b) + contact.bias
        left = dot(contact.normal, velocity) * dt - (contact.lift if contact.bounces else 0.0)
        loaded = dot(contact.impulse, contact.normal) > 0.0
        closes = loaded or left < CLOSED * pair.size
        if contact.bounces:
            contact.impact_role = ELASTIC if closes else ABSENT
        elif contact.defers and (island_bounces or (timed and elastic and contact.knocked)):
            contact.impact_role = ABSENT
        elif timed:
            contact.impact_role = PLASTIC if closes else ABSENT
        else:
            contact.impact_role = UNCHANGED if closes or contact.gap <= NEAR * pair.size else ABSENT
        struck |= contact.impact_role == ELASTIC or (loaded and timed)
    return struck
