"""A manifold, backwards: from its contacts' biases and geometry to poses, velocities and sizes."""

from geometry.algebra import Twist, Vec, angular, cross, dot, partial, value, variable
from geometry.jit import Six, kernel
from integrators.adjoint.tape import Tape
from integrators.adjoint.variables import (
    Adjoints,
    ContactAdjoint,
    PairGradient,
    Sums,
    pair_vjp,
    pose_after_vjp,
    power,
    wrench,
)
from integrators.contacts.impact import fade, reduced_mass
from integrators.contacts.narrow_phase import relative_velocity
from integrators.tolerances import EARTH_GRAVITY
from integrators.workspace import CORRECT, Contact, Manifold, Work


@kernel
def manifold_vjp(
    work: Work, tape: Tape, adjoints: Adjoints, manifold: Manifold, sums: Sums
) -> None:
    pair, grad_time = work.pairs[manifold.pair], adjoints.zero
    geometry = pair_vjp(grad_time, tape.duals[manifold.first_contact].gap)
    if work.model.smoothing > 0.0 and manifold.stage != CORRECT:
        _barrier_vjp(work, adjoints, manifold, sums)
    for index in range(manifold.first_contact, manifold.last_contact):
        record, duals = adjoints.contacts[index], tape.duals[index]
        if not record.reached:
            continue
        grad_gap, timing = _bias_vjp(work, tape, adjoints, index, sums)
        geometry += pair_vjp(
            (record.normal, record.arm_a, record.arm_b, grad_gap),
            (duals.normal, duals.arm_a, duals.arm_b, duals.gap),
        )
        grad_time += timing
    if manifold.time > 0.0:
        # The time of impact moves so as to keep the distance where it is.
        distance = tape.distances[work.contacts[manifold.first_contact].manifold]
        closing = _rate(pair_vjp(1.0, distance), manifold)
        if closing < 0.0:
            geometry += pair_vjp((grad_time + _rate(geometry, manifold)) / -closing, distance)

    offset, turn_a, turn_b, size_a, size_b = geometry
    if sums is not None:
        sums[pair.a].size += size_a
        sums[pair.b].size += size_b
    for is_b in (False, True):
        body = adjoints.bodies[pair.b if is_b else pair.a]
        grad_pose = Twist(-offset, turn_b) if is_b else Twist(offset, turn_a)
        if manifold.stage == CORRECT:
            body.end += grad_pose
        elif manifold.time == 0.0:
            body.start += grad_pose
        else:
            predicted = manifold.predicted_b if is_b else manifold.predicted_a
            grad_start, grad_velocity = pose_after_vjp(predicted, manifold.time, grad_pose)
            body.start += grad_start
            body.velocity += grad_velocity


@kernel
def _rate(slopes: PairGradient, manifold: Manifold) -> float:
    """How fast a function of the pair's poses changes along the predicted motion."""
    offset, turn_a, turn_b, _, _ = slopes
    grad_a, grad_b = Twist(offset, turn_a), Twist(-offset, turn_b)
    return power(grad_a, manifold.predicted_a) + power(grad_b, manifold.predicted_b)


@kernel
def _barrier_vjp(work: Work, adjoints: Adjoints, manifold: Manifold, sums: Sums) -> None:
    """σᵢ = c fᵢ² / Σ f. Leaves each start gap's adjoint in place of that of σ."""
    model, pair, shares, grad_scale = work.model, work.pairs[manifold.pair], 0.0, adjoints.zero
    first, last = manifold.first_contact, manifold.last_contact
    for index in range(first, last):
        shares += fade(work.contacts[index].start_gap, model.smoothing)
        grad_scale += adjoints.contacts[index].barrier * work.contacts[index].barrier
    mass = reduced_mass(model.bodies[pair.a], model.bodies[pair.b])
    scale = mass * EARTH_GRAVITY * model.smoothing
    for index in range(first, last):
        record = adjoints.contacts[index]
        share = fade(variable(work.contacts[index].start_gap, 0), model.smoothing)
        grad_share = record.barrier * (2.0 * scale * value(share)) - grad_scale
        record.barrier = grad_share * (partial(share, 0) / shares if shares > 0.0 else 0.0)
    if sums is not None:
        for index in (pair.a, pair.b):
            body = model.bodies[index]
            sums[index].mass += grad_scale * mass / body.mass**2 if body.dynamic else 0.0


