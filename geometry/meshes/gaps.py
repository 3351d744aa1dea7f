"""Measuring the holes and slots of a solid."""

import numpy as np
from scipy.spatial import KDTree

from geometry.checks import Array

# Two walls face each other if the cosine between their normals is below this.
FACING = -0.85
# Narrower than this, over the solid's extent, a gap is a crack and may be filled.
CRACK = 2e-3
# Rays times triangles. A mesh that needs more is measured from a sample of its triangles.
BUDGET, FEWEST_RAYS = 20_000_000, 200


def unit_normals(triangles: Array) -> Array:
    """Of (t, 3, 3) triangles, and zero for those without area."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    unit: Array = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    return unit


def widths(triangles: Array) -> Array:
    """From each of (t, 3, 3) outward triangles to a wall that faces it, or infinity."""
    normals, centres = unit_normals(triangles), triangles.mean(1)
    extent = np.ptp(triangles, axis=(0, 1)).max()
    rays = np.random.default_rng(0).permutation(len(triangles))
    rays = rays[: max(FEWEST_RAYS, BUDGET // len(triangles))]
    measured = np.full(len(rays), np.inf)
    for i, ray in enumerate(rays):
        facing = normals @ normals[ray] < FACING
        walls = triangles[facing] - centres[ray]
        # The ray meets a triangle if it passes each side the same way round.
        met = (np.cross(walls, walls[:, [1, 2, 0]]) @ normals[ray] <= 0).all(1)
        planes = normals[facing][met]
        distances = (walls[met, 0] * planes).sum(1) / (planes @ normals[ray])
        measured[i] = distances.min(where=distances > CRACK * extent, initial=np.inf)
    places = np.c_[centres / extent, normals]
    nearest: Array = measured[KDTree(places[rays]).query(places)[1]]
    return nearest
