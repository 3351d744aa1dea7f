"""A solid as convex pieces, and the figure by which they stand out of it."""

import hashlib
import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from geometry.checks import Array
from geometry.meshes import cache
from geometry.meshes.boundary import ON_PLANE, unit_normals
from geometry.meshes.fitting import fitted
from geometry.meshes.mesh import Mesh
from geometry.meshes.stand_out import Gauge
from geometry.shapes.polytope import Polytope

# Part of every cache key: raise it with any change to how pieces are made.
METHOD = 2
# Nothing within the solid's box is farther from it.
DIAGONAL = 3**0.5


class Pieces(NamedTuple):
    polytopes: list[Polytope]
    stand_out: float  # m, a bound


def convex_pieces(
    solid: Mesh, scale: float, tolerance: float, keep_features: bool, report: Callable[[int], None]
) -> Pieces:
    """Of a closed mesh that winds outward.

    Args:
        tolerance: In metres, after `scale`.
        keep_features: Whether to do better than that in narrow holes and at sharp corners.
        report: Is told the number of pieces as it changes.
    """
    centre, unit = _normalised(solid)
    size = scale * solid.extent
    share = min(tolerance / size, DIAGONAL)
    if (depth := _depth_below_hull(unit)) <= min(ON_PLANE, share):
        return Pieces([Polytope.from_vertices(scale * solid.vertices)], size * depth)
    # Rounded, so that a copy elsewhere or in other units often finds the same cache entry.
    rounded, share = unit.vertices.round(12) + 0.0, float(f"{share:.6e}")
    recipe = json.dumps([METHOD, share, keep_features, len(rounded)])
    key = hashlib.sha256(recipe.encode() + rounded.tobytes() + unit.triangles.tobytes()).hexdigest()
    if (entry := cache.load(key)) is None:
        entry = cache.Entry(*fitted(Mesh(rounded, unit.triangles), share, keep_features, report))
        cache.save(key, entry)
    polytopes = [Polytope.from_vertices(scale * centre + size * points) for points in entry.corners]
    return Pieces(polytopes, size * entry.stand_out)


def hull_stand_out(solid: Mesh, points: Array, tolerance: float) -> float:
    """A bound on how far the hull of the points stands out. It is tight if above the tolerance."""
    centre, unit = _normalised(solid)
    hull = ConvexHull((points - centre) / solid.extent)
    return solid.extent * Gauge(unit).measure(hull, tolerance / solid.extent).bound


def _normalised(solid: Mesh) -> tuple[Array, Mesh]:
    """The middle of its box, and the solid about that with an extent of 1."""
    centre = (solid.vertices.min(0) + solid.vertices.max(0)) / 2
    return centre, Mesh((solid.vertices - centre) / solid.extent, solid.triangles)


def _depth_below_hull(solid: Mesh) -> float:
    """How far the surface lies below the hull's faces. A convex solid so needs no compiled code."""
    faces, triangles = ConvexHull(solid.vertices).equations, solid.vertices[solid.triangles]
    normals = unit_normals(triangles)
    sound = normals.any(1)
    above = faces[KDTree(faces[:, :3]).query(normals[sound])[1]]
    return float(abs(np.einsum("tvi,ti->tv", triangles[sound], above[:, :3]) + above[:, 3:]).max())
