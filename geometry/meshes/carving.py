"""Cutting a solid into convex pieces with planes that its own triangles suggest.

Space is split in two again and again, and each cell's piece is the hull of the solid within it.
A cell is split at a triangle that its hull buries, by the cut that leaves the least buried.
Lengths are for a solid that spans -1 to 1.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from geometry.checks import Array
from geometry.meshes.gaps import unit_normals
from geometry.shapes.polytope import Indices

MAX_PIECES = 1000
# A point this near a plane lies on it. Above the rounding of the 32-bit floats in mesh files.
ON_PLANE = 1e-5
# Three planes whose normals span less volume than this have no corner.
NO_CORNER = 1e-9
# At most this many of a cell's fragments are tested for being buried, drawn by area over margin².
PROBES = 1000

BOUNDS = np.c_[np.r_[np.eye(3), -np.eye(3)], np.full(6, -2.0)]


class Cell(NamedTuple):
    planes: Array  # (p, 4), with planes @ (x, 1) <= 0 inside
    fragments: Array  # (f, 3, 3), the solid's surface within the cell
    sources: Indices  # (f,), the triangle that each fragment is from


class Piece(NamedTuple):
    cell: Cell
    corners: Array  # (k, 3)
    depth: float  # how many margins deep it buries the surface at worst
    excess: float  # the volume by which it does so, beyond the margins
    culprit: int  # the triangle with the most of that


def carved(triangles: Array, margins: Array) -> list[Array]:
    """The corners of each piece of the solid within (t, 3, 3) outward triangles.

    A piece buries the middle of a triangle by no more than that triangle's (t, 3) outward margin,
    unless `MAX_PIECES` are too few.
    """
    normals = unit_normals(triangles)

    def split(cell: Cell, plane: Array) -> list[Piece]:
        halves = (_behind(cell, side * plane, normals) for side in (1, -1))
        return [piece for half in halves if (piece := _piece(half, triangles, margins))]

    sound = np.flatnonzero(normals.any(1))
    whole = _piece(Cell(BOUNDS, triangles[sound], sound), triangles, margins)
    pieces = [whole] if whole else []
    while 0 < len(pieces) < MAX_PIECES:
        worst = max(range(len(pieces)), key=lambda i: pieces[i].depth)
        if pieces[worst].depth <= 1:
            break
        cell, _, _, _, culprit = pieces.pop(worst)
        along, *across = (
            split(cell, plane) for plane in _cuts(triangles[culprit], normals[culprit])
        )
        # Cutting along a triangle always uncovers it, but a cut across may miss the piece.
        options = [along, *(halves for halves in across if len(halves) == 2)]
        pieces += min(options, key=lambda halves: sum(half.excess for half in halves))
    return [piece.corners for piece in pieces]


def _cuts(triangle: Array, normal: Array) -> Array:
    """(4, 4) planes: the triangle's own, which suits a flat wall, and one upright on each side.

    On the wall of a round hole, one of those runs through the hole's axis.
    """
    directions = np.vstack([normal, np.cross(triangle[[1, 2, 0]] - triangle, normal)])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    planes: Array = np.c_[directions, -(directions * triangle[[0, 0, 1, 2]]).sum(1)]
    return planes


def _piece(cell: Cell, triangles: Array, margins: Array) -> Piece | None:
    """None if the cell holds nothing, or only something flat."""
    planes, corners, within = _outline(cell.planes)
    solid = np.array([_encloses(triangles, point) for point in within], bool)
    try:
        hull = ConvexHull(np.r_[cell.fragments.reshape(-1, 3), corners[solid]])
    except (QhullError, ValueError):
        return None
    if hull.volume <= ON_PLANE * hull.area:
        return None
    cell = cell._replace(planes=planes)
    return Piece(cell, hull.points[hull.vertices], *_burial(cell, hull, triangles, margins))


def _burial(
    cell: Cell, hull: ConvexHull, triangles: Array, margins: Array
) -> tuple[float, float, int]:
    """A piece's depth, excess and culprit."""
    if not len(cell.sources):
        return 0.0, 0.0, -1
    a, b, c = cell.fragments.transpose(1, 0, 2)
    areas, outward = np.linalg.norm(np.cross(b - a, c - a), axis=1), margins[cell.sources]
    chances = areas / (outward**2).sum(1) / np.random.default_rng(0).exponential(size=len(areas))
    probes = np.argsort(-chances, kind="stable")[:PROBES]
    centres, outward = cell.fragments[probes].mean(1), outward[probes]
    depths = np.full(len(probes), np.inf)
    for faces in np.array_split(hull.equations, 1 + len(hull.equations) // PROBES):
        room, rates = -(centres @ faces[:, :3].T + faces[:, 3]), outward @ faces[:, :3].T
        exits = np.divide(room - ON_PLANE, rates, np.full_like(room, np.inf), where=rates > 0)
        depths = np.minimum(depths, exits.min(1))
    if depths.max() <= 1:
        # A thin piece can bridge a hole and bury little of its wall. Then two fragments each rise
        # above the other's plane, and over an arc that rise is four times the depth.
        normals = unit_normals(triangles[cell.sources[probes]])
        rises = normals @ centres.T - (normals * centres).sum(1, keepdims=True)
        depths = np.minimum(rises, rises.T).max(1) / (4 * (normals * outward).sum(1))
    volumes = np.maximum(depths - 1, 0) * np.linalg.norm(outward, axis=1) * areas[probes]
    excess = volumes.sum() * areas.sum() / max(areas[probes].sum(), ON_PLANE**2)
    return float(depths.max()), float(excess), int(cell.sources[probes[volumes.argmax()]])


def _behind(cell: Cell, plane: Array, normals: Array) -> Cell:
    heights = cell.fragments @ plane[:3] + plane[3]
    heights[abs(heights) < ON_PLANE] = 0
    below, above = (heights < 0).any(1), (heights > 0).any(1)
    # A fragment in the plane belongs to the side on which its solid lies.
    whole = ~above & (below | (normals[cell.sources] @ plane[:3] > 0))
    crossing = np.flatnonzero(below & above)
    order = np.argsort(heights[crossing], axis=1, kind="stable").T
    points, levels = cell.fragments[crossing, order], heights[crossing, order][..., None]

    def cut(low: int, high: int, rows: Indices) -> Array:
        (start, end), (first, last) = points[[low, high]][:, rows], levels[[low, high]][:, rows]
        crossings: Array = start + first / (first - last) * (end - start)
        return crossings

    one, two = np.flatnonzero(levels[1] >= 0), np.flatnonzero(levels[1] < 0)  # corners below
    tips = [
        (points[0, one], cut(0, 1, one), cut(0, 2, one)),
        (points[0, two], points[1, two], cut(1, 2, two)),
        (points[0, two], cut(1, 2, two), cut(0, 2, two)),
    ]
    return Cell(
        np.vstack([cell.planes, plane]),
        np.concatenate([cell.fragments[whole], *(np.stack(tip, axis=1) for tip in tips)]),
        np.r_[cell.sources[whole], cell.sources[crossing[np.r_[one, two, two]]]],
    )


def _outline(planes: Array) -> tuple[Array, Array, Array]:
    """A cell's planes less idle ones, its corners among the solid, and a point just within each.

    The planes run along the solid's surface, so only those points are clearly in or out of it.
    """
    triples = np.array([*combinations(range(len(planes)), 3)])
    triples = triples[abs(np.linalg.det(planes[triples, :3])) > NO_CORNER]
    corners, within = (
        np.linalg.solve(planes[triples, :3], -planes[triples, 3:] - inset)[..., 0].astype(float)
        for inset in (0, 2 * ON_PLANE)
    )
    real = (within @ planes[:, :3].T + planes[:, 3] < -ON_PLANE).all(1)
    near = real & (abs(within) < 1).all(1)
    return planes[np.unique(triples[real])] if real.any() else planes, corners[near], within[near]


def _encloses(triangles: Array, point: Array) -> bool:
    """By the solid angle, with tan(Ω/2) = det(a, b, c) / (1 + a·b + b·c + c·a) for unit a, b, c."""
    rays = triangles - point
    a, b, c = (rays / np.linalg.norm(rays, axis=2, keepdims=True)).transpose(1, 0, 2)
    halves = np.arctan2((np.cross(a, b) * c).sum(1), 1 + (a * b + b * c + c * a).sum(1))
    return bool(halves.sum() > np.pi)
