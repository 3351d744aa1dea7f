"""A prepared step, backwards: the stages of `integrators.step` in reverse."""

from geometry.algebra import (
    ZERO,
    Mat,
    Twist,
    Vec,
    angular,
    cross,
    dot,
    linear,
    partials,
    rotation,
    six,
)
from geometry.jit import Dual, Span, kernel
from integrators.free_motion import response
from integrators.pull_contacts import pull_manifold
from integrators.pull_solve import is_zero, pull_island, pull_mass
from integrators.tape import END_TURN, INERTIA, SPIN, START_TURN, Sensitivity, Tape
from integrators.workspace import CORRECT, IMPACT, MOVE, Work


@kernel
def pull_step(
    work: Work, tape: Tape, state: Span[Twist], controls: Span[Twist], sums: Span[Sensitivity]
) -> None:
    """Turn the loss's derivative by the new state into that by the old one, in place.

    `state` holds every pose's, then every velocity's. That by the controls is written, and those by
    the parameters are added to `sums` unless it is empty.
    """
    _pull_state(work, tape, state, sums)
    remaining = _pull_solves(work, tape, CORRECT, (len(work.islands), len(work.manifolds)), sums)
    _pull_drift(work, tape, sums)
    remaining = _pull_solves(work, tape, IMPACT, remaining, sums)
    for record in tape.bodies:
        record.velocity += record.final
    _pull_solves(work, tape, MOVE, remaining, sums)
    _pull_kick(work, tape, state, controls, sums)


@kernel
def _pull_solves(
    work: Work, tape: Tape, stage: int, remaining: tuple[int, int], sums: Span[Sensitivity]
) -> tuple[int, int]:
    """One stage's islands and manifolds, latest first. Counts down how many of each remain."""
    islands, manifolds = remaining
    while True:
        while manifolds > 0:
            manifold = work.manifolds[manifolds - 1]
            if manifold.stage != stage or manifold.solves_before < islands:
                break
            manifolds -= 1
            if tape.reached[manifolds]:
                pull_manifold(work, tape, manifold, sums)
        if islands == 0 or work.islands[islands - 1].stage != stage:
            return islands, manifolds
        islands -= 1
        pull_island(work, tape, work.islands[islands], sums)


@kernel
def _add_inertia(sums: Span[Sensitivity], index: int, number: Dual) -> None:
    if len(sums) > 0:
        total, (xx, yy, zz) = sums[index].inertia, partials(number, INERTIA)
        xy, xz, yz = partials(number, INERTIA + 3)
        sums[index].inertia = Mat(
            total.x + Vec(xx, 0.0, 0.0), total.y + Vec(xy, yy, 0.0), total.z + Vec(xz, yz, zz)
        )


@kernel
def _pull_state(work: Work, tape: Tape, state: Span[Twist], sums: Span[Sensitivity]) -> None:
    count = work.model.moving_count
    for index in range(len(tape.reached)):
        tape.reached[index] = False
    for record in tape.bodies:
        record.start = record.previous = record.free = six(ZERO, ZERO)
        record.velocity = record.final = record.end = six(ZERO, ZERO)
    for index in range(count):
        record, body = tape.bodies[index], work.model.bodies[index]
        (force, torque), (by_velocity, by_spin) = state[index], state[count + index]
        if is_zero(six(force, torque)) and is_zero(six(by_velocity, by_spin)):
            continue
        axes, spin = rotation(work.motions[index].end.orientation), dot(by_spin, record.spin)
        record.end = six(
            force, torque + partials(spin, END_TURN) - cross(axes @ body.centroid, force)
        )
        record.final = six(by_velocity, partials(spin, SPIN))
        record.start = six(ZERO, partials(spin, START_TURN))
        _add_inertia(sums, index, spin)
        if len(sums) > 0:
            sums[index].size -= force @ axes @ body.shape.sizing.centroid


@kernel
def _pull_drift(work: Work, tape: Tape, sums: Span[Sensitivity]) -> None:
    for index in range(work.model.moving_count):
        record = tape.bodies[index]
        if not is_zero(record.end):
            force, turn = linear(record.end), dot(angular(record.end), record.turn)
            record.start += six(force, partials(turn, START_TURN))
            record.velocity += six(force * work.model.dt, partials(turn, SPIN))
            _add_inertia(sums, index, turn)


@kernel
def _pull_kick(
    work: Work, tape: Tape, state: Span[Twist], controls: Span[Twist], sums: Span[Sensitivity]
) -> None:
    model, count, dt = work.model, work.model.moving_count, work.model.dt
    for index in range(count):
        record, body, motion = tape.bodies[index], model.bodies[index], work.motions[index]
        by_free, by_pose = record.free + record.velocity, record.start
        by_control, by_velocity = six(ZERO, ZERO), record.previous * body.unlocked
        if body.kinematic:
            by_control = by_free + record.previous
        elif not is_zero(by_free):
            adjoint, decayed = response(body, motion, by_free), motion.previous * body.decay
            pushed = motion.free - decayed - six(model.gravity * dt, ZERO) * body.unlocked
            by_pose += pull_mass(motion, adjoint, pushed, sums, index)
            by_control = adjoint * dt
            by_velocity += by_free * body.decay * body.unlocked
            if len(sums) > 0:
                sums[index].gravity += linear(by_free * body.unlocked) * dt
                sums[index].linear_damping -= dt * dot(linear(by_free), linear(decayed))
                sums[index].angular_damping -= dt * dot(angular(by_free), angular(decayed))
        force = linear(by_pose)
        state[index] = Twist(force, angular(by_pose) + cross(motion.axes @ body.centroid, force))
        state[count + index] = Twist(linear(by_velocity), angular(by_velocity))
        controls[index] = Twist(linear(by_control), angular(by_control))
    for index in range(len(sums)):
        by_centroid = linear(tape.bodies[index].start) @ work.motions[index].axes
        sums[index].size += by_centroid @ model.bodies[index].shape.sizing.centroid
