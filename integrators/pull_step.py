"""A prepared step, backwards: the stages of `integrators.step` in reverse."""

from geometry.algebra import ZERO, Mat, Twist, Vec, angular, cross, dot, linear, rotation, six
from geometry.jit import Span, kernel
from integrators.adjoints import Adjoints, Pulled, Sums, is_nonzero, nothing, power, pull, pull_mass
from integrators.free_motion import spin_from
from integrators.pull_contacts import pull_manifold
from integrators.pull_solve import pull_island
from integrators.tape import Tape
from integrators.workspace import CORRECT, IMPACT, MOVE, Work


@kernel
def pull_step(
    work: Work,
    tape: Tape,
    adjoints: Adjoints,
    state: Span[Twist],
    controls: Span[Twist],
    sums: Sums,
) -> None:
    """Turn the loss's derivative by the new state into that by the old one, in place.

    `state` holds every pose's, then every velocity's. That by the controls is written, and those by
    the parameters are added to `sums`.
    """
    _pull_state(work, tape, adjoints, state, sums)
    islands, manifolds = len(work.islands), len(work.manifolds)
    for stage in (CORRECT, IMPACT, MOVE):
        while True:  # a manifold is pulled after all the solves that came after it
            manifold_is_next = (
                manifolds > 0 and work.manifolds[manifolds - 1].solves_before >= islands
            )
            if manifold_is_next and work.manifolds[manifolds - 1].stage == stage:
                manifolds -= 1
                if adjoints.reached[manifolds]:
                    pull_manifold(work, tape, adjoints, work.manifolds[manifolds], sums)
            elif islands > 0 and work.islands[islands - 1].stage == stage:
                islands -= 1
                pull_island(work, adjoints, work.islands[islands], sums)
            else:
                break
        if stage == CORRECT:
            _pull_drift(work, tape, adjoints, sums)
        elif stage == IMPACT:
            for body in adjoints.bodies:
                body.velocity += body.final
    _pull_kick(work, adjoints, state, controls, sums)


@kernel
def _add_inertia(sums: Sums, index: int, pulled: Pulled) -> None:
    if sums is not None:
        total, (xx, yy, zz), (xy, xz, yz) = sums[index].inertia, pulled.fourth, pulled.fifth
        sums[index].inertia = Mat(
            total.x + Vec(xx, 0.0, 0.0), total.y + Vec(xy, yy, 0.0), total.z + Vec(xz, yz, zz)
        )


@kernel
def _pull_state(work: Work, tape: Tape, adjoints: Adjoints, state: Span[Twist], sums: Sums) -> None:
    count, zero = work.model.moving_count, nothing(adjoints.zero)
    for index in range(len(adjoints.reached)):
        adjoints.reached[index] = False
    for record in adjoints.bodies:
        record.start = record.previous = record.free = zero
        record.velocity = record.final = record.end = zero
    for index in range(count):
        record, body = adjoints.bodies[index], work.model.bodies[index]
        if is_nonzero(state[index]):
            axes, (force, torque) = rotation(work.motions[index].end.orientation), state[index]
            record.end = Twist(force, torque - cross(axes @ body.centroid, force))
            if sums is not None:
                sums[index].size -= force @ axes @ body.shape.sizing.centroid
        if is_nonzero(state[count + index]):
            pulled = pull(state[count + index].angular, tape.bodies[index].spin)
            record.start = Twist(zero.linear, pulled.first)
            record.final = Twist(state[count + index].linear, pulled.second)
            record.end += Twist(zero.linear, pulled.third)
            _add_inertia(sums, index, pulled)


@kernel
def _pull_drift(work: Work, tape: Tape, adjoints: Adjoints, sums: Sums) -> None:
    for index in range(work.model.moving_count):
        record = adjoints.bodies[index]
        if is_nonzero(record.end):
            force, pulled = record.end.linear, pull(record.end.angular, tape.bodies[index].turn)
            record.start += Twist(force, pulled.first)
            record.velocity += Twist(force * work.model.dt, pulled.second)
            _add_inertia(sums, index, pulled)


@kernel
def _pull_kick(
    work: Work, adjoints: Adjoints, state: Span[Twist], controls: Span[Twist], sums: Sums
) -> None:
    model, count, dt = work.model, work.model.moving_count, work.model.dt
    for index in range(count):
        record, body, motion = adjoints.bodies[index], model.bodies[index], work.motions[index]
        by_free, (force, torque) = record.free + record.velocity, record.start
        by_control, by_velocity = nothing(adjoints.zero), record.previous * body.unlocked
        if body.kinematic:
            by_control = by_free + record.previous
        elif is_nonzero(by_free):
            by_free *= body.unlocked
            spin = spin_from(motion.inertia, angular(body.unlocked), by_free.angular)
            adjoint = Twist(by_free.linear / body.mass, spin) * body.retention
            decayed = motion.previous * body.decay
            fallen = six(model.gravity * dt, ZERO) * body.unlocked * body.retention
            torque += pull_mass(work, index, adjoint, motion.free - decayed - fallen, sums)
            by_control, by_velocity = adjoint * dt, by_velocity + by_free * body.decay
            if sums is not None:
                sums[index].gravity += by_free.linear * (dt * body.retention[0])
                sums[index].linear_damping += power(by_free, fallen) * body.retention_slope[0]
                sums[index].linear_damping -= dt * dot(by_free.linear, linear(decayed))
                sums[index].angular_damping -= dt * dot(by_free.angular, angular(decayed))
        state[index] = Twist(force, torque + cross(motion.axes @ body.centroid, force))
        state[count + index], controls[index] = by_velocity, by_control
    if sums is not None:
        for index in range(len(sums)):
            by_centroid = adjoints.bodies[index].start.linear @ work.motions[index].axes
            sums[index].size += by_centroid @ model.bodies[index].shape.sizing.centroid
