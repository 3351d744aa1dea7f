"""Normals for a mesh that comes without any: smooth, but for its creases."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geometry.checks import Array
from geometry.meshes.mesh import Mesh
from geometry.shapes.polytope import Indices

_CREASE = np.radians(35)  # between two faces: a sharper edge stays crisp


def with_normals(mesh: Mesh) -> tuple[Array, Array, Indices]:
    """Points, normals and triangles. A vertex on a crease comes once for each side."""
    vertices, triangles = mesh.welded()
    a, b, c = vertices[triangles.T]
    faces = np.cross(b - a, c - a)
    has_area = np.linalg.norm(faces, axis=1) > 0
    triangles, faces = triangles[has_area], faces[has_area]
    units, means = _unit(faces), _normals(triangles, faces, len(vertices))
    # No crease ends where every face is near the mean, so most of a terrain needs no search.
    suspect = np.zeros(len(vertices), bool)
    for corners in triangles.T:
        suspect[corners[np.einsum("ij,ij->i", means[corners], units) < np.cos(_CREASE / 2)]] = True
    labels, near = triangles.copy(), suspect[triangles].any(1)
    fans = len(vertices) + _fans(triangles[near], units[near])
    labels[near] = np.where(suspect[triangles[near]], fans, triangles[near])
    labels = ((np.bincount(labels.ravel()) > 0).cumsum() - 1)[labels]
    points = np.empty((labels.max(initial=-1) + 1, 3))
    points[labels] = vertices[triangles]
    return points, _normals(labels, faces, len(points)), labels


def is_closed(mesh: Mesh) -> bool:
    """And anticlockwise from outside, so that no face is ever seen from behind."""
    welded = mesh.welded()
    triangles = welded.triangles[welded.areas_and_volumes()[0] > 0]
    return bool((_twins(triangles) >= 0).all()) and welded.volume > 0


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(np.finfo(float).tiny)


def _normals(labels: Indices, faces: Array, count: int) -> Array:
    """For each of the (t, 3) corners' labels, the mean of its faces, weighted by their areas."""
    sums = [np.bincount(labels.ravel(), axis.repeat(3), count) for axis in faces.T]
    return _unit(np.stack(sums, axis=1))


def _fans(triangles: Indices, units: Array) -> Indices:
    """(t, 3): corners at one vertex share a label if smooth edges lead from one to the other."""
    twins, units = _twins(triangles), units.repeat(3, axis=0)
    following = np.roll(np.arange(triangles.size).reshape(-1, 3), -1, axis=1).ravel()
    smooth = np.flatnonzero((twins >= 0) & ((units * units[twins]).sum(1) > np.cos(_CREASE)))
    links = coo_array(
        (np.ones(len(smooth)), (smooth, following[twins[smooth]])), (triangles.size,) * 2
    )
    return connected_components(links, directed=False)[1].reshape(-1, 3).astype(np.int64)


def _twins(triangles: Indices) -> Indices:
    """For the edge that leaves each corner, one that runs the other way, or -1."""
    starts, ends = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    keys, wanted = starts << 32 | ends, ends << 32 | starts
    order = np.argsort(keys)
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)
