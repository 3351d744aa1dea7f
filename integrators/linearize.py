"""The entry point for one step's Jacobians: the backward pass on sixteen rows at a time."""

from geometry.algebra import Twist, partial, variable, vec
from geometry.jit import Span, entry, kernel
from geometry.jit.lanes import PARTIALS
from integrators.adjoint.step import step_vjp
from integrators.adjoint.tape import prepare
from integrators.adjoint.variables import make_room, nothing
from integrators.runner import Runner

LANES = PARTIALS + 1  # the value's lane is partial -1


@entry
def jacobians(runner: Runner, grad_state: Span[float], grad_control: Span[float]) -> None:
    """Of the step that `run_forward` has just recorded. Both are stored by columns."""
    work, count = runner.work, runner.work.model.moving_count
    adjoints, state, controls = runner.packed, runner.packed_state, runner.packed_controls
    prepare(work, runner.tape)
    make_room(work, adjoints)
    state.resize(2 * count)
    controls.resize(count)
    for first in range(0, 12 * count, LANES):
        for index in range(len(state)):
            lane = 6 * index - first
            state[index] = nothing(adjoints.zero)
            if -6 < lane < LANES:
                state[index] = Twist(
                    vec(_unit(lane), _unit(lane + 1), _unit(lane + 2)),
                    vec(_unit(lane + 3), _unit(lane + 4), _unit(lane + 5)),
                )
        step_vjp(work, runner.tape, adjoints, state, controls, None)
        _write_rows(state, grad_state, first, 12 * count)
        _write_rows(controls, grad_control, first, 12 * count)


@kernel
def _unit(lane: int) -> float:
    """1 in this lane, if there is such a lane."""
    return variable(0.0, min(max(lane, 0), PARTIALS) - 1) * (1.0 if 0 <= lane < LANES else 0.0)


@kernel
def _write_rows(twists: Span[Twist], matrix: Span[float], first: int, height: int) -> None:
    for index in range(len(twists)):
        (x, y, z), (rx, ry, rz) = twists[index]
        start = 6 * index * height + first
        for number in (x, y, z, rx, ry, rz):
            rows = matrix.part(start, start + min(LANES, height - first))
            if len(rows) == LANES:  # a fixed count becomes one store
                for lane in range(LANES):
                    rows[lane] = partial(number, lane - 1)
            else:
                for lane in range(len(rows)):
                    rows[lane] = partial(number, lane - 1)
            start += height
