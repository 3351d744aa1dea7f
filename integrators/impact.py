"""What each contact asks of the velocities: its gap, its smoothing, and its bounce.

A contact found at time t, with predicted velocity û, enters the law with the velocity

    u + (gap n − t û) / dt,

which is the mean over the rest of the step. That puts the bodies in the right place. A second solve
then finds the velocities that they have after the impact.
"""

from typing import NamedTuple

from geometry.algebra import ZERO, dot, larger, linear, norm, sqrt
from geometry.jit import inline, kernel
from integrators.model import Body
from integrators.narrow_phase import contacts_of, relative_velocity
from integrators.tolerances import EARTH_GRAVITY, NEAR, REACH, SLOWEST_BOUNCE, TOUCHING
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
    a, b, dt = work.motions[pair.a], work.motions[pair.b], model.dt
    elastic = model.bodies[pair.a].restitution + model.bodies[pair.b].restitution > 0.0
    plain = not (elastic or manifold.time > 0.0)
    for contact in contacts_of(work, manifold):
        normal, gap = contact.normal, contact.gap
        contact.bias = ZERO
        if not plain:
            approach = approach_of(work, manifold, contact)
            gap = approach.gap
            predicted = relative_velocity(
                manifold.predicted_a, contact.arm_a, manifold.predicted_b, contact.arm_b
            )
            contact.bias = (normal * approach.predicted - predicted) * (manifold.time / dt)
            if elastic and gap + dt * approach.predicted < 0.0:
                speed, end_gap, contact.rebound = bounce(approach, dt)
                # A rebound that the forces would undo within one step is none: bouncing ends.
                pull = max(
                    approach.previous - approach.predicted,
                    abs(dot(normal, linear(a.free - a.previous))),
                    abs(dot(normal, linear(b.free - b.previous))),
                )
                contact.bounces = (
                    approach.restitution * speed > pull + SLOWEST_BOUNCE * pair.size / dt
                )
                if contact.bounces:
                    contact.bias -= normal * (end_gap / dt)
        contact.start_gap = gap
        contact.bias += normal * ((max(gap, 0.0) if manifold.clamped else gap) / dt)
    if model.smoothing > 0.0:
        _soften(work, manifold)


@kernel
def _soften(work: Work, manifold: Manifold) -> None:
    """σ = mass × gravity × smoothing holds a body at that height. A patch's points share it."""
    model, pair, shares = work.model, work.pairs[manifold.pair], 0.0
    for contact in contacts_of(work, manifold):
        shares += fade(contact.start_gap, model.smoothing)
    if shares > 0.0:
        mass = reduced_mass(model.bodies[pair.a], model.bodies[pair.b])
        for contact in contacts_of(work, manifold):
            weight = fade(contact.start_gap, model.smoothing) ** 2 / shares
            contact.softness = mass * EARTH_GRAVITY * model.smoothing * weight


@kernel
def assign_roles(work: Work, manifold: Manifold) -> bool:
    """After the moving solve. True if the manifold calls for the second one."""
    pair, struck = work.pairs[manifold.pair], False
    a, b = work.motions[pair.a], work.motions[pair.b]
    for contact in contacts_of(work, manifold):
        role = UNCHANGED
        if not dot(contact.impulse, contact.normal) > 0.0:
            touching = manifold.time == 0.0 and contact.gap <= NEAR * pair.size
            role = UNCHANGED if touching and not contact.bounces else ABSENT
        elif contact.bounces:
            role, struck = ELASTIC, True
        elif manifold.time > 0.0:
            role, struck = PLASTIC, True
            # An elastic pair that another impact knocked together bounces in the next step.
            approach = approach_of(work, manifold, contact)
            forced = norm(linear(a.free - a.previous)) + norm(linear(b.free - b.previous))
            knock = approach.previous - approach.predicted - 2.0 * forced
            if approach.restitution * knock > TOUCHING * pair.size / work.model.dt:
                role = ABSENT
        contact.impact_role = role
    return struck
