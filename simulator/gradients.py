"""Derivatives of a step and of a rollout."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.jit import Store, dtype_of
from integrators.adjoint.variables import Sensitivity
from integrators.backward import run_backward
from integrators.linearize import jacobians, run_jacobians
from simulator.dynamics import bodies_vjp
from simulator.execution import Job, Pool, require_memory
from simulator.forward import Feedbacks, cache_of, features_of, models_of, records_of, share
from simulator.layout import Layout
from simulator.model import Model
from simulator.parameters import FRICTIONS, JOINT_FIELDS, Parameters, mass_ratio
from simulator.progress import Progress
from simulator.state import State
from simulator.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Linearization:
    """To first order, `step(x.plus(dx), u + du)` is `state.plus(A @ dx + B @ du.ravel())`.

    Attributes:
        state: The state after the step.
        A: (2N, 2N) its Jacobian with respect to the state before, in tangent coordinates.
        B: (2N, u.size) that with respect to the flattened control.
        converged: False if the step took the fallback, has a wedged body, or bounded its work. The
            Jacobians are then not those of the result.
    """

    state: State
    A: Array
    B: Array
    converged: bool


@dataclass(frozen=True, eq=False)
class Gradient(Parameters):
    """Of a loss, with respect to all that a rollout depends on. A batch adds a leading axis.

    It also has every field of `Parameters`, in the same shape. Each is in the loss's unit over that
    of its value.

    - `mass` holds the shape fixed, so the inertia scales with it.
    - `size` holds the mass fixed. The inertia and the centre of mass follow the shape, unless they
      were given.
    - `inertia` holds both fixed, and is symmetric: the loss changes by
      `(grad.inertia * d_inertia).sum()`.
    - `center_of_mass` holds fixed the inertia about it, and the pose of the body's frame.

    Attributes:
        state: (2N,) with respect to the first state, in tangent coordinates.
        controls: (T, n, 6), or with joints (T, motors), with respect to each step's `u`.
        wrenches: (T, n, 6) with respect to each step's forces and torques on the bodies.
        converged: False if any step took the fallback, has a wedged body, or bounded its work. The
            gradient is then not that of the result.
    """

    state: Array
    controls: Array
    wrenches: Array
    converged: Any


def require_room_for_jacobians(layout: Layout) -> None:
    what, rows = f"the dense Jacobian of {layout.body_count} bodies", layout.tangent_size
    require_memory(
        8 * rows * (rows + layout.control_size), what, "use backward, which never forms it"
    )


def jacobians_in(store: Store, model: Model) -> tuple[Array, Array]:
    """Of the step that was last recorded there."""
    layout, rows = model.layout, model.layout.tangent_size
    grad_state, grad_control = np.empty((rows, rows)), np.empty((layout.control_size, rows))
    store.call(jacobians.compiled(model.features), grad_state, grad_control)
    return grad_state.T, grad_control.T


def jacobians_along(model: Model, pool: Pool, run: Trajectory) -> tuple[Array, Array]:
    """(m, T, 2N, 2N) and (m, T, 2N, the entries of u), for a batch of rollouts."""
    (batch, length, count, _), rows = run.q.shape, model.layout.tangent_size
    shapes = [(batch, length - 1, columns, rows) for columns in (rows, model.layout.control_size)]
    size = 8 * sum(map(math.prod, shapes))
    require_memory(size, "keeping every step's Jacobians", "use fewer starts or steps")
    results = [np.empty(shape) for shape in shapes]

    def arguments(chunk: slice) -> tuple[Any, ...]:
        return *_to_redo(model, run, chunk), *share(batch, chunk, *results), length - 1

    function = run_jacobians.compiled(model.features)
    Job(pool, batch, length - 1, count).run(function, arguments, False)
    return results[0].mT, results[1].mT


def _to_redo(model: Model, run: Trajectory, chunk: slice) -> tuple[Any, ...]:
    """The arguments with which an entry point takes a chunk's steps again."""
    batch, (reports, log) = len(run.q) if run.q.ndim == 4 else None, run._log_of(chunk)
    states = share(batch, chunk, run.q, run.v, run._joints)
    applied = share(batch, chunk, *model.inputs(run._controls, run._wrenches))
    return models_of(model, chunk), *states, *cache_of(run._first, chunk), log, reports, *applied


