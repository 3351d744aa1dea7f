"""A manifold, backwards: from its contacts' biases and geometry to poses, velocities and sizes."""

from geometry.algebra import (
    Pose,
    Twist,
    angular,
    cross,
    dot,
    partial,
    rotation,
    value,
    values,
    variable,
)
from geometry.jit import Six, compilation_unit, kernel
from geometry.tree import NONE
from integrators.adjoint.tape import Tape
from integrators.adjoint.variables import (
    Adjoints,
    BodyAdjoint,
    PairGradient,
    Sums,
    displaced_vjp,
    normal_speed_vjp,
    nothing,
    pair_vjp,
    power,
    relative_velocity_vjp,
    wrench,
)
from integrators.contacts.bias import fade, reduced_mass
from integrators.contacts.narrow_phase import relative_velocity
from integrators.tolerances import EARTH_GRAVITY
from integrators.workspace import CORRECT, KICK, Manifold, Pair, Work


@compilation_unit
def manifold_vjp(
    work: Work, tape: Tape, adjoints: Adjoints, manifold: Manifold, sums: Sums
) -> None:
    pair, zero = work.pairs[manifold.pair], nothing(adjoints.zero)
    a, b = adjoints.bodies[pair.a], adjoints.bodies[pair.b]
    if manifold.turns:
        _turning_vjp(work, tape, adjoints, manifold, sums)
    if work.model.smoothing > 0.0 and manifold.stage == KICK:
        _barrier_vjp(work, adjoints, manifold, sums)
    geometry = pair_vjp(adjoints.zero, tape.duals[manifold.first_contact].gap)
    moved, arms, grad_a, grad_b = manifold.timed or manifold.impact != NONE, zero, zero, zero
    for index in range(manifold.first_contact, manifold.last_contact):
        record, duals = adjoints.contacts[index], tape.duals[index]
        if not record.reached:
            continue
        if moved:  # start gap = gap − n·J moved
            moves = manifold.moved_a, manifold.moved_b
            on_a, on_b = normal_speed_vjp(work.contacts[index], record, moves, -record.start_gap)
            grad_a, grad_b = grad_a + on_a, grad_b + on_b
        geometry += pair_vjp(
            (record.normal, record.arm_a, record.arm_b, record.start_gap),
            (duals.normal, duals.arm_a, duals.arm_b, duals.gap),
        )
        arms += Twist(record.arm_a, record.arm_b)

    if moved:
        rate = power(grad_a, manifold.velocity_a) + power(grad_b, manifold.velocity_b)
        rate += _rate(geometry, manifold)
        if manifold.timed:  # the time moves so as to keep the distance where it is
            distance = tape.distances[work.contacts[manifold.first_contact].manifold]
            closing = _rate(pair_vjp(1.0, distance), manifold)
            if closing < 0.0:
                geometry += pair_vjp(rate / -closing, distance)
        else:
            adjoints.times[manifold.impact] += rate
    _shape_vjp(pair, (manifold.pose_a, manifold.pose_b), geometry, arms, sums)
    on_a, on_b = Twist(geometry.offset, geometry.turn_a), Twist(-geometry.offset, geometry.turn_b)
    if manifold.stage == CORRECT:
        a.end, b.end = a.end + on_a, b.end + on_b
    elif moved:
        _path_vjp(a, manifold.moved_a, manifold.time, on_a, grad_a)
        _path_vjp(b, manifold.moved_b, manifold.time, on_b, grad_b)
    else:
        a.start, b.start = a.start + on_a, b.start + on_b


@kernel
def _path_vjp(body: BodyAdjoint, moved: Six, time: float, grad_pose: Twist, grad: Twist) -> None:
    """Of the pose at a time, and of the displacement  offset + time × velocity  itself."""
    grad_start, grad_moved = displaced_vjp(moved, grad_pose)
    body.start += grad_start
    body.offset += grad_moved + grad
    body.velocity += (grad_moved + grad) * time


@kernel
def _rate(slopes: PairGradient, manifold: Manifold) -> float:
    """How fast a function of the pair's poses changes along their paths."""
    on_a = displaced_vjp(manifold.moved_a, Twist(slopes.offset, slopes.turn_a))[1]
    on_b = displaced_vjp(manifold.moved_b, Twist(-slopes.offset, slopes.turn_b))[1]
    return power(on_a, manifold.velocity_a) + power(on_b, manifold.velocity_b)


