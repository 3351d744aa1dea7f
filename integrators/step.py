"""Moreau's semi-implicit step, as a list of stages."""

from typing import NamedTuple

from geometry.algebra import ZERO, Pose, Twist, angular, as_six, linear, rotation, six
from geometry.jit import Span, compilation_unit, kernel
from geometry.jit.records import Item
from geometry.tree import NONE
from integrators.contacts.activation import activate_hits, activate_resting
from integrators.contacts.broad_phase import update_pairs
from integrators.contacts.depenetration import remove_overlap
from integrators.contacts.shape_cast import cast_changed_pairs
from integrators.contacts.warm_start import (
    index_cache,
    update_cache,
    warm_start_constraints,
    warm_start_piles,
)
from integrators.free_motion import (
    carried_spin,
    drift,
    in_world,
    keeps_momentum,
    kick,
    mean_velocity,
)
from integrators.impacts import resolve_impacts
from integrators.joints.kinematics import advance_links, begin_links, finish_links, write_joints
from integrators.model import Model
from integrators.solver.grouping import forget_islands, group, include, mark_piled, solve_islands
from integrators.tolerances import ACTIVATION_ROUNDS, NEAR
from integrators.workspace import KICK, Work


class StateView(NamedTuple):
    poses: Span[Pose]
    velocities: Span[Twist]
    joints: Span[float]  # `joint_q`, then `joint_v`


@kernel
def row_of(items: Span[Item], index: int, size: int) -> Span[Item]:
    """The index-th run of this size. An empty span gives empty pieces."""
    start = min(index * size, len(items))
    return items.part(start, min(start + size, len(items)))


@kernel
def state_at(model: Model, states: StateView, index: int) -> StateView:
    count, (poses, velocities, joints) = model.moving_count, states
    return StateView(
        row_of(poses, index, count),
        row_of(velocities, index, count),
        row_of(joints, index, model.joint_size),
    )


@compilation_unit
def step(work: Work, state: StateView, wrenches: Span[Twist], commands: Span[float]) -> None:
    """Leaves the new state in `work`. No wrenches, or no commands, means zeros."""
    _clear(work, commands)
    read_state(work, state, wrenches)
    warm_start_piles(work)
    _solve_kick(work)
    resolve_impacts(work)
    _advance(work)
    remove_overlap(work)
    if work.model.jointed:
        finish_links(work)
    update_cache(work)


@kernel
def _clear(work: Work, commands: Span[float]) -> None:
    report, work.commands = work.report, commands
    report.iterations, report.residual, report.fell_back, report.overlap = 0, 0.0, False, 0.0
    work.bounded = False
    work.stage, work.solve_count, work.clipper.search.shallow = KICK, 0, NEAR
    work.pairs.resize(0)
    work.manifolds.resize(0)
    work.contacts.resize(0)
    forget_islands(work)
    index_cache(work)
    warm_start_constraints(work)


@kernel
def read_state(work: Work, state: StateView, wrenches: Span[Twist]) -> None:
    """Place every body, and give it its free velocity."""
    model = work.model
    work.motions.resize(len(model.bodies))
    for index in range(len(model.bodies)):
        body, motion, moves = model.bodies[index], work.motions[index], index < model.moving_count
        motion.given = motion.previous = motion.free = motion.offset = six(ZERO, ZERO)
        motion.clock, motion.impact, motion.effort = 0.0, NONE, 0
        motion.factorisations = motion.relaxed_for = 0
        motion.crowded = motion.piled = motion.has_middle = False
        motion.changed, motion.path, motion.slack, motion.turn = moves, ZERO, -1.0 * moves, 0.0
        if body.joint != NONE:
            continue
        position, orientation = state.poses[index] if moves else body.pose
        motion.axes = rotation(orientation)
        motion.start = motion.end = Pose(position + motion.axes @ body.centroid, orientation)
        if moves:
            motion.inertia = in_world(body.inertia, motion.axes)
            motion.given = as_six(state.velocities[index])
            wrench = wrenches[index] if len(wrenches) > 0 else Twist(ZERO, ZERO)
            kick(model, body, motion, as_six(wrench))
        motion.velocity = motion.free
        motion.kicked = motion.previous  # the first guess of a solve
    if model.jointed:
        begin_links(work, state.joints, wrenches)


@kernel
def _solve_kick(work: Work) -> None:
    """Solve, activate the pairs that the result drives together, and solve their islands again."""
    for round_number in range(ACTIVATION_ROUNDS):
        first, with_trees = len(work.manifolds), round_number == 0 and work.model.jointed
        update_pairs(work)
        mark_piled(work)
        activate_resting(work)
        if len(work.manifolds) == first and not with_trees:
            cast_changed_pairs(work)
            activate_hits(work, round_number)
            if len(work.manifolds) == first:
                return
        group(work)
        for index in range(work.model.moving_count if with_trees else 0):
            if work.model.bodies[index].articulated:
                include(work, index)
        solve_islands(work, first, True)
    work.report.fell_back = True


@kernel
def _advance(work: Work) -> None:
    model = work.model
    for index in range(model.moving_count):
        body, motion = model.bodies[index], work.motions[index]
        if body.joint == NONE:
            (position, orientation), mean = motion.start, mean_velocity(motion, model.dt)
            motion.end = Pose(
                position + linear(mean) * model.dt,
                drift(body, orientation, angular(mean), model.dt, None),
            )
    if model.jointed:
        advance_links(work)


@kernel
def write_state(work: Work, state: StateView) -> None:
    for index in range(len(state.poses)):
        body, motion = work.model.bodies[index], work.motions[index]
        (position, orientation), spin = motion.end, angular(motion.velocity)
        axes = rotation(orientation)
        if keeps_momentum(body):
            spin = carried_spin(body, motion, axes, spin)
        state.poses[index] = Pose(position - axes @ body.centroid, orientation)
        state.velocities[index] = Twist(linear(motion.velocity), spin)
        if body.articulated:
            state.velocities[index] = work.links[index].end_twist
    write_joints(work, state.joints)
