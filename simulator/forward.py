"""Stepping a batch of states through a scene."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from integrators.rollout import roll
from simulator.execution import Job, Workspaces, require_memory
from simulator.progress import Progress
from simulator.scene import Scene
from simulator.state import NO_TRACES, REPORT, State, Trajectory, new_state

NOTHING = np.empty(0)


def checked_state(scene: Scene, state: State) -> State:
    if not isinstance(state, State):
        raise ValueError(f"state must be a State, such as sim.initial_state(), not {state!r}")
    if state._q.shape[-2] != len(scene.bodies):
        raise ValueError(
            f"state has {state._q.shape[-2]} bodies, but this simulator has {len(scene.bodies)}: "
            "start from its own initial_state()"
        )
    return state


def common_batch(**lengths: int | None) -> int | None:
    given = {name: length for name, length in lengths.items() if length is not None}
    if len(set(given.values())) > 1 or 0 in given.values():
        counts = " and ".join(f"{length} in {name}" for name, length in given.items())
        raise ValueError(f"batches must be equally long and not empty, but there are {counts}")
    return max(given.values(), default=None)


def rollout(
    scene: Scene,
    workspaces: Workspaces,
    threads: int,
    state: State,
    controls: Array | None,
    steps: int,
    progress: Progress,
) -> Trajectory:
    """`controls` are checked, of shape (steps, n, 6) or with a batch axis, and ours to keep."""
    count = len(scene.bodies)
    batch = common_batch(
        state=len(state._q) if state._q.ndim == 3 else None,
        controls=len(controls) if controls is not None and controls.ndim == 4 else None,
        parameters=scene.batch,
    )
    lead = () if batch is None else (batch,)
    if batch is not None and state._q.ndim == 2:
        state = _repeated(state, batch)
    if controls is not None and controls.ndim < 3 + len(lead):
        controls = np.tile(controls, (batch or 1, 1, 1, 1))
    require_memory(
        8 * (batch or 1) * (steps + 1) * 13 * count, f"a rollout of {steps} steps", "split it up"
    )
    q, v = np.empty((*lead, steps + 1, count, 7)), np.empty((*lead, steps + 1, count, 6))
    q[..., 0, :, :], v[..., 0, :, :] = state._q, state._v
    reports, log = np.empty((*lead, steps), REPORT), NO_TRACES

    def arguments(chunk: slice) -> tuple[Any, ...]:
        first = share(batch, chunk, state._q, state._v)
        results = share(batch, chunk, controls, q, v, reports)
        return models_of(scene, chunk), *first, *traces_of(state, chunk), *results, steps, 1, False

    if steps:
        job = Job(workspaces, batch or 1, steps, threads, count)
        log, *later = job.run(roll, arguments, progress)
        if later:
            for chunk, offset in zip(
                job.chunks[1:], np.cumsum([len(log), *map(len, later)]), strict=False
            ):
                reports["memory_end"][chunk] += offset
            log = np.concatenate([log, *later])
    return Trajectory(state, (q, v, controls), reports, log, scene.options.dt, scene.fingerprint)


def _repeated(state: State, batch: int) -> State:
    q, v = np.tile(state._q, (batch, 1, 1)), np.tile(state._v, (batch, 1, 1))
    return new_state(q, v, np.tile(state._traces, batch), len(state._traces) * np.arange(batch + 1))


def share(batch: int | None, chunk: slice, *arrays: NDArray | None) -> list[NDArray]:
    """A chunk's part of each array."""
    return [NOTHING if a is None else a if batch is None else a[chunk] for a in arrays]


def models_of(scene: Scene, chunk: slice) -> NDArray:
    return scene.models if scene.batch is None else scene.models[chunk]


def traces_of(state: State, chunk: slice) -> tuple[NDArray, NDArray]:
    return state._traces, state._starts[chunk.start : chunk.stop + 1]
