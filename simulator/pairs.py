"""Which bodies may collide, by the rules of the step's broad phase, and how far they overlap."""

from collections.abc import Iterator

import numpy as np

from geometry import Plane, Shape, signed_distance
from geometry.checks import Array
from geometry.shapes.packing import pack
from simulator.model import Model


class CollisionFilter:
    """Bodies go by index: the moving ones, then the static ones."""

    def __init__(self, model: Model) -> None:
        self._everyone, self._topology = (*model.bodies, *model.statics), model.layout.topology
        self._neighbours = self._topology.neighbours()

    def allows(self, a: int, b: int, own_group: bool = False) -> bool:
        """With `own_group`, it does not count that two bodies ignore a group that both are in."""
        first, second, welds = self._everyone[a], self._everyone[b], self._topology.welds
        shared = {first.group} if own_group and first.group == second.group else set()
        return not (
            first.shape is None
            or second.shape is None
            or first.ignore & {second.name, second.group} - shared
            or second.ignore & {first.name, first.group} - shared
            or welds[b] in self._neighbours.get(welds[a], ())
            or not self._topology.unlocked[[a, b]].any()
        )


def overlaps(model: Model, q: Array) -> Iterator[tuple[int, int, Array]]:
    """For (T, n, 7) poses: each pair that collides and ever overlaps, with its `depths`."""
    collisions, radii = CollisionFilter(model), np.array(list(map(radius_of, model.shapes[0])))
    fixed = np.reshape([static.pose[:3] for static in model.statics], (-1, 3))
    low = np.r_[q[..., :3].min(0), fixed] - radii[:, None]
    high = np.r_[q[..., :3].max(0), fixed] + radii[:, None]
    for a in range(len(model.bodies)):
        for b in np.flatnonzero(((low[a] < high) & (low < high[a])).all(1)).tolist():
            if a < b and collisions.allows(a, b) and (found := depths(model, q, a, b)).any():
                yield a, b, found


def depths(model: Model, q: Array, a: int, b: int) -> Array:
    """(T,) by how much a moving body overlaps another body, or 0."""
    first, second, count = model.shapes[0][a], model.shapes[0][b], len(model.bodies)
    path = q[:, b] if b < count else np.broadcast_to(model.statics[b - count].pose, (len(q), 7))
    near = np.linalg.norm(q[:, a, :3] - path[:, :3], axis=1) < radius_of(first) + radius_of(second)
    found = np.zeros(len(q))
    if first is not None and second is not None and near.any():
        found[near] = -signed_distance(first, q[near, a], second, path[near]).value
    return found.clip(0)


def radius_of(shape: Shape | None) -> float:
    """Of a ball about its frame's origin that holds it."""
    if shape is None:
        return 0.0
    return np.inf if isinstance(shape, Plane) else pack(shape).radius_about(np.zeros(3))
