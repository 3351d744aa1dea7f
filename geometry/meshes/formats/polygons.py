"""Cutting the polygons of a mesh into triangles."""

from collections.abc import Iterable

import numpy as np

from geometry.checks import Array
from geometry.meshes.formats.contents import POINTS_AND_LINES, Contents
from geometry.meshes.mesh import Mesh, checked, require_in_range, require_within_limits
from geometry.shapes.polytope import Indices


def triangulated(vertices: Array, corners: Indices, sizes: Indices) -> Contents:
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
    omitted = {POINTS_AND_LINES} if np.isin(sizes, (1, 2)).any() else set()
    return Contents(Mesh(vertices, np.concatenate(triangles)), omitted)


def triangulated_groups(
    vertices: Array, groups: Iterable[tuple[Indices, Indices]]
) -> tuple[Contents, list[int]]:
    """From the corners and sizes of each material's polygons, with each one's triangle count."""
    none = np.zeros(0, np.int64)
    parts = [triangulated(vertices, *group) for group in [(none, none), *groups]]
    triangles = [part.mesh.triangles for part in parts]
    require_within_limits(sum(map(len, triangles)))
    omitted = {what for part in parts for what in part.omitted}
    mesh = Mesh(parts[0].mesh.vertices, np.concatenate(triangles))
    return Contents(mesh, omitted), list(map(len, triangles[1:]))


def from_strips(corners: Indices, sizes: Indices) -> tuple[Indices, Indices]:
    """The corners and sizes of the polygons in triangle strips."""
    place = _places(sizes)
    last = np.flatnonzero(place >= 2)
    odd = place[last] % 2  # every other triangle winds backwards
    return _with_stubs(corners, sizes, np.c_[last - 2 + odd, last - 1 - odd, last])


def from_fans(corners: Indices, sizes: Indices) -> tuple[Indices, Indices]:
    """Likewise for triangle fans."""
    place = _places(sizes)
    last = np.flatnonzero(place >= 2)
    return _with_stubs(corners, sizes, np.c_[last - place[last], last - 1, last])


def _places(sizes: Indices) -> Indices:
    """Of each corner within its own run."""
    return np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)


def _with_stubs(corners: Indices, sizes: Indices, triples: Indices) -> tuple[Indices, Indices]:
    """The triangles at these (t, 3) places, then the runs that are too short to have one."""
    short = sizes < 3
    stubs = corners[np.repeat(short, sizes)]
    return np.r_[corners[triples].ravel(), stubs], np.r_[np.full(len(triples), 3), sizes[short]]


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
