"""What each contact asks of the kick: that its gap stays open, and its share of the smoothing.

The law sees the normal velocity  u + gap / dt,  which is the gap at the end of the step over dt.
"""

from geometry.algebra import dot, larger, linear
from geometry.jit import inline, kernel
from integrators.contacts.narrow_phase import contacts_of, normal_speed
from integrators.free_motion import forced_speed
from integrators.model import Body, Model
from integrators.tolerances import EARTH_GRAVITY, REACH, SKIN, SQUEEZE, STIFFNESS
from integrators.workspace import Contact, Manifold, Pair, Work


@kernel
def set_biases(work: Work, manifold: Manifold) -> None:
    """A contact that will bounce is left out of the kick, and gets an impact of its own."""
    model, pair = work.model, work.pairs[manifold.pair]
    a, b, restitution = work.motions[pair.a], work.motions[pair.b], restitution_of(work, pair)
    for contact in contacts_of(work, manifold):
        contact.bias = kick_bias(model, manifold, contact)
        contact.held = not contact.inert
        if restitution > 0.0:
            approach = -normal_speed(contact, a.previous, b.previous)
            near = contact.start_gap < 2.0 * approach * model.dt
            contact.held &= not (near and rebounds(work, pair, contact, restitution * approach))
        contact.joins = contact.held
        manifold.joins |= contact.joins
    if model.smoothing > 0.0:
        _set_barriers(work, manifold)


@kernel
def kick_bias(model: Model, manifold: Manifold, contact: Contact) -> float:
    """A deep overlap pushes with a set force, and at next to no speed, as the law is so stiff."""
    bias = contact.start_gap / model.dt
    return max(bias, -squeeze_speed(model)) if manifold.clamped else bias


@kernel
def squeeze_speed(model: Model) -> float:
    return SQUEEZE * EARTH_GRAVITY * model.dt / STIFFNESS


@kernel
def restitution_of(work: Work, pair: Pair) -> float:
    return max(work.model.bodies[pair.a].restitution, work.model.bodies[pair.b].restitution)


@kernel
def slowest_impact(work: Work, pair: Pair) -> float:
    return SKIN * pair.size / work.model.dt


@kernel
def rebounds(work: Work, pair: Pair, contact: Contact, speed: float) -> bool:
    """A rebound that the forces would undo within one step is none: bouncing ends."""
    a, b = work.motions[pair.a], work.motions[pair.b]
    on_a, on_b = linear(a.free - a.previous), linear(b.free - b.previous)
    pressing = max(abs(dot(contact.normal, on_a)), abs(dot(contact.normal, on_b)))
    return speed > pressing + slowest_impact(work, pair)


@kernel
def is_forced(work: Work, pair: Pair, speed: float) -> bool:
    """Whether the forces of one step could make this speed, with some leverage."""
    bodies, motions = work.model.bodies, work.motions
    on_a = forced_speed(bodies[pair.a], motions[pair.a])
    return abs(speed) <= 2.0 * (on_a + forced_speed(bodies[pair.b], motions[pair.b]))


@inline
def fade(gap: float, smoothing: float) -> float:
    share = larger(gap, 0.0) / (REACH * smoothing)
    rest = larger(1.0 - share * share, 0.0)
    return rest * rest * rest


@kernel
def reduced_mass(a: Body, b: Body) -> float:
    return 1.0 / (a.dynamic / a.felt_mass + b.dynamic / b.felt_mass)


@kernel
def _set_barriers(work: Work, manifold: Manifold) -> None:
    """σ = mass × gravity × smoothing holds a body at that height. A pair's points share it."""
    model, pair, shares = work.model, work.pairs[manifold.pair], 0.0
    for contact in work.contacts.part(manifold.first_shared, manifold.last_shared):
        shares += fade(contact.start_gap, model.smoothing)
    if shares > 0.0:
        mass = reduced_mass(model.bodies[pair.a], model.bodies[pair.b])
        for contact in contacts_of(work, manifold):
            weight = fade(contact.start_gap, model.smoothing) ** 2 / shares
            contact.barrier = mass * EARTH_GRAVITY * model.smoothing * weight
