"""The energy and the overlap along a motion, measured from its states alone."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from geometry import Plane, Shape, signed_distance
from geometry.checks import Array
from geometry.rotations import exponential, matrices, product, times
from geometry.shapes.packing import pack
from simulator import dynamics
from simulator.model import Model
from simulator.trajectory import Timeline
from simulator.world import Static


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
    shapes, deepest = model.shapes[0], np.zeros(len(run.q))
    fixed = [np.broadcast_to(static.pose, (len(run.q), 7)) for static in model.statics]
    paths = [*run.q.swapaxes(0, 1), *fixed]
    for a, b, frames in _near_pairs(model, paths):
        first, second = shapes[a], shapes[b]
        if first is not None and second is not None:
            distances = signed_distance(first, paths[a][frames], second, paths[b][frames]).value
            deepest[frames] = np.maximum(deepest[frames], -distances)
    return deepest


def _near_pairs(model: Model, paths: list[Array]) -> Iterator[tuple[int, int, NDArray[np.bool_]]]:
    """Those that no filter parts, with the frames in which the balls round them overlap."""
    everyone, topology = (*model.bodies, *model.statics), model.layout.topology
    welds, neighbours, unlocked = topology.welds, topology.neighbours(), topology.unlocked
    radii = np.array(list(map(_radius, model.shapes[0])))
    low = np.array([path[:, :3].min(0) for path in paths]) - radii[:, None]
    high = np.array([path[:, :3].max(0) for path in paths]) + radii[:, None]
    for a in range(len(model.bodies)):
        for b in np.flatnonzero(((low[a] < high) & (low < high[a])).all(1)).tolist():
            if b <= a or not unlocked[[a, b]].any() or _ignored(everyone[a], everyone[b]):
                continue
            if welds[b] not in neighbours.get(welds[a], ()):
                apart = np.linalg.norm(paths[a][:, :3] - paths[b][:, :3], axis=1)
                if (frames := apart < radii[a] + radii[b]).any():
                    yield a, b, frames


def _radius(shape: Shape | None) -> float:
    if shape is None:
        return 0.0
    return np.inf if isinstance(shape, Plane) else pack(shape).radius_about(np.zeros(3))


def _ignored(a: Static, b: Static) -> bool:
    return bool(a.ignore & {b.name, b.group} or b.ignore & {a.name, a.group})
