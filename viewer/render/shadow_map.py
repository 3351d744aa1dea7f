"""How near to the sun the solids reach, texel by texel: the shadow map of Williams (1978).

It is drawn here and not by OpenGL. In software, OpenGL takes many times as long over a robot's
million tiny triangles, and VTK's own pass cannot be fitted to the view.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.jit import cached
from viewer.content.framing import View
from viewer.content.planes import SUN_AXES
from viewer.content.tessellation import Mesh

_BORDER = 4  # texels that stay empty round the solids, for what is looked up beyond the map
STEPS = 64  # of height in a texel. Heights are whole numbers below 2²⁴, to fit a texture's colour.
_HIGHEST = 2**24 - 1


@dataclass(frozen=True, eq=False)
class ShadowMap:
    heights: NDArray[np.int32]  # (rows, columns) towards the sun, in steps. 0 is empty.
    from_world: Array  # (4, 4) to a point's column, row and height, all in texels
    focus: Array  # (3,) the column and the row of the camera's focus, and the reach from there


class Casters:
    """The meshes that cast shadows."""

    def __init__(self, meshes: Sequence[Mesh]) -> None:
        self._doubled = [mesh.doubled for mesh in meshes]
        self._arrays = [
            (np.array(mesh.points, float, order="C"), np.array(mesh.triangles, np.int32, order="C"))
            for mesh in map(Mesh.front, meshes)
        ]
        ends = (zip(mesh.points.min(0), mesh.points.max(0), strict=True) for mesh in meshes)
        self._boxes = np.reshape([list(product(*pairs, [1.0])) for pairs in ends], (-1, 8, 4))

    def shadow_map(self, placings: Array, view: View, reach: int) -> ShadowMap:
        """With each mesh placed by a (4, 4) matrix. The map is no larger than they need.

        `reach` texels make up the camera's distance. Farther from its focus nothing is shaded.
        """
        from_world = np.eye(4)
        from_world[:3, :3] = SUN_AXES * reach / view.distance
        focus = from_world[:3, :3] @ view.focus
        # Texels keep their places in the world, or shadows would shimmer as the camera travels.
        from_world[:3, 3] = -focus.round()
        from_world[2, 3] += _HIGHEST / STEPS / 2
        corners = (self._boxes @ (from_world @ placings)[:, :2].swapaxes(1, 2)).clip(-reach, reach)
        corners = corners[np.ptp(corners, axis=1).all(1)].reshape(-1, 2)
        if not len(corners):
            corners = np.zeros((1, 2))
        low, high = np.floor(corners.min(0)) - _BORDER, np.ceil(corners.max(0)) + _BORDER
        from_world[:2, 3] -= low
        heights = np.zeros((high - low + 1).astype(int)[::-1], np.int32)
        for (points, triangles), doubled, matrix in zip(
            self._arrays, self._doubled, from_world @ placings, strict=True
        ):
            _draw(heights, _placed(points, matrix), triangles, doubled)
        return ShadowMap(heights, from_world, np.r_[(focus + from_world[:3, 3])[:2], reach])


@cached
def _placed(points: Array, matrix: Array) -> Array:
    """NumPy is several times slower at rows as short as these."""
    placed = np.empty_like(points)
    for k in range(len(points)):
        x, y, z = points[k, 0], points[k, 1], points[k, 2]
        for i in range(3):
            placed[k, i] = matrix[i, 0] * x + matrix[i, 1] * y + matrix[i, 2] * z + matrix[i, 3]
    return placed


@cached
def _draw(
    heights: NDArray[np.int32], points: Array, triangles: NDArray[np.int32], backs: bool
) -> None:
    """Raise the texels under each triangle that faces the sun, and with `backs` the others."""
    rows, columns = heights.shape
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        ax, bx, cx = points[a, 0], points[b, 0], points[c, 0]
        ay, by, cy = points[a, 1], points[b, 1], points[c, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        left, right = np.ceil(max(min(ax, bx, cx), 0.0)), min(max(ax, bx, cx), columns - 1.0)
        bottom, top = np.ceil(max(min(ay, by, cy), 0.0)), min(max(ay, by, cy), rows - 1.0)
        if area == 0 or (area < 0 and not backs) or left > right or bottom > top:
            continue
        az, bz, cz = points[a, 2] / area, points[b, 2] / area, points[c, 2] / area
        for y in range(int(bottom), int(top) + 1):
            for x in range(int(left), int(right) + 1):
                # Each corner's weight is the area that the texel spans with the opposite edge.
                wa = (bx - x) * (cy - y) - (by - y) * (cx - x)
                wb = (cx - x) * (ay - y) - (cy - y) * (ax - x)
                wc = (ax - x) * (by - y) - (ay - y) * (bx - x)
                if min(wa * area, wb * area, wc * area) >= 0:
                    height = min(STEPS * (wa * az + wb * bz + wc * cz), _HIGHEST)
                    heights[y, x] = max(heights[y, x], height)
