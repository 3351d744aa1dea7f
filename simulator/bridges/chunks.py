"""Cutting a batch into chunks that other processes can run, and joining what they send back."""

import re
import reprlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from simulator import forward, gradients
from simulator.alarm import alarming
from simulator.execution import Pool, Workspaces
from simulator.forward import Inputs
from simulator.gradients import Gradient
from simulator.layout import Layout
from simulator.model import Model
from simulator.parameters import AXIS_COUNTS, Parameters
from simulator.state import REPORT, State, new_state
from simulator.trajectory import Trajectory

# From one rollout: the loss, its cotangent, and perhaps its body cotangent.
Loss = Callable[[Trajectory], tuple[float, *tuple[ArrayLike | None, ...]]]
Motion = tuple[Array, Array, Array, NDArray, NDArray]  # a rollout's q, v, joints, reports and log
Cotangents = tuple[Array, Array | None]  # of the states, and of the bodies


class Chunk:
    """Some members of a batch. Its methods use one thread, as a worker gives each task one."""

    def __init__(
        self, model: Model, first: State, inputs: Inputs, steps: int, chunk: slice
    ) -> None:
        """`first` is the whole batch's, from `first_state`. Either input may be shared."""
        self._members = chunk if _shares_structure(model) else None
        parameters = model.parameters if self._members else _parameters_in(model.parameters, chunk)
        self._setting = model.bodies, model.statics, parameters
        self._mechanism, self._options = model.mechanism, model.options
        self._steps, self._offset = steps, chunk.start
        # A state with joints would bring along its model, and so the whole batch of parameters.
        self._arrays = first.q[chunk], first.v[chunk], first._joints[chunk]
        self._cache = _cache_in(first, chunk)
        controls, wrenches = (
            x if x is None or x.ndim == 1 + len(shape) else x[chunk]
            for x, shape in zip(
                inputs, (model.layout.control_shape, model.layout.velocity_shape), strict=True
            )
        )
        self._inputs = controls, wrenches

    def rollout(self) -> Motion:
        run = self._run(self._packed(None))
        return run.q, run.v, run._joints, run._reports, run._log

    def backward(self, motion: Motion, cotangents: Cotangents, smoothing: float | None) -> Gradient:
        model = self._packed(smoothing)
        run = joined_rollouts(model, self._first(model), self._inputs, [motion])
        return gradients.backward(model, Pool(Workspaces(), 1), run, cotangents, False, None)

    def gradient(self, loss: Loss, smoothing: float | None) -> tuple[Array, Gradient, NDArray]:
        """Each rollout's loss and gradient, and the reports of the steps that had trouble."""
        model = self._packed(None)
        run = self._run(model)
        values, cotangents = self._losses(loss, model.layout, run)
        model = model if smoothing is None else self._packed(smoothing)
        gradient = gradients.backward(model, Pool(Workspaces(), 1), run, cotangents, False, None)
        return values, gradient, alarming(run._reports)

    def _losses(self, loss: Loss, layout: Layout, run: Trajectory) -> tuple[Array, Cotangents]:
        lead = run.q.shape[:2]
        values, seeds, on_bodies = np.empty(lead[0]), np.zeros((*lead, layout.tangent_size)), None
        for i in range(len(values)):
            result, whose = loss(run.member(i)), f"of rollout {self._offset + i}"
            if not isinstance(result, tuple | list) or len(result) not in (2, 3):
                raise ValueError(
                    "loss must return a pair of a number and a cotangent, or those and a body "
                    f"cotangent, not {reprlib.repr(result)}"
                )
            value, cotangent, body_cotangent = [*result, None][:3]
            values[i] = checks.number(f"the loss {whose}", value)
            if cotangent is not None or body_cotangent is None:
                seeds[i] = checks.array(f"the cotangent {whose}", cotangent, seeds.shape[1:])
            if body_cotangent is not None:
                if on_bodies is None:
                    on_bodies = np.zeros((*lead, layout.body_tangent_size))
                name = f"the body cotangent {whose}"
                on_bodies[i] = checks.array(name, body_cotangent, on_bodies.shape[1:])
        return values, (seeds, on_bodies)

    def _packed(self, smoothing: float | None) -> Model:
        options = self._options
        changed = options if smoothing is None else replace(options, smoothing=smoothing)
        model = Model(*self._setting, changed, self._mechanism)
        return model if self._members is None else _Members(model, self._members)

    def _first(self, model: Model) -> State:
        return new_state(self._arrays, model if model.layout.jointed else None, *self._cache)

    def _run(self, model: Model) -> Trajectory:
        arguments = self._first(model), self._inputs, self._steps
        try:
            return forward.rollout(model, Pool(Workspaces(), 1), *arguments, False, None)
        except FloatingPointError as error:  # it counts rollouts from the start of this chunk
            message = re.sub(
                r"(step \d+)(?: of rollout (\d+))?",
                lambda found: f"{found[1]} of rollout {self._offset + int(found[2] or 0)}",
                str(error),
            )
            raise FloatingPointError(message) from None


class _Members(Model):
    """Some members of a batch of parameters, which step by the records of the whole."""

    def __init__(self, whole: Model, chunk: slice) -> None:
        parameters = _parameters_in(whole.parameters, chunk)
        super().__init__(whole.bodies, whole.statics, parameters, whole.options, whole.mechanism)
        self._kept.append(whole)  # its records hold addresses
        self.records, self.felt_masses = whole.records[chunk], whole.felt_masses


def _shares_structure(model: Model) -> bool:
    """Whether a member's records may depend on the others'. A joint has a row for dry friction if
    any member needs it, and a body without a shape may take its scales from the whole batch."""
    rough = np.atleast_2d(model.parameters.joint_friction > 0)
    shapeless = not all(body.is_solid for body in model.bodies)
    return model.batch is not None and (shapeless or bool((rough != rough[0]).any()))


def _parameters_in(parameters: Parameters, chunk: slice) -> Parameters:
    batches = {name: x[chunk] for name, x in vars(parameters).items() if x.ndim > AXIS_COUNTS[name]}
    return replace(parameters, **batches)


def _cache_in(state: State, chunk: slice) -> tuple[NDArray, NDArray]:
    cache, starts = forward.cache_of(state, chunk)
    if len(starts):
        cache, starts = cache[starts[0] : starts[-1]], starts - starts[0]
    return cache, starts


def motion_in(run: Trajectory, chunk: slice) -> Motion:
    return run.q[chunk], run.v[chunk], run._joints[chunk], *run._log_of(chunk)


def joined_rollouts(
    model: Model, first: State, inputs: Inputs, motions: list[Motion]
) -> Trajectory:
    """`first` and `inputs` are those of all the motions together. Either input may be shared."""
    *paths, records, logs = zip(*motions, strict=True)
    q, v, joints = map(np.concatenate, paths)
    reports = np.concatenate(records, dtype=REPORT)
    offsets = np.cumsum([0, *map(len, logs[:-1])])
    reports["cache_end"] += np.repeat(offsets, list(map(len, records)))[:, None]
    inputs, log = forward.batched_inputs(model, inputs, len(q)), np.concatenate(logs)
    return Trajectory(
        first, (q, v, joints), inputs, reports, log, model.options.dt, model.fingerprint
    )


def joined_gradients(parts: list[Gradient]) -> Gradient:
    fields: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])
    }
    return Gradient(**fields)