def backward(
    model: Model,
    pool: Pool,
    run: Trajectory,
    cotangents: tuple[Array, Array | None],
    progress: Progress,
    feedback: Feedbacks,
) -> Gradient:
    """The cotangents, of the states and of the bodies, are checked and have the rollout's axes."""
    *lead, length, count, _ = run.q.shape
    batch, steps, motors = (lead[0] if lead else None), length - 1, len(model.layout.motor_names)
    sums = np.zeros((*lead, model.records["bodies"][0, 1]), dtype_of(Sensitivity))
    cotangent, on_bodies = cotangents
    if on_bodies is not None:
        cotangent = cotangent + bodies_vjp(model, (run.q, run.v, run._joints), on_bodies, sums)
    grad_state, grad_wrenches = cotangent[..., -1, :].copy(), np.empty((*lead, steps, count, 6))
    grad_commands, gains = np.empty((*lead, steps, motors)), np.zeros((*lead, motors, 2))
    troubled = np.zeros(batch or 1, np.int64)

    def arguments(chunk: slice) -> tuple[Any, ...]:
        results = grad_state, grad_wrenches, grad_commands, gains, sums, troubled
        rest = share(batch, chunk, cotangent, *results)
        return *_to_redo(model, run, chunk), records_of(feedback, chunk), *rest, steps

    if steps:
        job = Job(pool, batch or 1, steps, count)
        job.run(run_backward.compiled(features_of(model, feedback)), arguments, progress)
    if not np.isfinite(grad_state).all():
        raise FloatingPointError(
            "the gradient overflowed, as it can through a long chaotic motion: "
            "shorten the rollout, or pass a smoothing"
        )
    return Gradient(
        **_grad_parameters(model, sums),
        kp=gains[..., 0],
        kd=gains[..., 1],
        state=grad_state,
        controls=grad_commands if model.layout.jointed else grad_wrenches,
        wrenches=grad_wrenches,
        converged=troubled == 0 if lead else not troubled[0],
    )


def _grad_parameters(model: Model, sums: NDArray) -> dict[str, Array]:
    count, values = len(model.bodies), model.parameters
    moving, static = sums[..., :count], sums[..., count : count + len(model.statics)]
    grad_inertia = moving["inertia"].reshape(*moving.shape, 3, 3)
    grad_inertia = (grad_inertia + grad_inertia.swapaxes(-1, -2)) / 2
    through_inertia = (grad_inertia[..., None, :, :] * model.inertia_wrt_size).sum((-1, -2))
    # The kernels let a shape's centre of mass follow its size, and leave its joints where they are.
    missing = moving["through_joints"] - moving["centroid"] * model.has_given_centre
    through_centre = (model.centroid_wrt_size @ missing[..., None])[..., 0]
    scaling = mass_ratio((grad_inertia * values.inertia).sum((-1, -2)), values.mass) * (
        values.mass > 0
    )
    felt = moving["felt_mass"] @ model.felt_masses if model.layout.jointed else moving["felt_mass"]
    found = {
        "mass": moving["mass"] + scaling + felt,
        "inertia": grad_inertia,
        "center_of_mass": moving["centroid"],
        "size": moving["size"] + through_inertia + through_centre,
        "static_size": static["size"],
        "gravity": moving["gravity"].sum(-2),
        **{name: moving[name] for name in ("linear_damping", "angular_damping")},
    }
    for prefix, records in ("", moving), ("static_", static):
        found[prefix + "restitution"] = records["restitution"]
        found |= {prefix + name: records["frictions"][..., i] for i, name in enumerate(FRICTIONS)}
    links, axes = model.layout.dof_owners
    for name in JOINT_FIELDS:
        found[name] = moving[name][..., links, axes]
    return {name: array.copy() for name, array in found.items()}
