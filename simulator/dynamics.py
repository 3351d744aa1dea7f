"""What can be said of a state without a step: inertia, forces, Jacobians and energy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.jit import dtype_of
from geometry.rotations import matrices, times, vjp
from integrators import queries
from integrators.adjoint.variables import Sensitivity
from simulator.execution import QUERIES, require_memory
from simulator.forward import first_state
from simulator.model import Model
from simulator.state import State


def bodies_vjp(
    model: Model, states: tuple[Array, Array, Array], cotangent: Array, sums: NDArray | None = None
) -> Array:
    """From (..., 12n) adjoints of every body's pose and velocity, to (..., 2N) tangent ones.

    `states` holds q, v and the joints' numbers, with the same leading axes. The part that goes to
    the parameters is added to `sums`.
    """
    if not model.layout.jointed:
        return cotangent
    if sums is None:
        sums = np.zeros(model.records["bodies"][0, 1], dtype_of(Sensitivity))
    tangents = np.empty((*cotangent.shape[:-1], model.layout.tangent_size))
    arrays = map(np.ascontiguousarray, (*states, cotangent))
    with QUERIES.borrowed() as store:
        store.call(
            queries.bodies_vjp.compiled(model.features), model.records, *arrays, tangents, sums
        )
    return tangents


def inverse_dynamics(model: Model, state: State, accelerations: Array, biased: bool) -> Array:
    forces = np.empty(accelerations.shape)
    arrays = state._q, state._v, state._joints, accelerations, forces
    with QUERIES.borrowed() as store:
        store.call(
            queries.inverse_dynamics.compiled(model.features), model.records, *arrays, biased
        )
    return forces


def mass_matrix(model: Model, state: State) -> Array:
    dofs = model.layout.dofs
    require_memory(24 * dofs**2, f"a mass matrix of {dofs} rows", "use inverse_dynamics")
    matrix = inverse_dynamics(model, state, np.eye(dofs), False)
    return (matrix + matrix.T) / 2


def jacobian(model: Model, state: State, row: int, point: ArrayLike | None) -> Array:
    """Each row is the VJP of one of the point's velocities, taken from the centre of mass."""
    local = np.zeros(3) if point is None else checks.array("point", point, (3,))
    batch = first_state(model, state, 6)
    arm = matrices(batch.q[0, row, 3:]) @ (local - model.parameters.center_of_mass[row])
    seeds = np.zeros((6, 2, *model.layout.velocity_shape))
    seeds[:, 1, row] = np.eye(6)
    seeds[:3, 1, row, 3:] = np.cross(arm, np.eye(3))
    rows = bodies_vjp(model, (batch._q, batch._v, batch._joints), seeds.reshape(6, -1))
    return rows[:, model.layout.dofs :].copy()


def energies(
    model: Model, q: Array, v: Array, joint_q: Array, joint_v: Array
) -> tuple[Array, Array]:
    """Kinetic and potential, for any leading axes. Kinematic bodies have none."""
    given, layout, turns = model.parameters, model.layout, matrices(q[..., 3:])
    counted, spins = np.array([not body.kinematic for body in model.bodies]), vjp(v[..., 3:], turns)
    doubled = given.mass * (v[..., :3] ** 2).sum(-1) + (spins * times(given.inertia, spins)).sum(-1)
    centres = q[..., :3] + times(turns, given.center_of_mass)
    heights = -(centres * given.gravity[..., None, :]).sum(-1)
    slack = np.zeros(layout.joint_q_size)
    slack[layout.ball_q[:, 0]] = 1
    slack[layout.scalar_q] = [joint.rest for joint in layout.joints.values() if joint.dofs == 1]
    springs = (given.joint_stiffness * layout.joints_minus(joint_q, slack) ** 2).sum(-1)
    kinetic = (doubled * counted).sum(-1) + (given.armature * joint_v**2).sum(-1)
    return kinetic / 2, (given.mass * heights * counted).sum(-1) + springs / 2
