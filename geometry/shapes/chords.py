"""Where a grid of parallel lines enters and leaves a solid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.shapes.enclosed import Enclosed
from geometry.shapes.polytope import Indices, Polytope
from geometry.shapes.primitives import (
    Box,
    Capsule,
    Cone,
    Cylinder,
    Ellipsoid,
    PaddedPolygon,
    Shape,
    Sphere,
)

# Above this many faces, scanning a polytope's triangles is quicker than clipping by each face.
FEW_FACES = 24

# The t at which each line enters and leaves. One that misses has enter >= leave.
Interval = tuple[Array, Array]


class Grid(NamedTuple):
    """Line `row * size + column` is `origin + axes @ (row, column, t)`, for all t."""

    origin: Array  # (3,)
    axes: Array  # (3, 3)
    size: int


def chords(shape: Shape, grid: Grid, lines: Indices) -> Interval:
    """(layers, lines) each, rising along each line and padded with infinity.

    The grid is in the shape's frame, and must not run exactly along a face or an axis.
    """
    if isinstance(shape, Enclosed):
        return _through_triangles(shape.vertices, shape.triangles, grid, lines)
    if isinstance(shape, Polytope) and len(shape.normals) > FEW_FACES:
        return _through_triangles(shape.vertices, shape._triangles, grid, lines)
    starts = grid.origin[:, None] + grid.axes[:, :2] @ np.divmod(lines, float(grid.size))
    enter, leave = _missing_at_infinity(_through_convex(shape, starts, grid.axes[:, 2]))
    return enter[None], leave[None]


def _through_convex(shape: Shape, starts: Array, direction: Array) -> Interval:
    """For lines through (3, n) starts."""
    match shape:
        case Box(x, y, z):
            sides = zip(starts, direction, (x, y, z), strict=True)
            return _in_all(*(_slab(start, rate, width / 2) for start, rate, width in sides))
        case Sphere(radius):
            return _ball(starts, direction, radius)
        case Ellipsoid(a, b, c):
            return _ball(starts / [[a], [b], [c]], direction / [a, b, c], 1.0)
        case Cylinder(radius, length):
            between_ends = _slab(starts[2], direction[2], length / 2)
            return _in_all(_ball(starts[:2], direction[:2], radius), between_ends)
        case Capsule(radius, length):
            ends = np.array([[0, 0, -length / 2], [0, 0, length / 2]])
            return _in_any(*(_rod(starts, direction, a, b, radius) for a, b in (ends, ends[::-1])))
        case Cone(radius, height):
            scale = np.array([radius, radius, -height])
            return _unit_cone(starts / scale[:, None] + [[0], [0], [3 / 4]], direction / scale)
        case PaddedPolygon():
            return _padded_polygon(starts, direction, shape)
        case Polytope():
            return _halfspaces(starts, direction, shape.normals, shape.offsets)
    raise ValueError(f"{shape!r} is not one of geometry's shapes, so its overlaps are unknown")


def _missing_at_infinity(interval: Interval) -> Interval:
    enter, leave = interval
    hit = enter < leave
    return np.where(hit, enter, np.inf), np.where(hit, leave, np.inf)


def _in_all(*intervals: Interval) -> Interval:
    enters, leaves = zip(*intervals, strict=True)
    return np.max(enters, axis=0), np.min(leaves, axis=0)


def _in_any(*intervals: Interval) -> Interval:
    """For pieces that together are convex."""
    enters, leaves = (np.array(ends) for ends in zip(*intervals, strict=True))
    hit = enters < leaves
    return enters.min(0, where=hit, initial=np.inf), leaves.max(0, where=hit, initial=-np.inf)


def _slab(starts: Array, rate: float, half_width: float) -> Interval:
    middle, half = starts / -rate, half_width / abs(rate)
    return middle - half, middle + half


def _ball(starts: Array, direction: Array, radius: float) -> Interval:
    """In any dimension. Measured from the nearest point, which keeps the digits of a small ball."""
    speed_squared = direction @ direction
    middle = direction @ starts / -speed_squared
    nearest = starts + direction[:, None] * middle
    half = np.sqrt(np.maximum(radius**2 - (nearest**2).sum(0), 0) / speed_squared)
    return middle - half, middle + half


def _rod(starts: Array, direction: Array, tail: Array, head: Array, radius: float) -> Interval:
    """A cylinder between two points, with a ball on its head."""
    length = float(np.linalg.norm(head - tail))
    axis, offsets = (head - tail) / length, starts - head[:, None]
    across = np.eye(3) - np.outer(axis, axis)
    between_ends = _slab(axis @ offsets + length / 2, float(axis @ direction), length / 2)
    tube = _in_all(_ball(across @ offsets, across @ direction, radius), between_ends)
    return _in_any(tube, _ball(offsets, direction, radius))


def _unit_cone(starts: Array, direction: Array) -> Interval:
    """x² + y² ≤ z² with 0 ≤ z ≤ 1. Along a line, the first reads a t² + 2 b t + c ≤ 0."""
    signs = np.array([1, 1, -1])
    a, b, c = signs @ direction**2, signs * direction @ starts, signs @ starts**2
    middle, half = -b / a, np.sqrt(np.maximum(b**2 - a * c, 0)) / abs(a)
    enter, leave = _slab(starts[2] - 0.5, direction[2], 0.5)
    if a > 0:
        return _in_all((middle - half, middle + half), (enter, leave))
    # A steep line is inside the double cone beyond the roots, and only one side has z > 0.
    if direction[2] > 0:
        return np.maximum(enter, middle + half), leave
    return enter, np.minimum(leave, middle - half)


def _halfspaces(starts: Array, direction: Array, normals: Array, offsets: Array) -> Interval:
    rates = normals @ direction
    crossings = (offsets[:, None] - normals @ starts) / rates[:, None]
    return crossings[rates < 0].max(0), crossings[rates > 0].min(0)


def _padded_polygon(starts: Array, direction: Array, shape: PaddedPolygon) -> Interval:
    tails = np.c_[shape.vertices, np.zeros(len(shape.vertices))]
    heads = np.roll(tails, -1, axis=0)
    normals = np.cross(heads - tails, [0, 0, 1])
    walls = _halfspaces(starts, direction, normals, (normals * tails).sum(1))
    prism = _in_all(walls, _slab(starts[2], direction[2], shape.radius))
    rims = (_rod(starts, direction, a, b, shape.radius) for a, b in zip(tails, heads, strict=True))
    return _in_any(prism, *rims)


def _through_triangles(vertices: Array, triangles: Indices, grid: Grid, lines: Indices) -> Interval:
    points = (vertices - grid.origin) @ np.linalg.inv(grid.axes).T
    hits, depths, upward = _scan(points, triangles, grid.size)
    entering = upward == (np.linalg.det(grid.axes) < 0)
    enter, leave = (_layered(hits[side], depths[side], lines) for side in (entering, ~entering))
    return enter, leave


def _scan(points: Array, triangles: Indices, size: int) -> tuple[Indices, Array, NDArray[np.bool_]]:
    """Each crossing's line, its t, and whether its triangle faces up t, in grid coordinates.

    Two triangles cut the edge that they share with the same arithmetic, and ranges are half open,
    so every line enters a closed surface exactly as often as it leaves.
    """
    heights = points[triangles, 0]
    owners, rows = _whole_numbers_between(heights.min(1), heights.max(1), size)
    below = heights[owners] <= rows[:, None]
    next_below = np.roll(below, -1, axis=1)
    rising, falling = (below & ~next_below).argmax(1), (~below & next_below).argmax(1)

    def cut(low_corner: Indices, high_corner: Indices) -> Array:
        low, high = (points[triangles[owners, corner % 3]] for corner in (low_corner, high_corner))
        share = (rows - low[:, 0]) / (high[:, 0] - low[:, 0])
        column_and_depth: Array = low[:, 1:] + share[:, None] * (high - low)[:, 1:]
        return column_and_depth

    first, second = cut(rising, rising + 1), cut(falling + 1, falling)
    left, right = np.minimum(first[:, 0], second[:, 0]), np.maximum(first[:, 0], second[:, 0])
    spans, columns = _whole_numbers_between(left, right, size)
    start, change = first[spans], (second - first)[spans]
    depths = start[:, 1] + (columns - start[:, 0]) / change[:, 0] * change[:, 1]
    return rows[spans] * size + columns, depths, change[:, 0] > 0


def _whole_numbers_between(lows: Array, highs: Array, size: int) -> tuple[Indices, Indices]:
    """Every (i, n) with lows[i] ≤ n < highs[i] and 0 ≤ n < size."""
    firsts, ends = (np.ceil(bound).clip(0, size).astype(np.int64) for bound in (lows, highs))
    counts = ends - firsts
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (ends - counts.cumsum())[owners]


def _layered(hits: Indices, depths: Array, lines: Indices) -> Array:
    order = np.lexsort((depths, hits))
    hits, depths = hits[order], np.append(depths[order], np.inf)
    firsts, ends = np.searchsorted(hits, lines), np.searchsorted(hits, lines, "right")
    places = firsts + np.arange((ends - firsts).max(initial=1))[:, None]
    layers: Array = depths[np.where(places < ends, places, -1)]
    return layers
