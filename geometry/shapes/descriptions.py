"""Each kind of convex shape as sites and as cone constraints. A new shape starts here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry.checks import Array
from geometry.jit import dtype_of
from geometry.shapes.convex import Row
from geometry.shapes.polytope import Polytope
from geometry.shapes.primitives import (
    Box,
    Capsule,
    Cone,
    Cylinder,
    Ellipsoid,
    PaddedPolygon,
    Plane,
    Shape,
    Sphere,
)

X, Y, Z = np.eye(3)
FIRST, SECOND = X, Y  # of a constructor's arguments
NOTHING = np.zeros(3)


def _rows(count: int, **columns: ArrayLike) -> NDArray:
    rows = np.zeros(count, dtype_of(Row))
    for name, column in columns.items():
        rows[name] = column
    return rows


@dataclass
class Description:
    """A convex shape about its centroid. See `geometry.shapes.convex` for the terms."""

    thickness: float
    points: Array = field(default_factory=lambda: np.zeros((1, 3)))
    round_sites: Sequence[int] = ()
    ridges: ArrayLike = ()  # pairs of sites
    faces: Sequence[tuple[ArrayLike, Any]] = ()  # each a normal and a loop of sites
    # The stretch, the semi-axes and the padding are linear in `size`, by these matrices.
    size: Sequence[float] = ()
    stretch: Array | None = None  # None leaves the points as they are
    semi_axes: Array = field(default_factory=lambda: np.zeros((3, 3)))
    padding: Array = field(default_factory=lambda: np.zeros(3))
    centroid_wrt_size: Array = field(default_factory=lambda: np.zeros((3, 3)))
    # Cone constraints of the scaled shape (Tracy, Howell and Manchester, section III-B).
    linear: NDArray = field(default_factory=lambda: _rows(0))
    second_order: NDArray = field(default_factory=lambda: _rows(0))
    slack_count: int = 0


@singledispatch
def describe(shape: Shape) -> Description:
    raise ValueError(f"shape is a {type(shape).__name__}, which collision queries do not know")


@describe.register
def _(shape: Plane) -> Description:
    return Description(np.inf, np.zeros((0, 3)), linear=_rows(1, along=-Z))


def _hull(polytope: Polytope, thickness: float, linear: NDArray) -> Description:
    return Description(
        thickness,
        points=polytope.vertices - polytope.centroid,
        ridges=polytope._triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2),
        faces=list(zip(polytope.normals, polytope._faces, strict=True)),
        linear=linear,
    )


@describe.register
def _(shape: Polytope) -> Description:
    offsets = shape.offsets - shape.normals @ shape.centroid
    return _hull(
        shape, 2 * offsets.min(), _rows(len(offsets), along=-shape.normals, growth=offsets)
    )


@describe.register
def _(shape: Box) -> Description:
    size = np.array([shape.x, shape.y, shape.z])
    normals = np.array([-X, X, -Y, Y, -Z, Z])
    loops = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)
    return Description(
        size.min(),
        points=np.array(list(np.ndindex(2, 2, 2))) - 0.5,
        ridges=[(i, i | bit) for i in range(8) for bit in (1, 2, 4) if not i & bit],
        faces=list(zip(normals, loops, strict=True)),
        size=size.tolist(),
        stretch=np.eye(3),
        linear=_rows(
            6, along=-normals, growth=abs(normals) @ size / 2, reach_wrt_size=abs(normals) / size
        ),
    )


def _ball(radius: float, slacks: Sequence[ArrayLike] = (NOTHING,) * 3) -> NDArray:
    """|ξ + slacks y| <= radius α, the radius being the first size."""
    head = _rows(1, growth=radius, reach_wrt_size=FIRST / radius)
    return np.concatenate([head, _rows(3, along=[X, Y, Z], slacks=np.array(slacks))])


@describe.register
def _(shape: Sphere) -> Description:
    r = shape.radius
    return Description(2 * r, size=[r], padding=FIRST, second_order=_ball(r))


@describe.register
def _(shape: Ellipsoid) -> Description:
    size = np.array([shape.a, shape.b, shape.c])
    body = _rows(3, along=np.diag(size.min() / size), along_wrt_size=-np.diag(1 / size))
    return Description(
        2 * size.min(),
        round_sites=[0],
        size=size.tolist(),
        semi_axes=np.eye(3),
        second_order=np.concatenate([_rows(1, growth=size.min()), body]),
    )


def _along_z(thickness: float, size: Sequence[float], low: float, **more: Any) -> Description:
    """Two sites on the z axis, the second size apart."""
    points = np.outer([low, low + 1], Z)
    return Description(
        thickness, points, ridges=[(0, 1)], size=size, stretch=np.outer(Z, SECOND), **more
    )


@describe.register
def _(shape: Capsule) -> Description:
    r, length = shape.radius, shape.length
    return _along_z(
        2 * r,
        [r, length],
        -0.5,
        padding=FIRST,
        linear=_rows(2, growth=length / 2, slacks=[X, -X], reach_wrt_size=SECOND / length),
        second_order=_ball(r, [NOTHING, NOTHING, -X]),
        slack_count=1,
    )


@describe.register
def _(shape: Cylinder) -> Description:
    r, length = shape.radius, shape.length
    return _along_z(
        min(2 * r, length),
        [r, length],
        -0.5,
        round_sites=[0, 1],
        faces=[(-Z, [0]), (Z, [1])],
        semi_axes=np.outer(X + Y, FIRST),
        linear=_rows(2, along=[Z, -Z], growth=length / 2, reach_wrt_size=SECOND / length),
        second_order=_ball(r)[:3],
    )


@describe.register
def _(shape: Cone) -> Description:
    r, h = shape.radius, shape.height
    side = _ball(r)[:3]  # |ξ_xy| <= (r / h) (3/4 h α − ξ_z)
    side["growth"][0], side["along"][0] = 0.75 * r, -r / h * Z
    side["along_wrt_size"][0] = FIRST / r - SECOND / h
    return _along_z(
        min(h / 2, 1.5 * h * r / np.hypot(r, h)),
        [r, h],
        -0.25,
        round_sites=[0],
        faces=[(-Z, [0])],
        semi_axes=np.outer(X + Y, FIRST),
        linear=_rows(1, along=Z, growth=h / 4, reach_wrt_size=SECOND / h),
        second_order=side,
    )


@describe.register
def _(shape: PaddedPolygon) -> Description:
    count = len(shape.vertices)
    points, loop = np.c_[shape.vertices, np.zeros(count)] - shape.centroid, np.arange(count)
    outward = np.cross(np.roll(points, -1, axis=0) - points, Z)
    outward /= np.linalg.norm(outward, axis=1)[:, None]
    offsets, shift = (
        (outward * points).sum(1),
        _centroid_wrt_padding(points, shape.radius) / shape.volume,
    )
    reach_wrt_size = np.outer(-outward @ shift / offsets, FIRST)
    return Description(
        2 * shape.radius,
        points=points,
        ridges=np.c_[loop, np.roll(loop, -1)],
        faces=[(Z, loop), (-Z, loop[::-1])],
        size=[shape.radius],
        padding=FIRST,
        centroid_wrt_size=np.outer(shift, FIRST),
        linear=_rows(count, slacks=-outward, growth=offsets, reach_wrt_size=reach_wrt_size),
        second_order=_ball(shape.radius, [-X, -Y, NOTHING]),
        slack_count=2,
    )


def _centroid_wrt_padding(points: Array, radius: float) -> Array:
    """∮ x dA over the padded polygon's surface, which is d/d radius of ∫ x dV."""
    following = np.roll(points, -1, axis=0)
    edges = following - points
    headings = np.arctan2(edges[:, 1], edges[:, 0])
    turns = (headings - np.roll(headings, 1)) % (2 * np.pi)
    sides = np.cross(points, following)[:, 2] / 3 + np.pi * radius / 2 * np.linalg.norm(
        edges, axis=1
    )
    moment: Array = sides @ (points + following) + 2 * radius**2 * turns @ points
    return moment
