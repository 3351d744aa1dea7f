"""The entry point for one step's Jacobians: the backward pass on sixteen rows at a time."""

import functools
from types import NoneType
from typing import Annotated

from geometry.algebra import partial, variable
from geometry.jit import Dual, Span, entry, kernel
from geometry.jit.lanes import PARTIALS
from integrators.adjoint.step import step_vjp
from integrators.adjoint.tape import prepare
from integrators.adjoint.variables import Adjoints, Sums, make_room
from integrators.runner import Runner, row_of
from integrators.workspace import KICK, Work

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
    # Joints' positions have the last rows of the first half. Where those follow from the rows of
    # their rates, the passes skip them.
    skipped = _plain_joint_dofs(work)
    roots, count = model.dofs - skipped, height - skipped
    for first in range(0, count, LANES):
        for index in range(height):
            state[index] = adjoints.zero
        for row in range(first, min(first + LANES, count)):
            state[row + skipped * (row >= roots)] = variable(0.0, row - first - 1)
        step_vjp(work, runner.tape, adjoints, state, wrenches, None)
        for column in range(height):
            _write_rows(state[column], row_of(grad_state, column, height), first, count)
        for motor in range(model.motor_count):
            _write_rows(adjoints.motors[motor].x, row_of(grad_control, motor, height), first, count)
        for index in range(0 if model.jointed else model.moving_count):
            (x, y, z), (rx, ry, rz) = wrenches[index]
            for axis, number in enumerate((x, y, z, rx, ry, rz)):
                _write_rows(number, row_of(grad_control, 6 * index + axis, height), first, count)
    for index in range(height + model.motor_count if skipped > 0 else 0):
        entries = row_of(grad_state, index, height)
        if index >= height:
            entries = row_of(grad_control, index - height, height)
        for row in range(count - 1, roots - 1, -1):
            entries[row + skipped] = entries[row]
        for row in range(roots, model.dofs):
            entries[row] = (row == index) + model.dt * entries[model.dofs + row]


@kernel
def _plain_joint_dofs(work: Work) -> int:
    """All of them if every joint has moved by  q′ = q + dt v′,  and else 0."""
    count = 0
    for island in work.islands:
        if island.jointed and island.stage != KICK:
            return 0
    for joint in work.model.joints:
        if joint.dofs == 3:
            return 0
        count += joint.dofs
    return count


@kernel
def _write_rows(number: Dual, column: Span[float], first: int, count: int) -> None:
    rows = column.part(first, min(first + LANES, count))
    if len(rows) == LANES:  # a fixed count becomes one store
        for lane in range(LANES):
            rows[lane] = partial(number, lane - 1)
    else:
        for lane in range(len(rows)):
            rows[lane] = partial(number, lane - 1)
