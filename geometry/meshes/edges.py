"""How the triangles of a mesh meet. Side 3 t + k runs from corner k of triangle t to the next."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geometry.meshes.mesh import Mesh
from geometry.shapes.polytope import Indices

# Triangles at a smaller angle (rad) about an edge lie on each other.
FLUSH = 1e-3


class Sides(NamedTuple):
    """(3 t,) each."""

    ends: Indices  # (3 t, 2) vertices, the lower first
    forward: NDArray[np.bool_]  # whether it runs from the lower to the higher
    edge: Indices  # the same for all sides with the same ends
    company: Indices  # how many sides its edge has


def sides_of(mesh: Mesh) -> Sides:
    tails, heads = mesh.triangles.ravel(), mesh.triangles[:, [1, 2, 0]].ravel()
    low, high = np.minimum(tails, heads), np.maximum(tails, heads)
    keys = low * len(mesh.vertices) + high
    _, edge, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return Sides(np.c_[low, high], tails < heads, edge, counts[edge])


def plain_pairs(sides: Sides) -> Indices:
    """(n, 2) sides that have an edge to themselves."""
    paired = np.flatnonzero(sides.company == 2)
    return paired[np.argsort(sides.edge[paired], kind="stable")].reshape(-1, 2)


def wedge_pairs(mesh: Mesh, sides: Sides) -> Indices:
    """(n, 2) sides that have solid between them, at edges where several parts touch."""
    crowded = np.flatnonzero(sides.company > 2)
    _, first, edge = np.unique(sides.edge[crowded], return_index=True, return_inverse=True)
    low, high = mesh.vertices[sides.ends[crowded].T]
    wings = mesh.vertices[mesh.triangles[crowded // 3, (crowded + 2) % 3]] - low
    normals = np.cross(high - low, wings)
    sines = (np.cross(normals[first][edge], normals) * (high - low)).sum(1)
    cosines = (normals[first][edge] * normals).sum(1) * np.linalg.norm(high - low, axis=1)
    opens = sides.forward[crowded] == (mesh.volume < 0)  # the solid is at larger angles
    # Leaning each triangle into its own solid puts flush ones in order.
    angles = (np.arctan2(sines, cosines) + np.where(opens, FLUSH, -FLUSH)) % (2 * np.pi)
    order = np.lexsort((angles, edge))
    counts = np.bincount(edge)
    successors = np.arange(1, len(order) + 1)
    successors[counts.cumsum() - 1] -= counts
    pairs = np.c_[order, order[successors]]
    return crowded[pairs[opens[pairs[:, 0]] & ~opens[pairs[:, 1]]]]


def patches(mesh: Mesh, sides: Sides, pairs: Indices) -> tuple[Indices, NDArray[np.bool_]]:
    """Each triangle's patch, and whether it winds against most of that patch's area."""
    count = len(mesh.triangles)
    # Node t is triangle t as it is and node t + count is it reversed. Links join those that agree.
    first, second = pairs.T // 3
    second = second + count * (sides.forward[pairs[:, 0]] == sides.forward[pairs[:, 1]])
    links = np.r_[np.c_[first, second], np.c_[first + count, (second + count) % (2 * count)]]
    kept, turned = clusters(links, 2 * count).reshape(2, count)
    patch = np.unique(np.minimum(kept, turned), return_inverse=True)[1]
    odd, areas = kept > turned, mesh.areas_and_volumes()[0]
    return patch, odd != (np.bincount(patch, np.where(odd, areas, -areas)) > 0)[patch]


def clusters(links: Indices, count: int) -> Indices:
    """A label for each node, shared by all that the (n, 2) links connect."""
    graph = coo_array((np.ones(len(links), bool), (links[:, 0], links[:, 1])), (count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)
