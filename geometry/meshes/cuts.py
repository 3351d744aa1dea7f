"""Choosing the plane at which to cut a cell in two.

A hull *buries* a fragment of the surface by how far it rises above the fragment's plane, and a
convex part buries none. The best cut leaves the least

    sum over fragments of  area × max(rise - margin, 0)² / margin.

The hulls' volume would be no guide: a narrow hole has next to none, a ring that is cut in half
keeps all of it, and a bowl loses it fastest when it is sliced into rings.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from geometry.algebra import Vec, cross, dot, norm
from geometry.checks import Array
from geometry.jit import Span, Store, entry
from geometry.meshes import cells
from geometry.meshes.boundary import ON_PLANE, Boundary, Triangle
from geometry.meshes.creases import Creases

# So many fragments, drawn by their burial, suggest cuts. More take longer and save no pieces.
CULPRITS = 3
# A cut must uncover this share of what is buried, lest ever thinner slices be shaved off.
GAIN = 0.1
# Planes that agree to so many decimals are tried once.
DECIMALS = 5


class Part(NamedTuple):
    cell: cells.Cell
    hull: ConvexHull


def part_of(cell: cells.Cell) -> Part | None:
    """None if the cell holds nothing, or only something flat."""
    hull = cells.hull_of(cells.points_of(cell))
    return None if hull is None else Part(cell, hull)


def halves_of(
    store: Store, creases: Creases, part: Part, farthest: Array, tolerance: float
) -> list[Part]:
    """Those of the best cut: one if it only trims the hull, and none if it cannot be cut."""

    def sides(plane: Array) -> Iterator[Part]:
        return filter(None, (part_of(cells.behind(store, part.cell, s)) for s in (plane, -plane)))

    burials = _burials(store, part, tolerance)
    best: list[Part] = []
    least, worthwhile = math.inf, (1 - GAIN) * burials.sum()
    for plane in _candidates(creases, part, burials, farthest):
        halves, left, corners = [], 0.0, 0
        for half in sides(plane):
            halves.append(half)
            left += _burials(store, half, tolerance).sum()
            corners += len(half.hull.vertices)
            # Corners cost step time, so a cut along the mesh's edges beats a like one across them.
            cost = left * math.sqrt(corners)
            if left >= worthwhile or cost >= least:
                break
        else:
            if halves:
                best, least = halves, cost
    if best:
        return best
    # Halving its length ends in pieces that fit, whatever the shape.
    points = cells.corners_of(part.hull)
    along = _principal_axes(points)[-1]
    best = list(sides(np.r_[along, -((points @ along).min() + (points @ along).max()) / 2]))
    return best if len(best) == 2 else []


def _burials(store: Store, part: Part, tolerance: float) -> Array:
    """(f,): each fragment's term of the sum."""
    cell, burials = part.cell, np.empty(len(part.cell.sources))
    store.call(_bury, cells.corners_of(part.hull), cell.fragments, cell.sources, tolerance, burials)
    return burials


def _principal_axes(points: Array) -> Array:
    """As rows, the longest last."""
    offsets = points - points.mean(0)
    return np.linalg.eigh(offsets.T @ offsets)[1].T


def _candidates(creases: Creases, part: Part, burials: Array, farthest: Array) -> Array:
    """(n, 4) planes through the hull.

    A buried triangle's own plane suits a flat wall, and the bisector at its concave edge runs
    through the axis of a round hole. The others pass through the point that stands out the most.
    """
    cell, corners = part.cell, cells.corners_of(part.hull)
    buried = np.flatnonzero(burials)
    chances = burials[buried] / np.random.default_rng(0).exponential(size=len(buried))
    distances = np.linalg.norm(cell.fragments[buried].mean(1) - farthest, axis=1)
    drawn = np.r_[np.argsort(-chances)[:CULPRITS], np.argsort(distances, kind="stable")[:1]]
    culprits = cell.sources[buried[drawn]]
    axes = np.r_[_principal_axes(corners), creases.axes]
    planes = np.r_[
        creases.faces[culprits], creases.bisectors[culprits], np.c_[axes, -axes @ farthest]
    ]
    planes = planes[np.sort(np.unique(planes.round(DECIMALS) + 0.0, return_index=True, axis=0)[1])]
    heights = corners @ planes[:, :3].T + planes[:, 3]
    through: Array = planes[(heights.min(0) < -ON_PLANE) & (heights.max(0) > ON_PLANE)]
    return through


@entry
def _bury(
    boundary: Boundary,
    corners: Span[Vec],
    fragments: Span[Triangle],
    sources: Span[int],
    tolerance: float,
    burials: Span[float],
) -> None:
    for index in range(len(fragments)):
        fragment, normal = fragments[index], boundary.normals[sources[index]]
        a, b, c, top = fragment.a, fragment.b, fragment.c, -math.inf
        for corner in corners:
            top = max(top, dot(normal, corner))
        margin = min(tolerance, boundary.margins[sources[index]])
        excess = max(top - dot(normal, a) - margin, 0.0)
        burials[index] = 0.5 * norm(cross(b - a, c - a)) * excess * excess / margin
