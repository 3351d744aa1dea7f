"""A manifold, backwards: from its contacts' biases and geometry to poses, velocities and sizes."""

from geometry.algebra import (
    ZERO,
    Vec,
    angular,
    cross,
    dot,
    partial,
    partials,
    six,
    total,
    value,
    variable,
)
from geometry.jit import Dual, Six, Span, kernel
from integrators.impact import fade, reduced_mass
from integrators.narrow_phase import contacts_of, relative_velocity
from integrators.pull_solve import pull_coasting, wrench
from integrators.tape import OFFSET, SIZE_A, SIZE_B, TURN_A, TURN_B, ContactTape, Sensitivity, Tape
from integrators.tolerances import EARTH_GRAVITY, UNNOTICED
from integrators.workspace import CORRECT, Contact, Manifold, Work


@kernel
def pull_manifold(work: Work, tape: Tape, manifold: Manifold, sums: Span[Sensitivity]) -> None:
    pair, by_time = work.pairs[manifold.pair], 0.0
    geometry = tape.duals[manifold.first_contact].gap * 0.0
    if work.model.smoothing > 0.0 and manifold.stage != CORRECT:
        _pull_softness(work, tape, manifold, sums)
    for index in range(manifold.first_contact, manifold.last_contact):
        record, duals = tape.contacts[index], tape.duals[index]
        by_gap, timing = _pull_bias(work, tape, manifold, index, sums)
        geometry += dot(record.normal, duals.normal) + duals.gap * by_gap
        geometry += dot(record.arm_a, duals.arm_a) + dot(record.arm_b, duals.arm_b)
        by_time += timing
    if manifold.time > 0.0:
        geometry += _through_time(work, tape, manifold, by_time + _rate(geometry, manifold))

    if len(sums) > 0:
        sums[pair.a].size += partials(geometry, SIZE_A)
        sums[pair.b].size += partials(geometry, SIZE_B)
    by_a, by_b = _by_poses(geometry)
    for body, predicted, by_pose in (
        (tape.bodies[pair.a], manifold.predicted_a, by_a),
        (tape.bodies[pair.b], manifold.predicted_b, by_b),
    ):
        if manifold.stage == CORRECT:
            body.end += by_pose
        elif manifold.time == 0.0:
            body.start += by_pose
        else:
            by_start, by_velocity = pull_coasting(predicted, manifold.time, by_pose)
            body.start += by_start
            body.velocity += by_velocity


@kernel
def _by_poses(number: Dual) -> tuple[Six, Six]:
    offset = partials(number, OFFSET)
    return six(offset, partials(number, TURN_A)), six(-offset, partials(number, TURN_B))


@kernel
def _rate(number: Dual, manifold: Manifold) -> float:
    """How fast a function of the pair's poses changes along the predicted motion."""
    by_a, by_b = _by_poses(number)
    return total(by_a * manifold.predicted_a + by_b * manifold.predicted_b)


@kernel
def _through_time(work: Work, tape: Tape, manifold: Manifold, by_time: float) -> Dual:
    """The time of impact moves so as to keep the least gap where it is. Ties share it."""
    least, size = work.contacts[manifold.first_contact].gap, work.pairs[manifold.pair].size
    for contact in contacts_of(work, manifold):
        least = min(least, contact.gap)
    gap = tape.duals[manifold.first_contact].gap * 0.0
    for index in range(manifold.first_contact, manifold.last_contact):
        if work.contacts[index].gap <= least + UNNOTICED * size:
            gap += tape.duals[index].gap
    rate = _rate(gap, manifold)
    return gap * (-by_time / rate if rate < 0.0 else 0.0)


@kernel
def _pull_softness(work: Work, tape: Tape, manifold: Manifold, sums: Span[Sensitivity]) -> None:
    """σᵢ = c fᵢ² / Σ f. Leaves the derivative by each start gap in place of that by σ."""
    model, pair, shares, by_scale = work.model, work.pairs[manifold.pair], 0.0, 0.0
    first, last = manifold.first_contact, manifold.last_contact
    for index in range(first, last):
        shares += fade(work.contacts[index].start_gap, model.smoothing)
        by_scale += tape.contacts[index].softness * work.contacts[index].softness
    mass = reduced_mass(model.bodies[pair.a], model.bodies[pair.b])
    scale = mass * EARTH_GRAVITY * model.smoothing
    for index in range(first, last):
        record = tape.contacts[index]
        share = fade(variable(work.contacts[index].start_gap, 0), model.smoothing)
        by_share = 2.0 * scale * value(share) * record.softness - by_scale
        record.softness = by_share * partial(share, 0) / shares if shares > 0.0 else 0.0
    for index in (pair.a, pair.b):
        if len(sums) > 0 and model.bodies[index].dynamic:
            sums[index].mass += by_scale * mass / model.bodies[index].mass ** 2


@kernel
def _pull_bias(
    work: Work, tape: Tape, manifold: Manifold, index: int, sums: Span[Sensitivity]
) -> tuple[float, float]:
    """`set_biases` backwards. Returns the derivatives by the gap and by the time."""
    contact, record, dt, time = (
        work.contacts[index],
        tape.contacts[index],
        work.model.dt,
        manifold.time,
    )
    normal, by_along = contact.normal, dot(record.bias, contact.normal)
    by_gap = record.softness if work.model.smoothing > 0.0 and manifold.stage != CORRECT else 0.0
    if contact.start_gap > 0.0 or not manifold.clamped:
        by_gap += by_along / dt
    record.normal += record.bias * dot(contact.bias, normal)
    if time == 0.0 and not contact.bounces:
        return by_gap, 0.0

    pair = work.pairs[manifold.pair]
    a, b, by_predicted = tape.bodies[pair.a], tape.bodies[pair.b], 0.0
    if contact.bounces:
        duals = tape.duals[index]
        by_approach = duals.rebound * record.rebound - duals.end_gap * (by_along / dt)
        by_gap, by_predicted = by_gap + partial(by_approach, 0), partial(by_approach, 2)
        _share_restitution(work, pair.a, pair.b, partial(by_approach, 3), sums)
        previous = work.motions[pair.a].previous, work.motions[pair.b].previous
        by_a, by_b = _pull_velocity(contact, record, previous, partial(by_approach, 1), ZERO)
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
    contact: Contact, record: ContactTape, twists: tuple[Six, Six], by_normal: float, by_whole: Vec
) -> tuple[Six, Six]:
    """A relative velocity, of which the loss sees the whole and the normal part."""
    velocity = relative_velocity(twists[0], contact.arm_a, twists[1], contact.arm_b)
    by_velocity = by_whole + contact.normal * by_normal
    record.normal += velocity * by_normal
    record.arm_a -= cross(by_velocity, angular(twists[0]))
    record.arm_b += cross(by_velocity, angular(twists[1]))
    return -wrench(by_velocity, contact.arm_a), wrench(by_velocity, contact.arm_b)


@kernel
def _share_restitution(work: Work, a: int, b: int, amount: float, sums: Span[Sensitivity]) -> None:
    first, second = work.model.bodies[a].restitution, work.model.bodies[b].restitution
    share = 0.5 if first == second else 1.0 if first > second else 0.0
    if len(sums) > 0:
        sums[a].restitution += amount * share
        sums[b].restitution += amount * (1.0 - share)