@kernel
def _shape_vjp(
    pair: Pair, poses: tuple[Pose, Pose], geometry: PairGradient, arms: Twist, sums: Sums
) -> None:
    """`arms` holds the summed adjoints of a's arms and of b's. Moving a centre of mass moves the
    shape about it the other way, and its arms with it."""
    if sums is not None:
        sums[pair.a].size += geometry.size_a
        sums[pair.b].size += geometry.size_b
        sums[pair.a].centroid -= (arms[0] + geometry.offset) @ rotation(poses[0].orientation)
        sums[pair.b].centroid -= (arms[1] - geometry.offset) @ rotation(poses[1].orientation)


@kernel
def _turning_vjp(
    work: Work, tape: Tape, adjoints: Adjoints, manifold: Manifold, sums: Sums
) -> None:
    """turning = middle − first + n ((n_middle − n)·middle)"""
    pair, arms = work.pairs[manifold.pair], nothing(adjoints.zero)
    a, b = work.motions[pair.a], work.motions[pair.b]
    grad_a, grad_b = adjoints.bodies[pair.a], adjoints.bodies[pair.b]
    geometry = pair_vjp(adjoints.zero, tape.duals[manifold.first_contact].gap)
    for index in range(manifold.first_contact, manifold.last_contact):
        contact, record = work.contacts[index], adjoints.contacts[index]
        if not (contact.turns and record.reached):
            continue
        duals, grad = tape.middle_duals[index], record.turning
        arm_a, arm_b = values(duals.arm_a), values(duals.arm_b)
        middle = relative_velocity(a.middle_velocity, arm_a, b.middle_velocity, arm_b)
        tilt, along = values(duals.normal) - contact.normal, dot(grad, contact.normal)
        if contact.slips:  # only its normal part was kept
            first = relative_velocity(a.given, contact.arm_a, b.given, contact.arm_b)
            whole = middle - first + contact.normal * dot(tilt, middle)
            record.normal += grad * dot(whole, contact.normal) + whole * along
            grad = contact.normal * along
        record.normal += grad * dot(tilt, middle) - middle * along
        on_a, on_b = relative_velocity_vjp(contact, record, (a.given, b.given), -grad)
        grad_a.given, grad_b.given = grad_a.given + on_a, grad_b.given + on_b

        grad += tilt * along
        grad_a.middle_velocity += wrench(-grad, arm_a)
        grad_b.middle_velocity += wrench(grad, arm_b)
        own = Twist(
            cross(angular(a.middle_velocity), grad), cross(grad, angular(b.middle_velocity))
        )
        geometry += pair_vjp((middle * along, own), (duals.normal, duals.arm_a, duals.arm_b))
        arms += own
    _shape_vjp(pair, (a.middle, b.middle), geometry, arms, sums)
    grad_a.middle += Twist(geometry.offset, geometry.turn_a)
    grad_b.middle += Twist(-geometry.offset, geometry.turn_b)


@kernel
def _barrier_vjp(work: Work, adjoints: Adjoints, manifold: Manifold, sums: Sums) -> None:
    """σᵢ = c fᵢ² / Σ f"""
    model, pair, shares, grad_scale = work.model, work.pairs[manifold.pair], 0.0, adjoints.zero
    first, last = manifold.first_contact, manifold.last_contact
    own_scale = grad_scale
    for index in range(manifold.first_shared, manifold.last_shared):
        shares += fade(work.contacts[index].start_gap, model.smoothing)
        grad = adjoints.contacts[index].barrier * work.contacts[index].barrier
        grad_scale += grad
        if first <= index < last:
            own_scale += grad
    mass = reduced_mass(model.bodies[pair.a], model.bodies[pair.b])
    scale = mass * EARTH_GRAVITY * model.smoothing
    for index in range(first, last if shares > 0.0 else first):
        record = adjoints.contacts[index]
        share = fade(variable(work.contacts[index].start_gap, 0), model.smoothing)
        grad_share = record.barrier * (2.0 * scale * value(share)) - grad_scale
        record.start_gap += grad_share * (partial(share, 0) / shares)
    if sums is not None:
        for index in (pair.a, pair.b):
            body = model.bodies[index]
            sums[index].felt_mass += own_scale * mass / body.felt_mass**2 if body.dynamic else 0.0
