"""Stepping a batch of states through a model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from integrators.rollout import run_forward
from simulator.execution import Job, Workspaces, require_memory
from simulator.model import Model
from simulator.progress import Progress
from simulator.state import NO_CACHE, REPORT, State, Trajectory, new_state

NOTHING = np.empty(0)


def rollout(
    model: Model,
    workspaces: Workspaces,
    threads: int,
    state: State,
    controls: Array | None,
    steps: int,
    progress: Progress,
) -> Trajectory:
    """`controls` are checked, of shape (steps, n, 6) or with a batch axis, and ours to keep."""
    count = len(model.bodies)
    batch = model.batch_of(state, controls)
    lead = () if batch is None else (batch,)
    if batch is not None and state._q.ndim == 2:
        state = repeated(state, batch)
    if controls is not None and controls.ndim < 3 + len(lead):
        controls = np.tile(controls, (batch or 1, 1, 1, 1))
    require_memory(
        8 * (batch or 1) * (steps + 1) * model.layout.state_size,
        f"a rollout of {steps} steps",
        "split it up",
    )
    q, v = np.empty((*lead, steps + 1, count, 7)), np.empty((*lead, steps + 1, count, 6))
    q[..., 0, :, :], v[..., 0, :, :] = state._q, state._v
    reports, log = np.empty((*lead, steps), REPORT), NO_CACHE

    def arguments(chunk: slice) -> tuple[Any, ...]:
        first = share(batch, chunk, state._q, state._v)
        results = share(batch, chunk, controls, q, v, reports)
        return models_of(model, chunk), *first, *cache_of(state, chunk), *results, steps, 1, False

    if steps:
        job = Job(workspaces, batch or 1, steps, threads, count)
        log, *later = job.run(run_forward, arguments, progress)
        if later:
            for chunk, offset in zip(
                job.chunks[1:], np.cumsum([len(log), *map(len, later)]), strict=False
            ):
                reports["cache_end"][chunk] += offset
            log = np.concatenate([log, *later])
    return Trajectory(state, (q, v, controls), reports, log, model.options.dt, model.fingerprint)


def repeated(state: State, batch: int) -> State:
    q, v = np.tile(state._q, (batch, 1, 1)), np.tile(state._v, (batch, 1, 1))
    return new_state(q, v, np.tile(state._cache, batch), len(state._cache) * np.arange(batch + 1))


def share(batch: int | None, chunk: slice, *arrays: NDArray | None) -> list[NDArray]:
    """A chunk's part of each array."""
    return [NOTHING if a is None else a if batch is None else a[chunk] for a in arrays]


def models_of(model: Model, chunk: slice) -> NDArray:
    return model.records if model.batch is None else model.records[chunk]


def cache_of(state: State, chunk: slice) -> tuple[NDArray, NDArray]:
    return state._cache, state._starts[chunk.start : chunk.stop + 1]
