"""The energy and the overlap along a motion, measured from its states alone."""

import numpy as np

from geometry.checks import Array
from geometry.rotations import exponential, matrices, product, times
from simulator import dynamics, pairs
from simulator.model import Model
from simulator.trajectory import Timeline


def energies(model: Model, run: Timeline, joints: tuple[Array, Array]) -> tuple[Array, Array]:
    """The kinetic and the potential energy (J), each (T + 1,), without the kinematic bodies.

    A state's velocity is that of the step before it, so the pose is taken in the middle of that
    step. Their sum is then constant in free flight. `joints` holds `joint_q` and `joint_v`.
    """
    steps, layout, (joint_q, joint_v) = np.diff(run.time), model.layout, joints
    back = -(np.r_[steps[:1], steps] if len(steps) else np.zeros(1))[:, None] / 2
    q, v, moves = np.array(run.q, float), np.array(run.v, float), back[..., None] * run.v
    arms = model.parameters.center_of_mass
    centres = q[..., :3] + times(matrices(q[..., 3:]), arms) + moves[..., :3]
    # A free body's spin belongs to its own orientation, and only a base swings links round.
    bases = np.flatnonzero(layout.topology.articulated[: layout.body_count])
    q[:, bases, 3:] = product(exponential(moves[:, bases, 3:]), q[:, bases, 3:])
    q[..., :3] = centres - times(matrices(q[..., 3:]), arms)
    if layout.jointed:
        joint_q = layout.joints_plus(np.array(joint_q, float), back * joint_v)
        q, v = np.ascontiguousarray(q), np.ascontiguousarray(v)
        model.place_links(q, v, np.ascontiguousarray(np.c_[joint_q, joint_v]))
    return dynamics.energies(model, q, v, joint_q, joint_v)


def overlaps(model: Model, run: Timeline) -> Array:
    """(T + 1,) the deepest overlap (m) among the pairs that collide."""
    deepest = np.zeros(len(run.q))
    for _, _, depths in pairs.overlaps(model, run.q):
        deepest = np.maximum(deepest, depths)
    return deepest
