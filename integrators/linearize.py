"""The entry points for the Jacobians of steps: the backward pass on sixteen rows at a time."""

import functools
from types import NoneType
from typing import Annotated

from geometry.algebra import Pose, Twist, norm, partial, variable
from geometry.jit import Buffer, Dual, Span, compilation_unit, entry, kernel
from geometry.jit.lanes import PARTIALS
from geometry.tree import NONE
from integrators.adjoint.step import step_vjp
from integrators.adjoint.tape import prepare
from integrators.adjoint.variables import Adjoints, Sums, make_room
from integrators.contacts.hash_table import CacheEntry
from integrators.model import Model
from integrators.runner import (
    DONE,
    EFFORT_PER_CALL,
    PAUSED,
    Runner,
    cache_before,
    effort,
    first_cache,
    load_cache,
)
from integrators.step import StateView, row_of, state_at, step
from integrators.workspace import Report, Work

LANES = PARTIALS + 1  # the value's lane is partial -1


packed_entry = functools.partial(
    entry, substitutions={Adjoints: Annotated[Adjoints, Dual], Sums: NoneType}
)


@packed_entry
def jacobians(runner: Runner, grad_state: Span[float], grad_control: Span[float]) -> None:
    """Of the step that `run_forward` has just recorded."""
    find_jacobians(runner, grad_state, grad_control)


@packed_entry
def run_jacobians(
    runner: Runner,
    models: Span[Model],
    poses: Span[Pose],
    velocities: Span[Twist],
    joints: Span[float],
    cache: Span[CacheEntry],
    cache_starts: Span[int],
    log: Span[CacheEntry],
    reports: Span[Report],
    wrenches: Span[Twist],
    commands: Span[float],
    grad_states: Span[float],
    grad_controls: Span[float],
    steps: int,
) -> tuple[int, int]:
    """Go on with those of every step in the output of `run_forward`, redoing each."""
    work, spent, total = runner.work, 0, len(reports)
    while runner.done < total:
        if spent > EFFORT_PER_CALL:
            return PAUSED, 0
        index, item = runner.done, runner.done // steps
        model = work.model = models[item if len(models) > 1 else 0]
        start = state_at(model, StateView(poses, velocities, joints), index + item)
        load_cache(
            work, cache_before(first_cache(cache, cache_starts, item), log, reports, index, steps)
        )
        work.recording, forces = True, row_of(wrenches, index, model.moving_count)
        step(work, start, forces, row_of(commands, index, model.motor_count))
        grad_state = row_of(grad_states, index, len(grad_states) // total)
        find_jacobians(
            runner, grad_state, row_of(grad_controls, index, len(grad_controls) // total)
        )
        runner.done, spent = index + 1, spent + effort(work) * (1 + model.dofs // 2)
    runner.done = 0
    return DONE, 0


@compilation_unit
def find_jacobians(runner: Runner, grad_state: Span[float], grad_control: Span[float]) -> None:
    """Both are stored by columns."""
    work, model = runner.work, runner.work.model
    adjoints, state, wrenches = runner.packed, runner.packed_state, runner.packed_wrenches
    height = 2 * model.dofs
    prepare(work, runner.tape)
    make_room(work, adjoints)
    state.resize(height)
    wrenches.resize(model.moving_count)
    rows, derived = runner.passed_rows, runner.derived_rows
    _sort_rows(work, rows, derived)
    count = len(rows)
    for first in range(0, count, LANES):
        for index in range(height):
            state[index] = adjoints.zero
        for lane in range(min(LANES, count - first)):
            state[rows[first + lane]] = variable(0.0, lane - 1)
        step_vjp(work, runner.tape, adjoints, state, wrenches, None)
        for column in range(height):
            _write_rows(state[column], row_of(grad_state, column, height), first, count)
        for motor in range(model.motor_count):
            _write_rows(adjoints.motors[motor].x, row_of(grad_control, motor, height), first, count)
        for index in range(0 if model.jointed else model.moving_count):
            (x, y, z), (rx, ry, rz) = wrenches[index]
            for axis, number in enumerate((x, y, z, rx, ry, rz)):
                _write_rows(number, row_of(grad_control, 6 * index + axis, height), first, count)
    for index in range(height + len(grad_control) // height if len(derived) > 0 else 0):
        entries = row_of(grad_state, index, height)
        if index >= height:
            entries = row_of(grad_control, index - height, height)
        for place in range(count - 1, -1, -1):
            entries[rows[place]] = entries[place]
        for row in derived:
            entries[row] = (row == index) + model.dt * entries[model.dofs + row]


@kernel
def _sort_rows(work: Work, passed: Buffer[int], derived: Buffer[int]) -> None:
    """A position that has moved by  q′ = q + dt v′  needs no pass, as its row follows from v′'s."""
    model = work.model
    passed.resize(2 * model.dofs)
    derived.resize(0)
    for row in range(len(passed)):
        passed[row] = row
    for index in range(model.moving_count):
        body, motion = model.bodies[index], work.motions[index]
        first, count = body.dof, 3 * (len(body.tree) == 0 and norm(body.centroid) == 0.0)
        if body.joint != NONE:
            first, count = model.joints[body.joint].dof, model.joints[body.joint].dofs % 3
        for row in range(first, first + count * (motion.impact == NONE and not motion.displaced)):
            derived.append(row)
            passed[row] = NONE
    kept = 0
    for row in passed:
        passed[kept], kept = row, kept + (row != NONE)
    passed.resize(kept)


@kernel
def _write_rows(number: Dual, column: Span[float], first: int, count: int) -> None:
    rows = column.part(first, min(first + LANES, count))
    if len(rows) == LANES:  # a fixed count becomes one store
        for lane in range(LANES):
            rows[lane] = partial(number, lane - 1)
    else:
        for lane in range(len(rows)):
            rows[lane] = partial(number, lane - 1)
