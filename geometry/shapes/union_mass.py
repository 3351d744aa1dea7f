"""Mass properties of solids that may overlap, with each point counted once.

Each solid adds what no larger one covers. That is integrated exactly along parallel lines, and by
the midpoint rule across them. The lines are laid in coordinates in which the solid is as wide as
it is long, so its size and thinness do not matter.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from geometry.checks import Array
from geometry.shapes import mass
from geometry.shapes.chords import Grid, chords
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

# Lines along each side of the grid. The next size is tried while too few lines meet the solid.
GRID_SIZES, ENOUGH_LINES = (80, 160, 320, 640), 1200
# A length or volume below this share of the solid's own is rounding.
NEGLIGIBLE = 1e-12

CUBE = np.array(list(product((-1.0, 1.0), repeat=3)))


class Segments(NamedTuple):
    """Stretches of a grid's lines."""

    lines: Indices
    enter: Array
    leave: Array

    @property
    def length(self) -> float:
        return float((self.leave - self.enter).sum())


class PlacedShape(NamedTuple):
    """A solid whose point x lies at `position + axes @ x` in the frame of another."""

    shape: Shape
    position: Array
    axes: Array


def counted_once(solids: Sequence[tuple[Shape, Array]]) -> mass.Moments:
    """Of convex shapes and `Enclosed` solids at their poses. Exact if none overlap."""
    # Equal parts go in a fixed shuffle: along a dense row, most are then soon covered whole.
    ties = np.random.default_rng(0).permutation(len(solids))
    order = np.lexsort((ties, np.array([-shape.volume for shape, _ in solids])))
    shapes, poses = [solids[i][0] for i in order], np.array([solids[i][1] for i in order])
    axes = Rotation.from_quat(poses[:, 3:], scalar_first=True).as_matrix()
    bounds = np.array([(points.min(0), points.max(0)) for points in map(_enclosure, shapes)])
    pieces = []
    for i, shape in enumerate(shapes):
        positions, turns = (poses[:i, :3] - poses[i, :3]) @ axes[i], axes[i].T @ axes[:i]
        near = _boxes_that_overlap(bounds[i], bounds[:i], positions, turns)
        others = [PlacedShape(shapes[j], positions[j], turns[j]) for j in near]
        pieces += [piece.placed(poses[i]) for piece in _exposed(shape, others, seed=i)]
    return mass.combined(pieces)


def share_outside(shape: Shape, other: Shape) -> float:
    """How much of a solid lies outside another in the same frame, from 0 to 1."""
    pieces = _exposed(shape, [PlacedShape(other, np.zeros(3), np.eye(3))], seed=0)
    return sum(piece.volume for piece in pieces) / shape.volume


def _enclosure(shape: Shape) -> Array:
    """(k, 3) points whose hull holds the shape."""
    match shape:
        case Box(x, y, z):
            return CUBE * [x, y, z] / 2
        case Sphere(radius):
            return CUBE * radius
        case Ellipsoid(a, b, c):
            return CUBE * [a, b, c]
        case Cylinder(radius, length):
            return CUBE * [radius, radius, length / 2]
        case Capsule(radius, length):
            return CUBE * [radius, radius, length / 2 + radius]
        case Cone(radius, height):
            return np.vstack([CUBE[::2] * [radius, radius, height / 4], [0, 0, 3 / 4 * height]])
        case PaddedPolygon():
            corners = np.pad(shape.vertices, [(0, 0), (0, 1)])
            return (corners[:, None] + shape.radius * CUBE).reshape(-1, 3)
        case Polytope() | Enclosed():
            return shape.vertices
    raise ValueError(f"{shape!r} is not one of geometry's shapes, so its overlaps are unknown")


