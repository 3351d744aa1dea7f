"""Sorting the triangles of a mesh into closed shells and open scraps."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geometry.meshes import edges
from geometry.meshes.mesh import Mesh
from geometry.shapes.polytope import Indices

# Over the extent of what is still open: the cracks that are closed, in turn. The last is also the
# thickness below which an open piece is flat.
CRACKS = (0.0, 1e-6, 1e-4)
# A shell whose volume over its area is below this share of its extent is a two-sided sheet.
SHEET = 1e-7


def sorted_out(mesh: Mesh) -> tuple[list[Mesh], list[Mesh]]:
    """The closed shells, and the connected pieces of the rest. Each winds one way throughout.

    A shell leaves as soon as it closes, so that no repair meant for another can spoil it.
    """
    shells, rest = _closed_shells(mesh)
    for crack in CRACKS:
        if not len(rest.triangles):
            break
        welded = _with_cracks_closed(rest, crack * rest.extent) if crack else rest.welded()
        if len(welded.vertices) < len(rest.vertices):
            more, rest = _closed_shells(welded)
            shells += more
    return shells, _connected_pieces(rest) if len(rest.triangles) else []


def is_flat(piece: Mesh) -> bool:
    offsets = piece.vertices - piece.vertices.mean(0)
    normal = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    return bool(np.ptp(offsets @ normal) <= CRACKS[-1] * piece.extent)


def capped(piece: Mesh) -> Mesh:
    """Wound outward, with a fan of triangles over each gap."""
    sides = edges.sides_of(piece)
    first = np.unique(sides.edge, return_index=True)[1]
    surplus = np.bincount(sides.edge, np.where(sides.forward, 1, -1)).astype(np.int64)
    lids = np.where(surplus[:, None] > 0, sides.ends[first, ::-1], sides.ends[first])
    lids = np.repeat(lids, abs(surplus), axis=0)
    gaps = np.unique(edges.clusters(lids, len(piece.vertices))[lids[:, 0]], return_inverse=True)[1]
    hubs = [piece.vertices[lid[:, 0]].mean(0) for lid in _grouped(lids, gaps)]
    fans = np.c_[lids, len(piece.vertices) + gaps]
    closed = Mesh(np.vstack([piece.vertices, *hubs]), np.r_[piece.triangles, fans])
    return closed.inside_out() if closed.volume < 0 else closed


def _closed_shells(mesh: Mesh) -> tuple[list[Mesh], Mesh]:
    """And what is left."""
    mesh = mesh.part(mesh.triangles[(mesh.triangles != mesh.triangles[:, [1, 2, 0]]).all(1)])
    if not len(mesh.triangles):
        return [], mesh
    sides = edges.sides_of(mesh)
    shells, used = _closed_patches(mesh, sides, edges.plain_pairs(sides))
    rest = mesh.part(mesh.triangles[~used])
    if used.all() or sides.company.max() <= 2:
        return shells, rest

    # More than two triangles at an edge: either some are repeats, or parts touch there.
    distinct, original = _without_repeats(rest)
    sides = edges.sides_of(distinct)
    repeated, used = _closed_patches(distinct, sides, edges.plain_pairs(sides))
    shells, rest = shells + repeated, rest.part(rest.triangles[~used[original]])
    if used.all():
        return shells, rest
    sides = edges.sides_of(rest)
    pairs = np.r_[edges.plain_pairs(sides), edges.wedge_pairs(rest, sides)]
    touching, used = _closed_patches(rest, sides, pairs)
    return shells + touching, rest.part(rest.triangles[~used])


def _closed_patches(
    mesh: Mesh, sides: edges.Sides, pairs: Indices
) -> tuple[list[Mesh], NDArray[np.bool_]]:
    """And which triangles they use. In a closed patch, the sides on each edge cancel."""
    patch, backward = edges.patches(mesh, sides, pairs)
    side_patch = patch.repeat(3)
    slots = np.unique(side_patch * len(side_patch) + sides.edge, return_inverse=True)[1]
    surplus = np.bincount(slots, np.where(sides.forward != backward.repeat(3), 1, -1))
    closed = np.bincount(side_patch, surplus[slots] != 0) == 0
    triangles = _rewound(mesh, backward)[closed[patch]]
    shells = []
    groups = _grouped(triangles, patch[closed[patch]])
    for label, group in zip(np.flatnonzero(closed), groups, strict=True):
        shell = mesh.part(group)
        areas, volumes = shell.areas_and_volumes()
        closed[label] = abs(volumes.sum()) > SHEET * areas.sum() * shell.extent
        if closed[label]:
            shells.append(shell)
    return shells, closed[patch]


def _rewound(mesh: Mesh, backward: NDArray[np.bool_]) -> Indices:
    return np.where(backward[:, None], mesh.triangles[:, ::-1], mesh.triangles)


def _without_repeats(mesh: Mesh) -> tuple[Mesh, Indices]:
    """And which of its triangles each of the mesh's became."""
    _, first, original = np.unique(
        np.sort(mesh.triangles, axis=1), axis=0, return_index=True, return_inverse=True
    )
    return Mesh(mesh.vertices, mesh.triangles[first]), original.ravel()


def _with_cracks_closed(mesh: Mesh, width: float) -> Mesh:
    sides = edges.sides_of(mesh)
    loose = np.unique(sides.ends[sides.company % 2 == 1])
    links = loose[KDTree(mesh.vertices[loose]).query_pairs(width, output_type="ndarray")]
    merged = edges.clusters(links, len(mesh.vertices))
    return Mesh(mesh.vertices[np.unique(merged, return_index=True)[1]], merged[mesh.triangles])


def _connected_pieces(mesh: Mesh) -> list[Mesh]:
    mesh = _without_repeats(mesh)[0]
    sides = edges.sides_of(mesh)
    triangles = _rewound(mesh, edges.patches(mesh, sides, edges.plain_pairs(sides))[1])
    piece = edges.clusters(sides.ends, len(mesh.vertices))[triangles[:, 0]]
    return [mesh.part(group) for group in _grouped(triangles, piece)]


def _grouped(rows: Indices, labels: Indices) -> list[Indices]:
    """The rows with each label, by rising label."""
    order = np.argsort(labels, kind="stable")
    return np.split(rows[order], np.unique(labels[order], return_index=True)[1])[1:]
