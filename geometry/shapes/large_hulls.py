"""The rows of a large hull: its faces with their reaches, a tree over them, and a loose box.

`geometry.conic.near_faces` has the barrier that they serve.
"""

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.jit import dtype_of
from geometry.shapes.convex import LANES, Cluster, Row

MANY_FACES = 128  # a hull with more is large
# A face reaches across its neighbours. Into one with more sides than this it reaches less far, in
# proportion, or all those sides would be near everywhere.
_MANY_SIDES = 64
# No point of a convex polygon is more than three times as far from a side as its centroid is.
_WIDTH_OVER_CENTROID = 3


class LargeHull:
    """What the scaled and the offset program share. Loops of `points` are the faces."""

    def __init__(self, points: Array, normals: Array, loops: list[NDArray]) -> None:
        sides = np.array([len(loop) for loop in loops])
        firsts, face_of = sides.cumsum() - sides, np.repeat(np.arange(len(loops)), sides)
        tails = np.concatenate(loops)
        heads = np.roll(tails, -1)
        heads[firsts + sides - 1] = tails[firsts]

        fan = points[[tails[firsts][face_of], tails, heads]]
        areas = np.linalg.norm(np.cross(fan[1] - fan[0], fan[2] - fan[0]), axis=1)
        areas += np.finfo(float).eps * areas.mean()  # a sliver's may round to zero
        self._areas, self._normals = np.add.reduceat(areas, firsts), normals
        self._centroids = np.add.reduceat(fan.mean(0) * areas[:, None], firsts)
        self._centroids /= self._areas[:, None]

        # The corners of the dual polytope, stretched until it is round.
        self._order = _halved(
            np.linalg.qr(normals / (normals * self._centroids).sum(1)[:, None])[0]
        )

        # Merged faces can leave a side without a twin, which then adds nothing to a reach.
        keys, twin_keys = tails * len(points) + heads, heads * len(points) + tails
        _, own, twins = np.intersect1d(keys, twin_keys, return_indices=True)
        self._faces, self._neighbours = face_of[own], face_of[twins]
        self._cover = _WIDTH_OVER_CENTROID * np.minimum(_MANY_SIDES / sides[self._neighbours], 1)

    def rows(self, given: NDArray) -> tuple[NDArray, ...]:
        """From a row for each face: the box, the faces reordered, their clusters and spreads."""
        faces = np.zeros(len(given), dtype_of(Row))
        faces["along"] = given["along"] / given["growth"][:, None]
        faces["growth"], faces["constant"] = 1.0, given["constant"] / given["growth"]
        along = faces["along"][self._faces]
        rises = (along * (self._centroids[self._neighbours] - self._centroids[self._faces])).sum(1)
        np.maximum.at(faces["reach"], self._faces, self._cover * rises)
        faces = faces[self._order]
        return self._box(given), faces, *_tree(faces, self._centroids[self._order])

    def _box(self, faces: NDArray) -> NDArray:
        """Means of the faces' rows, weighted by area × (1 ± normal·axis).

        A mean of constraints cuts nothing off at any α. Since Σ area × normal = 0, these face
        along ± the axes, which are the eigenvectors of Σ area × normal normalᵀ.
        """
        axes = np.linalg.eigh(self._normals.T * self._areas @ self._normals)[1]
        weights = self._areas * (1 + np.r_[axes.T, -axes.T] @ self._normals.T)
        box = np.zeros(len(weights), dtype_of(Row))
        for name in ("along", "growth", "constant"):
            box[name] = weights @ faces[name] / self._areas.sum()
        return box


def _groups(count: int, level: int) -> tuple[NDArray, NDArray]:
    """The indices in each of 2^level even runs, and which are real: a short run repeats one."""
    edges = np.arange((1 << level) + 1) * count >> level
    indices = edges[:-1, None] + np.arange(np.diff(edges).max())
    return np.minimum(indices, edges[1:, None] - 1), indices < edges[1:, None]


def _leaf_level(count: int) -> int:
    return ((count - 1) // LANES).bit_length()


def _halved(points: Array) -> NDArray:
    """An order in which each run of `_groups` is half of a longer one, cut where widest."""
    order = np.arange(len(points))
    for level in range(_leaf_level(len(points))):
        indices, real = _groups(len(points), level)
        members = order[indices]
        axes = np.ptp(points.T[:, members], axis=2).argmax(0)
        ranks = np.argsort(np.where(real, points[members, axes[:, None]], np.inf), axis=1)
        order = np.take_along_axis(members, ranks, axis=1)[real]
    return order


def _tree(faces: NDArray, centroids: Array) -> tuple[NDArray, NDArray]:
    """The clusters, and the spreads that they point into."""
    leaf_level, affines = _leaf_level(len(faces)), np.c_[faces["along"], faces["constant"]]
    boxes, reaches, firsts = [], [], []
    for level in range((leaf_level - 1) % 3 + 1, leaf_level + 1, 3):
        members, spare = _groups(len(faces), level)[0], -(1 << level) % LANES
        bounds = _bounds(affines, members, centroids[members].mean(1))
        bounds = np.pad(bounds, ((0, spare), (0, 0), (0, 0)))
        bounds[len(members) :, 0, 3] = np.inf
        boxes.append(bounds.reshape(-1, LANES, 4, 4))
        reaches.append(np.pad(faces["reach"][members].max(1), (0, spare)).reshape(-1, LANES))
        firsts.append(sum(map(len, boxes)) + LANES * np.arange(len(boxes[-1])))
    inner = np.moveaxis(np.concatenate(boxes), 1, -1)  # cluster, function, coefficient, lane

    members, real = (
        np.pad(a, ((0, 0), (0, LANES - a.shape[1]))) for a in _groups(len(faces), leaf_level)
    )
    leaves = np.where(real[..., None], affines[members], (0, 0, 0, np.inf)).swapaxes(1, 2)
    clusters = np.zeros(len(inner) + len(leaves), dtype_of(Cluster))
    for name, lanes in zip(
        ("x", "y", "z", "constant"), np.r_[inner[:, 0], leaves].swapaxes(0, 1), strict=True
    ):
        clusters["middle"][name] = lanes
    clusters["reach"] = np.concatenate([*reaches, faces["reach"][members]])
    clusters["first"] = np.concatenate([*firsts, members[:, 0]])
    spreads = np.ascontiguousarray(inner[:, 1:])
    clusters["spreads"][: len(inner)] = [(own.ctypes.data, len(own)) for own in spreads]
    return clusters, spreads


def _bounds(affines: Array, members: NDArray, anchors: Array) -> Array:
    """(groups, 4, 4) coefficients of a middle and three spreads, which are exact at the anchor.

    They come from a box about the members' `along`, on its principal axes. Those are found where
    all of `along` is round, so that the boxes of a thin hull are as tight.
    """
    whitened, stretch = np.linalg.qr(affines[:, :3])
    points = whitened[members]
    centred = points - points.mean(1, keepdims=True)
    axes = np.linalg.eigh(centred.swapaxes(1, 2) @ centred)[1].swapaxes(1, 2)
    places, directions = axes @ points.swapaxes(1, 2), axes @ stretch
    low, high = places.min(2, keepdims=True), places.max(2, keepdims=True)
    middle = ((high + low) / 2 * directions).sum(1, keepdims=True)
    slopes = np.concatenate([middle, (high - low) / 2 * directions], axis=1)
    constants = -slopes @ anchors[..., None]
    constants[:, 0] += (affines[members] @ np.c_[anchors, np.ones(len(anchors))][..., None]).min(1)
    return np.concatenate([slopes, constants], axis=2)
