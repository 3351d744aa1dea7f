"""A manifold, backwards: from its contacts' biases and geometry to poses, velocities and sizes."""

from geometry.algebra import Twist, Vec, angular, cross, dot, partial, value, variable
from geometry.jit import Six, kernel
from integrators.adjoints import (
    Adjoints,
    ContactAdjoint,
    Pulled,
    Sums,
    power,
    pull,
    pull_coasting,
    wrench,
)
from integrators.impact import fade, reduced_mass
from integrators.narrow_phase import relative_velocity
from integrators.tape import Tape
from integrators.tolerances import EARTH_GRAVITY
from integrators.workspace import CORRECT, Contact, Manifold, Work


@kernel
def pull_manifold(
    work: Work, tape: Tape, adjoints: Adjoints, manifold: Manifold, sums: Sums
) -> None:
    pair, by_time = work.pairs[manifold.pair], adjoints.zero
    geometry = pull(by_time, tape.duals[manifold.first_contact].gap)
    if work.model.smoothing > 0.0 and manifold.stage != CORRECT:
        _pull_softness(work, adjoints, manifold, sums)
    for index in range(manifold.first_contact, manifold.last_contact):
        record, duals = adjoints.contacts[index], tape.duals[index]
        if not record.reached:
            continue
        by_gap, timing = _pull_bias(work, tape, adjoints, index, sums)
        geometry += pull(
            (record.normal, record.arm_a, record.arm_b, by_gap),
            (duals.normal, duals.arm_a, duals.arm_b, duals.gap),
        )
        by_time += timing
    if manifold.time > 0.0:
        # The time of impact moves so as to keep the distance where it is.
        distance = tape.distances[work.contacts[manifold.first_contact].manifold]
        closing = _rate(pull(1.0, distance), manifold)
        if closing < 0.0:
            geometry += pull((by_time + _rate(geometry, manifold)) / -closing, distance)

    offset, turn_a, turn_b, size_a, size_b = geometry
    if sums is not None:
        sums[pair.a].size += size_a
        sums[pair.b].size += size_b
    for is_b in (False, True):
        body = adjoints.bodies[pair.b if is_b else pair.a]
        by_pose = Twist(-offset, turn_b) if is_b else Twist(offset, turn_a)
        if manifold.stage == CORRECT:
            body.end += by_pose
        elif manifold.time == 0.0:
            body.start += by_pose
        else:
            predicted = manifold.predicted_b if is_b else manifold.predicted_a
            by_start, by_velocity = pull_coasting(predicted, manifold.time, by_pose)
            body.start += by_start
            body.velocity += by_velocity


@kernel
def _rate(slopes: Pulled, manifold: Manifold) -> float:
    """How fast a function of the pair's poses changes along the predicted motion."""
    offset, turn_a, turn_b, _, _ = slopes
    by_a, by_b = Twist(offset, turn_a), Twist(-offset, turn_b)
    return power(by_a, manifold.predicted_a) + power(by_b, manifold.predicted_b)


@kernel
def _pull_softness(work: Work, adjoints: Adjoints, manifold: Manifold, sums: Sums) -> None:
    """σᵢ = c fᵢ² / Σ f. Leaves the derivative by each start gap in place of that by σ."""
    model, pair, shares, by_scale = work.model, work.pairs[manifold.pair], 0.0, adjoints.zero
    first, last = manifold.first_contact, manifold.last_contact
    for index in range(first, last):
        shares += fade(work.contacts[index].start_gap, model.smoothing)
        by_scale += adjoints.contacts[index].softness * work.contacts[index].softness
    mass = reduced_mass(model.bodies[pair.a], model.bodies[pair.b])
    scale = mass * EARTH_GRAVITY * model.smoothing
    for index in range(first, last):
        record = adjoints.contacts[index]
        share = fade(variable(work.contacts[index].start_gap, 0), model.smoothing)
        by_share = record.softness * (2.0 * scale * value(share)) - by_scale
        record.softness = by_share * (partial(share, 0) / shares if shares > 0.0 else 0.0)
    if sums is not None:
        for index in (pair.a, pair.b):
            body = model.bodies[index]
            sums[index].mass += by_scale * mass / body.mass**2 if body.dynamic else 0.0


@kernel
def _pull_bias(
    work: Work, tape: Tape, adjoints: Adjoints, index: int, sums: Sums
) -> tuple[float, float]:
    """`set_biases` backwards. Returns the derivatives by the gap and by the time."""
    contact, record, dt = work.contacts[index], adjoints.contacts[index], work.model.dt
    manifold, normal = work.manifolds[contact.manifold], contact.normal
    by_gap, by_along, time = record.softness, dot(record.bias, normal), manifold.time
    if contact.start_gap > 0.0 or not manifold.clamped:
        by_gap += by_along / dt
    record.normal += record.bias * dot(contact.bias, normal)
    if time == 0.0 and not contact.bounces:
        return by_gap, adjoints.zero

    pair = work.pairs[manifold.pair]
    a, b, by_predicted = adjoints.bodies[pair.a], adjoints.bodies[pair.b], adjoints.zero
    if contact.bounces:
        duals = tape.duals[index]
        by_approach = pull((record.lift, record.rebound), (duals.lift, duals.rebound))
        by_start_gap, by_previous, by_predicted = by_approach.first
        by_gap += by_start_gap
        _share_restitution(work, pair.a, pair.b, by_approach.second.x, sums)
        previous = work.motions[pair.a].previous, work.motions[pair.b].previous
        by_a, by_b = _pull_velocity(contact, record, previous, by_previous, normal * adjoints.zero)
        a.previous += by_a
        b.previous += by_b

    # The sideways bias is  (n (n·û) − û) t / dt,  and the start gap is  gap − t n·û.
    twists = manifold.predicted_a, manifold.predicted_b
    predicted = relative_velocity(twists[0], contact.arm_a, twists[1], contact.arm_b)
    closing = dot(normal, predicted)
    record.normal += record.bias * (closing * time / dt)
    by_predicted += (by_along / dt - by_gap) * time
    by_a, by_b = _pull_velocity(contact, record, twists, by_predicted, record.bias * (-time / dt))
    if time > 0.0:
        a.velocity += by_a
        b.velocity += by_b
    else:
        a.free += by_a
        b.free += by_b
    return by_gap, (by_along * closing - dot(record.bias, predicted)) / dt - by_gap * closing


@kernel
def _pull_velocity(
    contact: Contact,
    record: ContactAdjoint,
    twists: tuple[Six, Six],
    by_normal: float,
    by_whole: Vec,
) -> tuple[Twist, Twist]:
    """A relative velocity, of which the loss sees the whole and the normal part."""
    velocity = relative_velocity(twists[0], contact.arm_a, twists[1], contact.arm_b)
    by_velocity = by_whole + contact.normal * by_normal
    record.normal += velocity * by_normal
    record.arm_a -= cross(by_velocity, angular(twists[0]))
    record.arm_b += cross(by_velocity, angular(twists[1]))
    return wrench(-by_velocity, contact.arm_a), wrench(by_velocity, contact.arm_b)


@kernel
def _share_restitution(work: Work, a: int, b: int, amount: float, sums: Sums) -> None:
    first, second = work.model.bodies[a].restitution, work.model.bodies[b].restitution
    share = 0.5 if first == second else 1.0 if first > second else 0.0
    if sums is not None:
        sums[a].restitution += amount * share
        sums[b].restitution += amount * (1.0 - share)
