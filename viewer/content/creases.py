"""Normals for a mesh that comes without any: smooth, but for its creases."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geometry.checks import Array
from geometry.meshes.mesh import Mesh
from geometry.shapes.polytope import Indices

_CREASE = np.radians(35)  # between two faces: a sharper edge stays crisp


def with_normals(vertices: Array, triangles: Indices) -> tuple[Array, Array, Indices, bool]:
    """Points, normals, triangles, and whether each face was given a back, as an open mesh needs."""
    mesh = Mesh(vertices, triangles).welded()
    a, b, c = mesh.vertices[mesh.triangles.T]
    faces = np.cross(b - a, c - a)
    areas = np.linalg.norm(faces, axis=1)
    corners, faces = mesh.triangles[areas > 0].ravel(), faces[areas > 0].repeat(3, axis=0)
    units = faces / areas[areas > 0].repeat(3)[:, None]
    following = np.roll(np.arange(len(corners)).reshape(-1, 3), -1, axis=1).ravel()
    twins = _twins(corners, corners[following])
    # Corners at one vertex share a normal if smooth edges lead from one to the other.
    smooth = np.flatnonzero((twins >= 0) & ((units * units[twins]).sum(1) > np.cos(_CREASE)))
    links = coo_array(
        (np.ones(len(smooth)), (smooth, following[twins[smooth]])), (len(corners),) * 2
    )
    count, labels = connected_components(links, directed=False)
    points, normals = np.empty((count, 3)), np.zeros((count, 3))
    points[labels] = mesh.vertices[corners]
    np.add.at(normals, labels, faces)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    front = labels.reshape(-1, 3).astype(np.int64)
    if (twins >= 0).all() and mesh.volume > 0:
        return points, normals, front, False
    back = count + front[:, ::-1]
    return np.r_[points, points], np.r_[normals, -normals], np.r_[front, back], True


def _twins(starts: Indices, ends: Indices) -> Indices:
    """For each edge, one that runs the other way, or -1."""
    keys, wanted = starts << 32 | ends, ends << 32 | starts
    order = np.argsort(keys)
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)
