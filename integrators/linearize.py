"""The entry point for one step's Jacobians: the backward pass on sixteen rows at a time."""

import functools
from types import NoneType
from typing import Annotated

from geometry.algebra import norm, partial, variable
from geometry.jit import Buffer, Dual, Span, entry, kernel
from geometry.jit.lanes import PARTIALS
from geometry.tree import NONE
from integrators.adjoint.step import step_vjp
from integrators.adjoint.tape import prepare
from integrators.adjoint.variables import Adjoints, Sums, make_room
from integrators.runner import Runner, row_of
from integrators.workspace import Work

LANES = PARTIALS + 1  # the value's lane is partial -1


@functools.partial(entry, substitutions={Adjoints: Annotated[Adjoints, Dual], Sums: NoneType})
def jacobians(runner: Runner, grad_state: Span[float], grad_control: Span[float]) -> None:
    """Of the step that `run_forward` has just recorded. Both are stored by columns."""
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
