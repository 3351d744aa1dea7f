"""Cutting the polygons of a mesh into triangles."""

import numpy as np

from geometry.checks import Array
from geometry.meshes.mesh import Mesh, checked, require_in_range, require_within_limits
from geometry.shapes.polytope import Indices


def triangulated(vertices: Array, corners: Indices, sizes: Indices) -> Mesh:
    """From all the polygons' corners end to end, and how many each has."""
    require_within_limits(int(np.maximum(sizes - 2, 0).sum()))
    vertices = checked(vertices, corners[:0]).vertices
    require_in_range(corners, len(vertices))
    starts, triangles = sizes.cumsum() - sizes, [np.zeros((0, 3), np.int64)]
    for size in np.unique(sizes[sizes >= 3]):
        loops = corners[starts[sizes == size, None] + np.arange(size)]
        spokes = vertices[loops[:, 1:]] - vertices[loops[:, :1]]
        blades = np.cross(spokes[:, :-1], spokes[:, 1:])
        normals = blades.sum(1)
        # A fan from the first corner folds back over itself if the polygon is concave enough.
        folded = (np.einsum("pbi,pi->pb", blades, normals) <= 0).any(1) & normals.any(1)
        fan = [(0, i, i + 1) for i in range(1, size - 1)]
        triangles.append(loops[~folded][:, fan].reshape(-1, 3))
        for loop, normal in zip(loops[folded], normals[folded], strict=True):
            triangles.append(loop[_clipped_ears(vertices[loop], normal)])
    return Mesh(vertices, np.concatenate(triangles))


def _clipped_ears(points: Array, normal: Array) -> Indices:
    """(k - 2, 3) triangles that tile a polygon which is anticlockwise about the normal."""
    up = int(abs(normal).argmax())
    plane = points[:, (up + 1) % 3] + 1j * np.sign(normal[up]) * points[:, (up + 2) % 3]
    ring, triangles, place, misses = list(range(len(points))), [], 0, 0
    while len(ring) > 2:
        place %= len(ring)
        ear = [ring[place - 1], ring[place], ring[(place + 1) % len(ring)]]
        corners = plane[ear, None]
        offsets = plane[ring] - corners
        sides = ((corners[[1, 2, 0]] - corners).conj() * offsets).imag
        convex = sides[0, (place + 1) % len(ring)] > 0
        empty = not ((sides >= 0).all(0) & offsets.all(0)).any()
        # A polygon that crosses itself may have no ear, and is then cut anywhere.
        if (convex and empty) or misses > len(ring):
            triangles.append(ear)
            del ring[place]
            misses = 0
        else:
            misses += 1
        place += 1
    return np.array(triangles)
