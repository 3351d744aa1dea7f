"""The part of a solid that lies within a convex cell, and its hull."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from geometry.algebra import Vec, cross, dot
from geometry.checks import Array
from geometry.jit import Span, Store, entry, kernel
from geometry.meshes.boundary import ASKEW, ON_PLANE, Boundary, Plane, Triangle, encloses, height
from geometry.shapes.polytope import Indices

# Three planes whose normals span less volume than this have no corner.
NO_CORNER = 1e-9
# The solid lies within this of the origin along each axis, with room to spare.
REACH = 1.0
BOUNDS = np.c_[np.r_[np.eye(3), -np.eye(3)], np.full(6, -REACH)]


class Cell(NamedTuple):
    planes: Array  # (p, 4), with planes @ (x, 1) <= 0 inside
    fragments: Array  # (f, 3, 3), the solid's surface within the cell
    sources: Indices  # (f,), the triangle that each fragment is from
    corners: Array  # (k, 3), those of the cell's corners that are in the solid


def whole_cell(store: Store) -> Cell:
    sound = np.flatnonzero(store["boundary.normals"].any(1))
    triangles = store["boundary.triangles"].reshape(-1, 3, 3)
    return Cell(BOUNDS, triangles[sound], sound, np.zeros((0, 3)))


def behind(store: Store, cell: Cell, plane: Array) -> Cell:
    planes, room = np.vstack([cell.planes, plane]), 2 * len(cell.sources)
    fragments, sources = np.empty((room, 3, 3)), np.empty(room, np.int64)
    count = store.call(_clip, planes[-1:], cell.fragments, cell.sources, fragments, sources)
    corners, uses = np.empty((math.comb(len(planes), 3), 3)), np.zeros(len(planes), np.int64)
    solid = store.call(_solid_corners, planes, corners, uses)
    return Cell(
        planes[uses > 0] if uses.any() else planes,
        fragments[:count].copy(),
        sources[:count].copy(),
        corners[:solid].copy(),
    )


def points_of(cell: Cell) -> Array:
    """Their hull is that of the solid within the cell."""
    points = np.concatenate([cell.fragments.reshape(-1, 3), cell.corners])
    # Qhull is slow with repeats, and most points are in six fragments.
    distinct: Array = points[np.unique(points @ np.array(ASKEW), return_index=True)[1]]
    return distinct


def hull_of(points: Array) -> ConvexHull | None:
    """None if they are flat."""
    if len(points) < 4 or np.ptp(points, axis=0).min() <= ON_PLANE:
        return None
    try:
        hull = ConvexHull(points)
    except QhullError:  # they are flat, or too degenerate to do without joggling
        hull = ConvexHull(points, qhull_options="QJ")
    return hull if 2 * hull.volume > ON_PLANE * hull.area else None


def corners_of(hull: ConvexHull) -> Array:
    return hull.points[hull.vertices]


def true_corners_of(hull: ConvexHull) -> Array:
    """Without those that only rounding has lifted out of a face or an edge."""
    corners = corners_of(hull)
    with suppress(QhullError):
        chosen = ConvexHull(corners, qhull_options=f"C-{ON_PLANE / 10}").vertices
        kept, dropped = corners[chosen], np.delete(corners, chosen, axis=0)
        faces = ConvexHull(kept).equations
        if all((faces[:, :3] @ point + faces[:, 3]).max() < ON_PLANE / 2 for point in dropped):
            return kept
    return corners


@entry
def _clip(
    boundary: Boundary,
    planes: Span[Plane],
    fragments: Span[Triangle],
    sources: Span[int],
    kept: Span[Triangle],
    kept_sources: Span[int],
) -> int:
    """Keep what is behind the one plane, and count it."""
    plane, count = planes[0], 0
    for index in range(len(fragments)):
        fragment, source, first = fragments[index], sources[index], count
        a, b, c = fragment.a, fragment.b, fragment.c
        ha, hb, hc = _level(plane, a), _level(plane, b), _level(plane, c)
        if ha > hb:
            a, b, ha, hb = b, a, hb, ha
        if hb > hc:
            b, c, hb, hc = c, b, hc, hb
        if ha > hb:
            a, b, ha, hb = b, a, hb, ha
        if hc <= 0.0:
            # A fragment in the plane belongs to the side on which its solid lies.
            if ha < 0.0 or dot(boundary.normals[source], plane.normal) > 0.0:
                kept[count] = fragment
                count += 1
        elif hb < 0.0:
            crossing = _crossing(b, c, hb, hc)
            kept[count] = Triangle(a, b, crossing)
            kept[count + 1] = Triangle(a, crossing, _crossing(a, c, ha, hc))
            count += 2
        elif ha < 0.0:
            crossing = b if hb == 0.0 else _crossing(a, b, ha, hb)
            kept[count] = Triangle(a, crossing, _crossing(a, c, ha, hc))
            count += 1
        for new in range(first, count):
            kept_sources[new] = source
    return count


@kernel
def _level(plane: Plane, point: Vec) -> float:
    level = height(plane, point)
    return level if abs(level) > ON_PLANE else 0.0


@kernel
def _crossing(below: Vec, above: Vec, low: float, high: float) -> Vec:
    return below + (above - below) * (low / (low - high))


@entry
def _solid_corners(
    boundary: Boundary, planes: Span[Plane], corners: Span[Vec], uses: Span[int]
) -> int:
    """List and count the corners that are in the solid, and mark the planes that have any corner.

    Planes run along the solid's surface, so only a point just within a corner is clearly in or out.
    """
    count = 0
    for i in range(len(planes)):
        for j in range(i):
            for k in range(j):
                p, q, r = planes[i], planes[j], planes[k]
                u, v = cross(q.normal, r.normal), cross(r.normal, p.normal)
                w, volume = cross(p.normal, q.normal), dot(p.normal, u)
                if abs(volume) < NO_CORNER:
                    continue
                corner = (u * p.offset + v * q.offset + w * r.offset) / -volume
                within = corner - (u + v + w) * (2.0 * ON_PLANE / volume)
                if not _is_within(planes, within, -ON_PLANE):
                    continue
                uses[i] = uses[j] = uses[k] = 1
                if encloses(boundary, within):
                    corners[count] = corner if _is_within(planes, corner, ON_PLANE) else within
                    count += 1
    return count


@kernel
def _is_within(planes: Span[Plane], point: Vec, level: float) -> bool:
    index = len(planes) - 1
    while index >= 0 and height(planes[index], point) < level:
        index -= 1
    return index < 0
