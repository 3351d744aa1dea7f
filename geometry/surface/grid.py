"""The top of a heightfield as a function of x and y, which finds a cell without the tree.

Places are in cells: vertex (i, j) lies at u = i, v = j.
"""

import math
from typing import NamedTuple

from geometry.algebra import ZERO, Vec, unit
from geometry.jit import kernel
from geometry.surface.records import TriangleTree


class Cell(NamedTuple):
    i: int
    j: int
    heights: tuple[float, float, float, float]  # at (0, 0), (1, 0), (0, 1) and (1, 1)


@kernel
def is_grid(surface: TriangleTree) -> bool:
    return surface.grid.rows > 0


@kernel
def in_cells(surface: TriangleTree, point: Vec) -> Vec:
    corner = surface.vertices[0]
    return Vec(point.x - corner.x, point.y - corner.y, point.z) * surface.grid.scale


@kernel
def is_over(surface: TriangleTree, point: Vec) -> bool:
    """Whether a point lies within the walls, and above their foot."""
    low, high = surface.nodes[0].low, surface.nodes[0].high
    return low.x <= point.x <= high.x and low.y <= point.y <= high.y and low.z <= point.z


@kernel
def depth_in(surface: TriangleTree, point: Vec) -> float:
    """How far a point lies under the top of solid ground. Negative if it is not buried."""
    if not (is_grid(surface) and is_over(surface, point)):
        return -math.inf
    place = in_cells(surface, point)
    cell = _cell_at(surface, place)
    return -_clearance(cell, _slopes(cell, place), place)


@kernel
def _cell_at(surface: TriangleTree, place: Vec) -> Cell:
    i = max(min(int(place.x), surface.grid.rows - 2), 0)
    return _cell(surface, i, max(min(int(place.y), surface.grid.columns - 2), 0))


@kernel
def _cell(surface: TriangleTree, i: int, j: int) -> Cell:
    heights, first = surface.grid.heights, i * surface.grid.columns + j
    second = first + surface.grid.columns
    return Cell(i, j, (heights[first], heights[second], heights[first + 1], heights[second + 1]))


@kernel
def _slopes(cell: Cell, place: Vec) -> tuple[float, float]:
    """Along u and v, of the cell's triangle at a place."""
    first, along_u, along_v, last = cell.heights
    if place.x - cell.i >= place.y - cell.j:
        return along_u - first, last - along_u
    return last - along_v, along_v - first


@kernel
def _clearance(cell: Cell, slopes: tuple[float, float], place: Vec) -> float:
    return (
        place.z - cell.heights[0] - slopes[0] * (place.x - cell.i) - slopes[1] * (place.y - cell.j)
    )


@kernel
def stretch_over(
    surface: TriangleTree, origin: Vec, direction: Vec, far: float
) -> tuple[float, float]:
    """From when to when a ray that starts over the grid can meet it."""
    low, high, first = surface.nodes[0].low, surface.nodes[0].high, 0.0
    if origin.z > high.z:
        first = (high.z - origin.z) / direction.z if direction.z < 0.0 else math.inf
    # Below the lowest point by a margin, so that rounding cannot end the ray before it hits.
    low = Vec(low.x, low.y, surface.grid.lowest - 1e-6 * (origin.z - low.z))
    for axis in range(3):
        if direction[axis] != 0.0:
            wall = high[axis] if direction[axis] > 0.0 else low[axis]
            far = min(far, (wall - origin[axis]) / direction[axis])
    return first, far


@kernel
def march(
    surface: TriangleTree, origin: Vec, direction: Vec, first: float, last: float
) -> tuple[float, Vec]:
    """From cell to cell (Amanatides and Woo), to a hit's distance and normal, or infinity."""
    grid, start, pace = surface.grid, in_cells(surface, origin), direction * surface.grid.scale
    cell, time = _cell_at(surface, start + pace * first), first
    step_i, step_j = 1 if pace.x > 0.0 else -1, 1 if pace.y > 0.0 else -1
    per_i, per_j = 1.0 / abs(pace.x), 1.0 / abs(pace.y)
    next_i = (cell.i + (step_i > 0) - start.x) / pace.x if per_i < math.inf else math.inf
    next_j = (cell.j + (step_j > 0) - start.y) / pace.y if per_j < math.inf else math.inf
    while True:
        (i, j, (a, b, c, d)), leaves = cell, min(next_i, next_j, last)
        if start.z + min(pace.z * time, pace.z * leaves) <= max(a, b, c, d):
            distance, slopes = _hit_in(cell, start, pace, time, leaves)
            if distance < math.inf:
                return distance, unit(Vec(-slopes[0], -slopes[1], 1.0) * grid.scale)
        if next_i <= next_j:
            i, next_i = i + step_i, next_i + per_i
        else:
            j, next_j = j + step_j, next_j + per_j
        if leaves >= last or not (0 <= i < grid.rows - 1 and 0 <= j < grid.columns - 1):
            return math.inf, ZERO
        cell, time = _cell(surface, i, j), leaves


@kernel
def _hit_in(
    cell: Cell, start: Vec, pace: Vec, enters: float, leaves: float
) -> tuple[float, tuple[float, float]]:
    """On either side of the diagonal, the ray's clearance is linear."""
    crosses = (start.y - cell.j - start.x + cell.i) / (pace.x - pace.y)
    middle = crosses if enters < crosses < leaves else leaves
    for early, late in ((enters, middle), (middle, leaves)):
        slopes = _slopes(cell, start + pace * (0.5 * (early + late)))
        rate = pace.z - slopes[0] * pace.x - slopes[1] * pace.y
        if rate < 0.0 and _clearance(cell, slopes, start + pace * late) <= 0.0:
            return max(early - _clearance(cell, slopes, start + pace * early) / rate, early), slopes
    return math.inf, (0.0, 0.0)
