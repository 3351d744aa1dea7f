"""Derivatives of a step and of a rollout."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.jit import Store, dtype_of
from integrators.adjoint.variables import Sensitivity
from integrators.backward import run_backward
from integrators.linearize import jacobians
from simulator.execution import Job, Workspaces, require_memory
from simulator.forward import cache_of, models_of, share
from simulator.layout import Layout
from simulator.model import Model
from simulator.parameters import FRICTIONS, Parameters
from simulator.progress import Progress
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
    """Of a loss, with respect to all that a rollout depends on. A batch adds a leading axis.

    `mass` holds the shape fixed, so the inertia scales with it. `size` holds the mass fixed, and
    the inertia follows the shape unless it was given. `inertia` holds both fixed.
    """

    state: Array  # (12n,) the first one
    controls: Array  # (T, n, 6)
    converged: Any  # False if any step took the fallback, or has a wedged body


def require_room_for_jacobians(layout: Layout) -> None:
    what, rows = f"the dense Jacobian of {layout.body_count} bodies", layout.tangent_size
    require_memory(
        8 * rows * (rows + layout.control_size), what, "use backward, which never forms it"
    )


def jacobians_in(store: Store, layout: Layout) -> tuple[Array, Array]:
    """Of the step that was last recorded there."""
    rows = layout.tangent_size
    grad_state, grad_control = np.empty((rows, rows)), np.empty((layout.control_size, rows))
    store.call(jacobians, grad_state, grad_control)
    return grad_state.T, grad_control.T


def backward(
    model: Model,
    workspaces: Workspaces,
    threads: int,
    run: Trajectory,
    cotangent: Array,
    progress: Progress,
) -> Gradient:
    """`cotangent` is checked, and has a batch axis if the rollout does."""
    *lead, length, count, _ = run.q.shape
    batch, steps = (lead[0] if lead else None), length - 1
    grad_state, grad_controls = (
        cotangent[..., -1, :].copy(),
        np.empty((*lead, steps, *model.layout.control_shape)),
    )
    sums = np.zeros((*lead, count + len(model.statics)), dtype_of(Sensitivity))
    troubled = np.zeros(batch or 1, np.int64)

    def arguments(chunk: slice) -> tuple[Any, ...]:
        reports, log = run._log_of(chunk)
        states = share(batch, chunk, run.q, run.v)
        rest = share(
            batch, chunk, run._controls, cotangent, grad_state, grad_controls, sums, troubled
        )
        return (
            models_of(model, chunk),
            *states,
            *cache_of(run._first, chunk),
            log,
            reports,
            *rest,
            steps,
        )

    if steps:
        Job(workspaces, batch or 1, steps, threads, count).run(run_backward, arguments, progress)
    if not np.isfinite(grad_state).all():
        raise FloatingPointError(
            "the gradient overflowed, as it can through a long chaotic motion: "
            "shorten the rollout, or pass a smoothing"
        )
    converged = troubled == 0 if lead else not troubled[0]
    return Gradient(
        **_grad_parameters(model, sums),
        state=grad_state,
        controls=grad_controls,
        converged=converged,
    )


def _grad_parameters(model: Model, sums: NDArray) -> dict[str, Array]:
    count, values = len(model.bodies), model.parameters
    moving, static = sums[..., :count], sums[..., count:]
    grad_inertia = moving["inertia"].reshape(*moving.shape, 3, 3)
    grad_inertia = (grad_inertia + grad_inertia.swapaxes(-1, -2)) / 2
    through_inertia = np.einsum("...ij,...kij->...k", grad_inertia, model.inertia_wrt_size)
    # The kernels let the centre of mass follow the size.
    through_centre = np.einsum(
        "...j,...kj->...k", moving["centroid"], model.fixed_centroid_wrt_size
    )
    found = {
        "mass": moving["mass"] + (grad_inertia * values.inertia).sum((-1, -2)) / values.mass,
        "inertia": grad_inertia,
        "center_of_mass": moving["centroid"],
        "size": moving["size"] + through_inertia - through_centre,
        "static_size": static["size"],
        "gravity": moving["gravity"].sum(-2),
        **{name: moving[name] for name in ("linear_damping", "angular_damping")},
    }
    for prefix, records in ("", moving), ("static_", static):
        found[prefix + "restitution"] = records["restitution"]
        found |= {prefix + name: records["frictions"][..., i] for i, name in enumerate(FRICTIONS)}
    return {name: array.copy() for name, array in found.items()}
