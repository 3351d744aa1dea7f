"""Moreau's semi-implicit step, as a list of stages."""

from geometry.algebra import (
    ZERO,
    Pose,
    Twist,
    angular,
    linear,
    rotation,
    six,
)
from geometry.jit import Span, kernel
from geometry.tree import NONE
from integrators.contacts.activation import activate_hits, activate_resting
from integrators.contacts.broad_phase import update_pairs
from integrators.contacts.depenetration import remove_overlap
from integrators.contacts.shape_cast import cast_changed_pairs
from integrators.contacts.warm_start import index_cache, update_cache
from integrators.free_motion import carried_spin, drift, in_world, kick, mean_velocity
from integrators.impacts import resolve_impacts
from integrators.solver.grouping import group, solve_islands
from integrators.tolerances import ACTIVATION_ROUNDS, NEAR
from integrators.workspace import KICK, Work


@kernel
def step(work: Work, poses: Span[Pose], velocities: Span[Twist], controls: Span[Twist]) -> None:
    """Leaves the new state in `work.motions`. No controls means zeros."""
    _begin(work, poses, velocities, controls)
    _solve_kick(work)
    resolve_impacts(work)
    _advance(work)
    if work.model.rounding == 0.0:
        remove_overlap(work)
    update_cache(work)


@kernel
def _begin(work: Work, poses: Span[Pose], velocities: Span[Twist], controls: Span[Twist]) -> None:
    model, report = work.model, work.report
    report.iterations, report.residual, report.fell_back, report.overlap = 0, 0.0, False, 0.0
    work.stage, work.solve_count, work.clipper.search.shallow = KICK, 0, NEAR
    work.motions.resize(len(model.bodies))
    work.pairs.resize(0)
    work.manifolds.resize(0)
    work.contacts.resize(0)
    work.islands.resize(0)
    work.nodes.resize(0)
    work.rows.resize(0)
    work.entries.resize(0)
    index_cache(work)

    for index in range(len(model.bodies)):
        body, motion, moves = model.bodies[index], work.motions[index], index < model.moving_count
        position, orientation = poses[index] if moves else body.pose
        motion.axes = rotation(orientation)
        motion.start = motion.end = Pose(position + motion.axes @ body.centroid, orientation)
        motion.given = motion.previous = motion.free = motion.offset = six(ZERO, ZERO)
        motion.clock, motion.impact, motion.effort = 0.0, NONE, 0
        motion.crowded = motion.has_middle = False
        motion.changed, motion.path, motion.slack, motion.turn = moves, ZERO, -1.0 * moves, 0.0
        if moves:
            control = controls[index] if len(controls) > 0 else Twist(ZERO, ZERO)
            motion.inertia = in_world(body.inertia, motion.axes)
            motion.given = six(velocities[index].linear, velocities[index].angular)
            kick(model, body, motion, six(control.linear, control.angular))
        motion.velocity = motion.free
        motion.kicked = motion.previous  # the first guess of a solve


@kernel
def _solve_kick(work: Work) -> None:
    """Solve, activate the pairs that the result drives together, and solve their islands again."""
    for round_number in range(ACTIVATION_ROUNDS):
        first = len(work.manifolds)
        update_pairs(work)
        activate_resting(work)
        if len(work.manifolds) == first:
            cast_changed_pairs(work)
            activate_hits(work, round_number)
        if len(work.manifolds) == first:
            return
        group(work)
        solve_islands(work, first, True)
    work.report.fell_back = True


@kernel
def _advance(work: Work) -> None:
    model = work.model
    for index in range(model.moving_count):
        body, motion = model.bodies[index], work.motions[index]
        (position, orientation), mean = motion.start, mean_velocity(motion, model.dt)
        motion.end = Pose(
            position + linear(mean) * model.dt,
            drift(body, body.inertia, orientation, angular(mean), model.dt),
        )


@kernel
def write_state(work: Work, poses: Span[Pose], velocities: Span[Twist]) -> None:
    for index in range(len(poses)):
        body, motion = work.model.bodies[index], work.motions[index]
        axes, spin = rotation(motion.end.orientation), angular(motion.velocity)
        if not body.kinematic:
            spin = carried_spin(body, body.inertia, motion.axes, axes, spin)
        poses[index] = Pose(motion.end.position - axes @ body.centroid, motion.end.orientation)
        velocities[index] = Twist(linear(motion.velocity), spin)
