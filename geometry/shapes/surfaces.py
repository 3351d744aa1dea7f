"""Ground that collides as its triangles lie, with no convex pieces. It cannot move."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.shapes.polytope import Indices
from geometry.shapes.primitives import Plane, Shape
from geometry.tolerances import NO_WIDTH

MOST_HEIGHTS = 2049**2


class Surface(Shape):
    """Triangles. It has no mass properties, so only static bodies can have it."""

    vertices: Array  # (k, 3)
    triangles: Indices  # (t, 3) into vertices

    def _integrate(self) -> NoReturn:
        raise ValueError("a surface has no mass properties: use load_mesh, which makes a solid")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class TriangleSurface(Surface):
    """A sheet without thickness, which both of its sides stop. `load_surface` makes one."""

    def __init__(self, vertices: Array, triangles: Indices) -> None:
        """Of a checked mesh."""
        object.__setattr__(self, "vertices", checks.frozen(vertices))
        object.__setattr__(self, "triangles", checks.frozen(triangles, np.int64))

    def __repr__(self) -> str:
        return f"<surface of {len(self.triangles):,} triangles>"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Heightfield(Surface):
    """The solid under a grid of heights, which is centred on the z axis. It cannot move.

    Each cell is two triangles, which share the diagonal along which both x and y grow.

    Args:
        heights: (rows, columns), in metres. `heights[i, j]` lies at the i-th x and the j-th y.
        size: (2,) the grid's full extents along x and y, in metres.

    Raises:
        ValueError: There are fewer than 2 rows or columns or more than 2,049² heights, a height is
            not finite, or an extent is not positive.
    """

    heights: Array
    size: tuple[float, float]

    def __init__(self, heights: ArrayLike, size: ArrayLike) -> None:
        if np.ma.is_masked(heights):
            raise ValueError("heights has masked entries: fill them in, as with heights.filled(0)")
        try:
            grid = checks.array("heights", heights, ("rows", "columns"))
        except ValueError as error:
            cure = ". Fill in missing heights, or make a mesh with holes for load_surface"
            raise ValueError(f"{error}{cure if 'finite' in str(error) else ''}") from None
        if min(grid.shape) < 2:
            raise ValueError(f"heights has shape {grid.shape}: give at least 2 rows and 2 columns")
        if grid.size > MOST_HEIGHTS:
            raise ValueError(
                f"heights has {grid.size:,} entries, and the limit is {MOST_HEIGHTS:,}: "
                "take a coarser grid, or a part of it"
            )
        x, y = checks.array("size", size, (2,))
        object.__setattr__(self, "heights", checks.frozen(grid))
        object.__setattr__(
            self, "size", (checks.positive("size[0]", x), checks.positive("size[1]", y))
        )

    def __repr__(self) -> str:
        rows, columns = self.heights.shape
        return f"<Heightfield of {rows} × {columns} heights>"

    @property
    def vertices(self) -> Array:  # type: ignore[override]
        """(rows × columns, 3) the grid's points (m), row by row."""
        axes = (
            np.linspace(-extent / 2, extent / 2, count)
            for extent, count in zip(self.size, self.heights.shape, strict=True)
        )
        return np.stack([*np.meshgrid(*axes, indexing="ij"), self.heights], -1).reshape(-1, 3)

    @property
    def triangles(self) -> Indices:  # type: ignore[override]
        """(t, 3) indices into `vertices`: the triangles of the top, anticlockwise from above."""
        rows, columns = self.heights.shape
        first = np.add.outer(np.arange(rows - 1) * columns, np.arange(columns - 1)).reshape(-1, 1)
        cell = np.array([0, columns, columns + 1, 0, columns + 1, 1])
        triangles: Indices = (first + cell).reshape(-1, 3)
        return triangles


def has_area(vertices: Array, triangles: Indices) -> NDArray[np.bool_]:
    """(t,): whether each triangle is wide enough for its corners to give it a normal."""
    a, b, c = vertices[triangles.T]
    b -= a
    c -= a
    doubled_areas = np.linalg.norm(np.cross(b, c), axis=1)
    lengths = np.maximum(np.linalg.norm(b, axis=1), np.linalg.norm(c, axis=1))
    wide: NDArray[np.bool_] = doubled_areas > NO_WIDTH * lengths * (
        lengths + abs(a).max(1, initial=0)
    )
    return wide


def require_movable(name: str, shape: object, cure: str) -> None:
    """`cure` says how the caller takes a shape that stays in place."""
    if isinstance(shape, Plane):
        raise ValueError(f"{name} is a Plane, which cannot move: {cure}")
    if isinstance(shape, Surface):
        raise ValueError(
            f"{name} is {shape!r}, and a surface cannot move: {cure}. For a mesh that moves, "
            "use load_mesh"
        )
