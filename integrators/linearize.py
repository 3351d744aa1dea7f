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
    for first in range(0, height, LANES):
        for index in range(height):
            state[index] = adjoints.zero
        for lane in range(min(LANES, height - first)):
            state[first + lane] = variable(0.0, lane - 1)
        step_vjp(work, runner.tape, adjoints, state, wrenches, None)
        for column in range(height):
            _write_rows(state[column], row_of(grad_state, column, height), first)
        for motor in range(model.motor_count):
            _write_rows(adjoints.motors[motor].x, row_of(grad_control, motor, height), first)
        for index in range(0 if model.jointed else model.moving_count):
            (x, y, z), (rx, ry, rz) = wrenches[index]
            for axis, number in enumerate((x, y, z, rx, ry, rz)):
                _write_rows(number, row_of(grad_control, 6 * index + axis, height), first)


@kernel
def _write_rows(number: Dual, column: Span[float], first: int) -> None:
    rows = column.part(first, min(first + LANES, len(column)))
    if len(rows) == LANES:  # a fixed count becomes one store
        for lane in range(LANES):
            rows[lane] = partial(number, lane - 1)
    else:
        for lane in range(len(rows)):
            rows[lane] = partial(number, lane - 1)
