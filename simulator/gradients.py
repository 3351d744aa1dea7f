"""Derivatives of a step and of a rollout."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.jit import Store, dtype_of
from integrators.adjoints import Sensitivity
from integrators.jacobian import jacobians
from integrators.rewind import rewind
from simulator.execution import Job, Workspaces, require_memory
from simulator.forward import models_of, share, traces_of
from simulator.parameters import Parameters
from simulator.progress import Progress
from simulator.scene import Scene
from simulator.state import State, Trajectory


@dataclass(frozen=True, eq=False)
class Linearization:
    """To first order, `step(x.plus(dx), u + du)` is `state.plus(A @ dx + B @ du.ravel())`."""

    state: State
    A: Array  # (12n, 12n)
    B: Array  # (12n, 6n)
    converged: bool  # False if the step took the fallback, or has a wedged body


@dataclass(frozen=True, eq=False)
class Gradient(Parameters):
    """Of a loss, by everything that a rollout depends on. A batch has a leading axis on all.

    `mass` holds the shape fixed, so the inertia scales with it. `size` holds the mass fixed, and
    the inertia follows the shape unless it was given. `inertia` holds both fixed.
    """

    state: Array  # (12n,) the first one
    controls: Array  # (T, n, 6)
    converged: Any  # False if any step took the fallback, or has a wedged body


def require_room_for_jacobians(count: int) -> None:
    what = f"the dense Jacobian of {count} bodies"
    require_memory(8 * 12 * count * 18 * count, what, "use backward, which never forms it")


def jacobians_in(store: Store, count: int) -> tuple[Array, Array]:
    """Of the step that was last recorded there."""
    by_state, by_control = np.empty((12 * count, 12 * count)), np.empty((6 * count, 12 * count))
    store.call(jacobians, by_state, by_control)
    return by_state.T, by_control.T


def backward(
    scene: Scene,
    workspaces: Workspaces,
    threads: int,
    run: Trajectory,
    cotangent: Array,
    progress: Progress,
) -> Gradient:
    """`cotangent` is checked, and has a batch axis if the rollout does."""
    *lead, length, count, _ = run.q.shape
    batch, steps = (lead[0] if lead else None), length - 1
    by_state, by_controls = cotangent[..., -1, :].copy(), np.empty((*lead, steps, count, 6))
    sums = np.zeros((*lead, count + len(scene.statics)), dtype_of(Sensitivity))
    troubled = np.zeros(batch or 1, np.int64)

    def arguments(chunk: slice) -> tuple[Any, ...]:
        log, reports = _log_of(run, chunk)
        states = share(batch, chunk, run.q, run.v)
        rest = share(batch, chunk, run._controls, cotangent, by_state, by_controls, sums, troubled)
        return (
            models_of(scene, chunk),
            *states,
            *traces_of(run._first, chunk),
            log,
            reports,
            *rest,
            steps,
        )

    if steps:
        Job(workspaces, batch or 1, steps, threads, count).run(rewind, arguments, progress)
    if not np.isfinite(by_state).all():
        raise FloatingPointError(
            "the gradient overflowed, as it can through a long chaotic motion: "
            "shorten the rollout, or pass a smoothing"
        )
    converged = troubled == 0 if lead else not troubled[0]
    return Gradient(
        **_by_parameters(scene, sums), state=by_state, controls=by_controls, converged=converged
    )


def _log_of(run: Trajectory, chunk: slice) -> tuple[NDArray, NDArray]:
    """A chunk's traces, and its reports with their places counted from the first of those."""
    if run._reports.ndim == 1:
        return run._log, run._reports
    offset = run._reports["memory_end"][chunk.start - 1, -1] if chunk.start else 0
    reports = run._reports[chunk].copy()
    reports["memory_end"] -= offset
    return run._log[offset:], reports


def _by_parameters(scene: Scene, sums: NDArray) -> dict[str, Array]:
    count, values = len(scene.bodies), scene.parameters
    moving, static = sums[..., :count], sums[..., count:]
    by_inertia = moving["inertia"].reshape(*moving.shape, 3, 3)
    by_inertia = (by_inertia + by_inertia.swapaxes(-1, -2)) / 2
    through_inertia = np.einsum("...ij,...kij->...k", by_inertia, scene.inertia_by_size)
    plain = "friction", "restitution", "linear_damping", "angular_damping"
    return {
        "mass": moving["mass"] + (by_inertia * values.inertia).sum((-1, -2)) / values.mass,
        "inertia": by_inertia,
        "size": moving["size"] + through_inertia,
        "gravity": moving["gravity"].sum(-2),
        **{name: moving[name].copy() for name in plain},
        **{f"static_{name}": static[name].copy() for name in ("friction", "restitution", "size")},
    }
