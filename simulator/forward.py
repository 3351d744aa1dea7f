"""Stepping a batch of states through a model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from integrators.features import FEEDBACK
from integrators.rollout import run_forward
from simulator.assistants import assisted
from simulator.execution import Job, Pool, require_memory
from simulator.model import Model
from simulator.progress import Progress
from simulator.state import NO_CACHE, REPORT, State, new_state
from simulator.trajectory import Trajectory

Inputs = tuple[Array | None, Array | None]  # the controls, and the wrenches
Feedbacks = Callable[[slice], NDArray] | None  # gives a chunk's policy, which writes the controls
NOTHING = np.empty(0)


def rollout(
    model: Model,
    pool: Pool,
    state: State,
    inputs: Inputs,
    steps: int,
    progress: Progress,
    feedback: Feedbacks,
) -> Trajectory:
    """The inputs are checked, have a time axis and perhaps a batch axis, and are ours to keep."""
    layout, batch = model.layout, model.batch_of(state, *inputs)
    lead = () if batch is None else (batch,)
    state, inputs = first_state(model, state, batch), batched_inputs(model, inputs, batch)
    size = 8 * (batch or 1) * (steps + 1) * layout.state_size
    require_memory(size, f"a rollout of {steps} steps", "split it up")
    q, v, joints = (
        np.empty((*lead, steps + 1, *shape))
        for shape in (layout.pose_shape, layout.velocity_shape, (layout.joint_size,))
    )
    q[..., 0, :, :], v[..., 0, :, :], joints[..., 0, :] = state._q, state._v, state._joints
    reports, log, applied = np.empty((*lead, steps), REPORT), NO_CACHE, model.inputs(*inputs)

    def arguments(chunk: slice) -> tuple[Any, ...]:
        first = share(batch, chunk, state._q, state._v, state._joints)
        given = *cache_of(state, chunk), *share(batch, chunk, *applied), records_of(feedback, chunk)
        results = share(batch, chunk, q, v, joints, reports)
        return models_of(model, chunk), *first, *given, *results, steps, 1, False

    if steps:
        job = Job(pool, batch or 1, steps, layout.body_count)
        function = run_forward.compiled(features_of(model, feedback))
        assistance = partial(assisted, model, pool.threads)
        log, *later = job.run(function, arguments, progress, assistance)
        if later:
            for chunk, offset in zip(
                job.chunks[1:], np.cumsum([len(log), *map(len, later)]), strict=False
            ):
                reports["cache_end"][chunk] += offset
            log = np.concatenate([log, *later])
    return Trajectory(
        state, (q, v, joints), inputs, reports, log, model.options.dt, model.fingerprint
    )


def first_state(model: Model, state: State, batch: int | None) -> State:
    """With the batch's axis, and with its links where this model puts them."""
    arrays, cache, starts = (state._q, state._v, state._joints), state._cache, state._starts
    repeats = batch is not None and state._q.ndim == 2
    placed = state._model is model and model.batch is None  # members may have been stacked anew
    if not repeats and (placed or not model.layout.jointed):
        return state
    q, v, joints = (np.repeat(x[None], batch or 1, axis=0) if repeats else x.copy() for x in arrays)
    if repeats:
        cache, starts = np.tile(cache, len(q)), len(cache) * np.arange(len(q) + 1)
    if model.layout.jointed:
        model.place_links(q, v, joints)
    return new_state((q, v, joints), model if model.layout.jointed else None, cache, starts)


def batched_inputs(model: Model, inputs: Inputs, batch: int | None) -> Inputs:
    controls, wrenches = (
        np.repeat(x[None], batch, axis=0)
        if x is not None and batch is not None and x.ndim == axes
        else x
        for x, axes in zip(inputs, (1 + len(model.layout.control_shape), 3), strict=True)
    )
    return controls, wrenches


def share(batch: int | None, chunk: slice, *arrays: NDArray | None) -> list[NDArray]:
    """A chunk's part of each array."""
    return [NOTHING if a is None else a if batch is None else a[chunk] for a in arrays]


def features_of(model: Model, feedback: Feedbacks) -> frozenset[str]:
    return model.features | {FEEDBACK} if feedback else model.features


def records_of(feedback: Feedbacks, chunk: slice) -> NDArray:
    return feedback(chunk) if feedback else NOTHING


def models_of(model: Model, chunk: slice) -> NDArray:
    return model.records if model.batch is None else model.records[chunk]


def cache_of(state: State, chunk: slice) -> tuple[NDArray, NDArray]:
    return state._cache, state._starts[chunk.start : chunk.stop + 1]
