"""From a surface's triangles, however untidy, to its tree."""

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.jit import dtype_of, span_of
from geometry.shapes.polytope import Indices
from geometry.shapes.surfaces import Heightfield, Surface, has_area
from geometry.surface.records import Slab, Triangle, TriangleTree
from geometry.surface.slabs import OPEN, TAKEN, fit_slabs
from geometry.tolerances import WELD
from geometry.tree import NONE, Leaf, nodes_over

# A heightfield's walls reach down this many times its extent. They are then so far from its top
# that the tree's first split parts them from it.
_WALL_DEPTH = 4.0
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


def triangle_tree(surface: Surface) -> tuple[NDArray, dict[str, NDArray]]:
    """Its record, and the arrays that this points into."""
    record, arrays = np.zeros((), dtype_of(TriangleTree)), {}
    if isinstance(surface, Heightfield):
        vertices, corners = _walled(surface)
        heights = arrays["heights"] = surface.heights
        scale = *(np.subtract(heights.shape, 1) / surface.size), 1.0
        record["grid"] = span_of(heights.ravel()), *heights.shape, scale, heights.min()
    else:
        vertices, corners = surface.vertices, surface.triangles
    corners = corners[has_area(vertices, corners)]
    places = _places(vertices, corners)
    corners = corners[_representatives(np.sort(places[corners])) == np.arange(len(corners))]

    nodes, order = _nodes(vertices, corners)
    corners = corners[order]
    across = _across(places[corners])
    triangles = np.zeros(len(corners), dtype_of(Triangle))
    triangles["a"], triangles["b"], triangles["c"] = corners.T
    slabs = np.zeros(len(nodes), dtype_of(Slab))
    for name, array in (
        ("vertices", vertices),
        ("triangles", triangles),
        ("nodes", nodes),
        ("slabs", slabs),
    ):
        record[name], arrays[name] = span_of(array), array
    fit_slabs(record.ctypes.data, across)
    return record, arrays


def _walled(field: Heightfield) -> tuple[Array, Indices]:
    """With upright walls under its rim."""
    top = field.vertices
    grid = np.arange(len(top)).reshape(field.heights.shape)
    rim = np.r_[grid[:-1, 0], grid[-1, :-1], grid[:0:-1, -1], grid[0, :0:-1]]
    feet, under = top[rim], len(top) + np.arange(len(rim))
    feet[:, 2] = top[:, 2].min() - _WALL_DEPTH * np.ptp(top, axis=0).max()
    following, following_under = np.roll(rim, -1), np.roll(under, -1)
    walls = np.c_[rim, under, following_under, rim, following_under, following].reshape(-1, 3)
    return np.r_[top, feet], np.r_[field.triangles, walls]


def _places(vertices: Array, corners: Indices) -> Indices:
    """A number for each vertex, which its doubles share."""
    used = np.zeros((len(vertices), 1), bool)
    used[corners] = True
    low, high = (
        vertices.min(0, where=used, initial=np.inf),
        vertices.max(0, where=used, initial=-np.inf),
    )
    cells = np.rint((vertices.clip(low, high) - low) / (WELD * (high - low).max()))
    return _representatives(cells.astype(np.int64))


def _representatives(rows: Indices) -> Indices:
    """For each row, the index of one that equals it, and that its other equals name too.

    Sorting by a hash takes a fraction of the time of sorting rows. A clash only parts equals.
    """
    keys = np.zeros(len(rows), np.uint64)
    for column, mixer in zip(rows.T, _MIXERS, strict=False):
        keys = (keys + column.astype(np.uint64)) * mixer
        keys ^= keys >> np.uint64(29)
    order, starts = np.argsort(keys, kind="stable"), np.zeros(len(rows), bool)
    for column in rows.T:
        starts[1:] |= np.diff(column[order]) != 0
    starts[:1] = True
    found = np.empty_like(order)
    found[order] = order[starts][starts.cumsum() - 1]
    return found


def _nodes(vertices: Array, corners: Indices) -> tuple[NDArray, Indices]:
    """And the triangles in the order of the leaves."""
    leaves = np.empty(len(corners), dtype_of(Leaf))
    for axis in range(3):
        a, b, c = vertices[:, axis][corners.T]
        leaves["low"][:, axis] = np.minimum(np.minimum(a, b), c)
        leaves["high"][:, axis] = np.maximum(np.maximum(a, b), c)
    leaves["item"] = np.arange(len(corners))
    nodes = nodes_over(leaves)
    return nodes, nodes["item"][nodes["item"] != NONE]


def _across(places: Indices) -> Indices:
    """(3t,): the triangle beyond each edge. Of those that share an edge, one takes it."""
    following, sides = np.roll(places, -1, axis=1), np.arange(places.size)
    edges = np.minimum(places, following) << 32 | np.maximum(places, following)
    collapsed = np.repeat((places == following).any(1), 3)  # a sliver, whose neighbours meet
    owners = _representatives(np.where(collapsed, -1 - sides, edges.ravel())[:, None])
    counts = np.bincount(owners, minlength=len(owners))
    across = np.where((counts > 0) & ~collapsed, OPEN, TAKEN)
    seconds = sides[(counts[owners] == 2) & (owners != sides)]
    across[owners[seconds]] = seconds // 3
    return across