@kernel
def _bias_vjp(
    work: Work, tape: Tape, adjoints: Adjoints, index: int, sums: Sums
) -> tuple[float, float]:
    """`set_biases` backwards. Returns the derivatives with respect to the gap and by the time."""
    contact, record, dt = work.contacts[index], adjoints.contacts[index], work.model.dt
    manifold, normal = work.manifolds[contact.manifold], contact.normal
    grad_gap, grad_along, time = record.barrier, dot(record.bias, normal), manifold.time
    if contact.start_gap > 0.0 or not manifold.clamped:
        grad_gap += grad_along / dt
    record.normal += record.bias * dot(contact.bias, normal)
    if time == 0.0 and not contact.bounces:
        return grad_gap, adjoints.zero

    pair = work.pairs[manifold.pair]
    a, b, grad_predicted = adjoints.bodies[pair.a], adjoints.bodies[pair.b], adjoints.zero
    if contact.bounces:
        duals = tape.duals[index]
        grad_approach = pair_vjp((record.lift, record.rebound), (duals.lift, duals.rebound))
        grad_start_gap, grad_previous, grad_predicted = grad_approach.offset
        grad_gap += grad_start_gap
        _share_restitution(work, pair.a, pair.b, grad_approach.turn_a.x, sums)
        previous = work.motions[pair.a].previous, work.motions[pair.b].previous
        grad_a, grad_b = _velocity_vjp(
            contact, record, previous, grad_previous, normal * adjoints.zero
        )
        a.previous += grad_a
        b.previous += grad_b

    # The sideways bias is  (n (n·û) − û) t / dt,  and the start gap is  gap − t n·û.
    twists = manifold.predicted_a, manifold.predicted_b
    predicted = relative_velocity(twists[0], contact.arm_a, twists[1], contact.arm_b)
    closing = dot(normal, predicted)
    record.normal += record.bias * (closing * time / dt)
    grad_predicted += (grad_along / dt - grad_gap) * time
    grad_a, grad_b = _velocity_vjp(
        contact, record, twists, grad_predicted, record.bias * (-time / dt)
    )
    if time > 0.0:
        a.velocity += grad_a
        b.velocity += grad_b
    else:
        a.free += grad_a
        b.free += grad_b
    return grad_gap, (grad_along * closing - dot(record.bias, predicted)) / dt - grad_gap * closing


@kernel
def _velocity_vjp(
    contact: Contact,
    record: ContactAdjoint,
    twists: tuple[Six, Six],
    grad_normal: float,
    grad_whole: Vec,
) -> tuple[Twist, Twist]:
    """A relative velocity, of which the loss sees the whole and the normal part."""
    velocity = relative_velocity(twists[0], contact.arm_a, twists[1], contact.arm_b)
    grad_velocity = grad_whole + contact.normal * grad_normal
    record.normal += velocity * grad_normal
    record.arm_a -= cross(grad_velocity, angular(twists[0]))
    record.arm_b += cross(grad_velocity, angular(twists[1]))
    return wrench(-grad_velocity, contact.arm_a), wrench(grad_velocity, contact.arm_b)


@kernel
def _share_restitution(work: Work, a: int, b: int, amount: float, sums: Sums) -> None:
    first, second = work.model.bodies[a].restitution, work.model.bodies[b].restitution
    share = 0.5 if first == second else 1.0 if first > second else 0.0
    if sums is not None:
        sums[a].restitution += amount * share
        sums[b].restitution += amount * (1.0 - share)
