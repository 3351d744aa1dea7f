"""Cutting a batch into chunks that other processes can run, and joining what they send back."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from simulator import forward, gradients
from simulator.execution import Workspaces
from simulator.gradients import Gradient
from simulator.model import Model
from simulator.parameters import AXIS_COUNTS
from simulator.state import REPORT, State, new_state
from simulator.trajectory import Trajectory

# From one rollout: the loss, and its (T + 1, 12n) derivatives with respect to each state.
Loss = Callable[[Trajectory], tuple[float, ArrayLike]]
Motion = tuple[Array, Array, NDArray, NDArray]  # a rollout's q, v, reports and log


class Chunk:
    """Some members of a batch. Its methods use one thread, as a worker gives each task one."""

    def __init__(
        self, model: Model, state: State, controls: Array | None, steps: int, chunk: slice
    ) -> None:
        batches = {
            k: x[chunk] for k, x in vars(model.parameters).items() if x.ndim > AXIS_COUNTS[k]
        }
        self._setting = model.bodies, model.statics, replace(model.parameters, **batches)
        self._options, self._steps, self._offset = model.options, steps, chunk.start
        self._state = state if state.q.ndim == 2 else _states_in(state, chunk)
        self._controls = controls if controls is None or controls.ndim == 3 else controls[chunk]

    def rollout(self) -> Motion:
        run = self._run(self._packed(None))
        return run.q, run.v, run._reports, run._log

    def backward(self, motion: Motion, cotangent: Array, smoothing: float | None) -> Gradient:
        model = self._packed(smoothing)
        run = joined_rollouts(model, self._state, self._controls, [motion])
        seeds = np.broadcast_to(cotangent, (len(run.q), *cotangent.shape[-2:])).copy()
        return gradients.backward(model, Workspaces(), 1, run, seeds, False)

    def gradient(self, loss: Loss, smoothing: float | None) -> tuple[Array, Gradient, NDArray]:
        """Each rollout's loss and gradient, and the reports of the steps that had trouble."""
        model = self._packed(None)
        run = self._run(model)
        values, seeds = (
            np.empty(len(run.q)),
            np.empty((len(run.q), len(run), model.layout.tangent_size)),
        )
        for i in range(len(values)):
            value, cotangent = checks.pair("loss", loss(run.member(i)))
            whose = f"of rollout {self._offset + i}"
            values[i] = checks.number(f"the loss {whose}", value)
            seeds[i] = checks.array(f"the cotangent {whose}", cotangent, seeds.shape[1:])
        model = model if smoothing is None else self._packed(smoothing)
        gradient, reports = (
            gradients.backward(model, Workspaces(), 1, run, seeds, False),
            run._reports,
        )
        return values, gradient, reports[(reports["fell_back"] != 0) | (reports["overlap"] > 0)]

    def _packed(self, smoothing: float | None) -> Model:
        options = self._options
        changed = options if smoothing is None else replace(options, smoothing=smoothing)
        return Model(*self._setting, changed)

    def _run(self, model: Model) -> Trajectory:
        inputs = self._state, self._controls, self._steps
        try:
            return forward.rollout(model, Workspaces(), 1, *inputs, False)
        except FloatingPointError as error:  # it counts rollouts from the start of this chunk
            message = re.sub(
                r"(step \d+)(?: of rollout (\d+))?",
                lambda found: f"{found[1]} of rollout {self._offset + int(found[2] or 0)}",
                str(error),
            )
            raise FloatingPointError(message) from None


def _states_in(state: State, chunk: slice) -> State:
    cache, starts = forward.cache_of(state, chunk)
    if len(starts):
        cache, starts = cache[starts[0] : starts[-1]], starts - starts[0]
    return new_state(state.q[chunk], state.v[chunk], cache, starts)


def motion_in(run: Trajectory, chunk: slice) -> Motion:
    return run.q[chunk], run.v[chunk], *run._log_of(chunk)


def joined_rollouts(
    model: Model, state: State, controls: Array | None, motions: list[Motion]
) -> Trajectory:
    """`state` and `controls` are those of the whole batch, and either may be shared."""
    poses, velocities, records, logs = zip(*motions, strict=True)
    q, v = np.concatenate(poses), np.concatenate(velocities)
    reports = np.concatenate(records, dtype=REPORT)
    offsets = np.cumsum([0, *map(len, logs[:-1])])
    reports["cache_end"] += np.repeat(offsets, list(map(len, records)))[:, None]
    first = state if state.q.ndim == 3 else forward.repeated(state, len(q))
    if controls is not None and controls.ndim == 3:
        controls = np.tile(controls, (len(q), 1, 1, 1))
    log = np.concatenate(logs)
    return Trajectory(first, (q, v, controls), reports, log, model.options.dt, model.fingerprint)


def joined_gradients(parts: list[Gradient]) -> Gradient:
    fields: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])
    }
    return Gradient(**fields)