def _boxes_that_overlap(own: Array, others: Array, positions: Array, turns: Array) -> Indices:
    """Which of (n, 2, 3) placed bounds no axis separates from the (2, 3) own, nearest first."""
    own_half, halves = (own[1] - own[0]) / 2, (others[:, 1] - others[:, 0]) / 2
    offsets = positions + np.einsum("nij,nj->ni", turns, others.mean(1)) - own.mean(0)
    distances = np.linalg.norm(offsets, axis=1)
    near = np.flatnonzero(distances < np.linalg.norm(own_half) + np.linalg.norm(halves, axis=1))
    turns, edges = turns[near], turns[near].mT
    crossed = np.cross(np.eye(3)[:, None], edges[:, None]).reshape(-1, 9, 3)
    normals = np.concatenate([np.broadcast_to(np.eye(3), edges.shape), edges, crossed], axis=1)
    reach = abs(normals) @ own_half + np.einsum("nai,ni->na", abs(normals @ turns), halves[near])
    near = near[(abs(np.einsum("nai,ni->na", normals, offsets[near])) <= reach).all(1)]
    return near[np.argsort(distances[near], kind="stable")]


def _exposed(shape: Shape, others: Sequence[PlacedShape], seed: int) -> list[mass.Moments]:
    """Terms that sum to the moments of what the others leave of a solid."""
    if not others and not isinstance(shape, Enclosed):
        return [shape._moments]
    grid, whole, exposed = _sampled(shape, seed)
    for other in others:
        exposed = _without(exposed, grid, other)
        if not len(exposed.lines):
            return []
    if abs(exposed.length - whole.length) <= NEGLIGIBLE * whole.length:
        return [shape._moments]
    # The grid's error on the whole solid is known. Taking off the exposed share of it makes the
    # result exact both when nothing is covered and when everything is.
    share = exposed.length / whole.length
    exact, estimate = shape._moments, _moments(whole, grid)
    return [_moments(exposed, grid), exact.weighted(share), estimate.weighted(-share)]


def _sampled(shape: Shape, seed: int) -> tuple[Grid, Segments, Segments]:
    """A grid, the solid as its own moments count it, and the solid counted once.

    Those differ only where a surface passes through itself.
    """
    for size in GRID_SIZES:
        grid, lines = _grid(shape, size, seed), np.arange(size**2)
        enter, leave = chords(shape, grid, lines)
        if np.isfinite(enter[0]).sum() >= ENOUGH_LINES:
            break
    whole = _segments(lines, enter, leave, np.isfinite(enter))
    enter[1:] = np.maximum(enter[1:], leave[:-1])
    return grid, whole, _segments(lines, enter, leave, enter < leave)


def _grid(shape: Shape, size: int, seed: int) -> Grid:
    volume, centroid, spread = shape._moments
    variances, principal = np.linalg.eigh(spread / volume)
    widths = np.sqrt(np.maximum(variances, np.finfo(float).eps * variances.max()))
    # An arbitrary turn keeps the lines off every face, and one solid's error unlike the next's.
    turn = Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix()
    axes = principal * widths @ turn
    points = (_enclosure(shape) - centroid) @ (principal / widths @ turn)
    low, steps = points.min(0)[:2], np.ptp(points, axis=0)[:2] / size
    return Grid(centroid + axes[:, :2] @ (low + steps / 2), axes * [*steps, 1], size)


def _segments(lines: Indices, enter: Array, leave: Array, kept: NDArray[np.bool_]) -> Segments:
    return Segments(np.broadcast_to(lines, kept.shape)[kept], enter[kept], leave[kept])


def _without(segments: Segments, grid: Grid, other: PlacedShape) -> Segments:
    seen = Grid((grid.origin - other.position) @ other.axes, other.axes.T @ grid.axes, grid.size)
    covered_from, covered_to = chords(other.shape, seen, segments.lines)
    covered_to = np.maximum(covered_from, covered_to)
    enter = np.vstack([segments.enter, np.maximum(segments.enter, covered_to)])
    leave = np.vstack([np.minimum(segments.leave, covered_from), segments.leave])
    return _segments(segments.lines, enter, leave, leave - enter > NEGLIGIBLE)


def _moments(segments: Segments, grid: Grid) -> mass.Moments:
    lengths = segments.leave - segments.enter
    middles = np.array([*np.divmod(segments.lines, grid.size), segments.enter + lengths / 2])
    centre = middles @ lengths / segments.length
    offsets = middles - centre[:, None]
    spread = lengths * offsets @ offsets.T + np.diag([0, 0, (lengths**3).sum() / 12])
    cell = abs(float(np.linalg.det(grid.axes)))
    return mass.Moments(
        cell * segments.length,
        grid.origin + grid.axes @ centre,
        cell * grid.axes @ spread @ grid.axes.T,
    )
