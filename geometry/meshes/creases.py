"""The concave edges of a solid, and the planes that would cut it there."""

from typing import NamedTuple

import numpy as np

from geometry.checks import Array
from geometry.meshes import edges
from geometry.meshes.boundary import ASKEW, ON_PLANE, unit_normals
from geometry.meshes.mesh import Mesh

# A surface that turns by more than this (rad) at an edge has a corner there, and no curve.
SHARP = 0.6
# Normals that agree to so many decimals are the same.
DECIMALS = 3


class Creases(NamedTuple):
    faces: Array  # (t, 4), the plane of each triangle
    bisectors: Array  # (t, 4), the plane that halves its most concave edge, or else its own
    axes: Array  # (3, 3), rows along the solid's largest faces
    all_sharp: bool  # whether it has no curved hollow


def creases_of(solid: Mesh) -> Creases:
    triangles = solid.vertices[solid.triangles]
    normals = unit_normals(triangles)
    faces = np.c_[normals, -(normals * triangles[:, 0]).sum(1)]
    pairs = edges.plain_pairs(edges.sides_of(solid))
    sides = np.r_[pairs, pairs[:, ::-1]].T
    (own, other), corner = sides // 3, sides[1] % 3
    # How far the neighbour's third corner rises above a triangle. A sliver's plane is unsure, so
    # each must rise above the other.
    rises = (faces[own, :3] * triangles[other, corner - 1]).sum(1) + faces[own, 3]
    concave = np.minimum(rises, np.roll(rises, len(pairs))) > ON_PLANE
    own, other = own[concave], other[concave]
    between = faces[own] - faces[other]
    turns = np.linalg.norm(between[:, :3], axis=1)  # twice the sine of half the angle
    bisectors, rising = faces.copy(), np.argsort(turns, kind="stable")
    bisectors[own[rising]] = (between / turns[:, None])[rising]
    axes = _axes(normals, solid.areas_and_volumes()[0])
    return Creases(faces, bisectors, axes, bool((turns > 2 * np.sin(SHARP / 2)).all()))


def _axes(normals: Array, areas: Array) -> Array:
    """The commonest normal, and the commonest across it. Rows of holes tend to follow them."""
    lines = np.round(normals * np.sign(normals @ np.array(ASKEW))[:, None], DECIMALS) + 0.0
    _, first, kind = np.unique(lines, return_index=True, return_inverse=True, axis=0)
    directions, totals = normals[first], np.bincount(kind.ravel(), areas)
    main = directions[totals.argmax()]
    across = np.cross(main, directions)
    second = across[(totals * (across**2).sum(1)).argmax()]
    second /= np.linalg.norm(second)
    return np.array([main, second, np.cross(main, second)])
