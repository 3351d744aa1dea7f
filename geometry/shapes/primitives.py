"""The primitive shapes, as immutable data in their own frames."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError

from geometry import checks
from geometry.checks import Array
from geometry.shapes import mass
from geometry.tolerances import FLAT


class Shape(ABC):
    """The base of all shapes. A shape never changes, so one can serve any number of bodies.

    The mass properties are computed on first use. A `Plane`, a `Heightfield` and the result of
    `load_surface` have none, and raise a `ValueError` for them.
    """

    @property
    def volume(self) -> float:
        """In m³."""
        return float(self._moments.volume)

    @property
    def centroid(self) -> Array:
        """(3,) in the shape's frame (m)."""
        return checks.frozen(self._moments.centroid)

    @property
    def inertia(self) -> Array:
        """(3, 3) at unit density (m⁵), about the centroid, in the shape's axes."""
        return checks.frozen(self._moments.inertia)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Copying and pickling make arrays writable, and a write would leave cached data stale."""
        vars(self).update({name: _refrozen(value) for name, value in state.items()})

    @cached_property
    def _moments(self) -> mass.Moments:
        return self._integrate()

    @abstractmethod
    def _integrate(self) -> mass.Moments: ...


def _refrozen(value: object) -> object:
    if isinstance(value, np.ndarray):
        return checks.frozen(value, value.dtype)
    return tuple(map(_refrozen, value)) if type(value) is tuple else value


@dataclass(frozen=True)
class _Primitive(Shape):
    """A shape whose arguments are all lengths."""

    def __post_init__(self) -> None:
        for field in fields(self):
            name = f"{type(self).__name__}'s {field.name}"
            object.__setattr__(self, field.name, checks.positive(name, getattr(self, field.name)))


@dataclass(frozen=True)
class Box(_Primitive):
    """A cuboid that is centred on its frame's origin.

    Args:
        x: The full edge length along x (m).
        y: That along y (m).
        z: That along z (m).

    Raises:
        ValueError: A length is not positive.
    """

    x: float
    y: float
    z: float

    def _integrate(self) -> mass.Moments:
        x, y, z = self.x, self.y, self.z
        return mass.centred(x * y * z, (x**2 / 12, y**2 / 12, z**2 / 12))


@dataclass(frozen=True)
class Sphere(_Primitive):
    """A solid ball that is centred on its frame's origin.

    Args:
        radius: In metres.

    Raises:
        ValueError: The radius is not positive.
    """

    radius: float

    def _integrate(self) -> mass.Moments:
        return Ellipsoid(self.radius, self.radius, self.radius)._integrate()


@dataclass(frozen=True)
class Ellipsoid(_Primitive):
    """The points with (x/a)² + (y/b)² + (z/c)² ≤ 1.

    Args:
        a: The semi-axis along x (m).
        b: That along y (m).
        c: That along z (m).

    Raises:
        ValueError: A length is not positive.
    """

    a: float
    b: float
    c: float

    def _integrate(self) -> mass.Moments:
        a, b, c = self.a, self.b, self.c
        return mass.centred(4 / 3 * np.pi * a * b * c, (a**2 / 5, b**2 / 5, c**2 / 5))


@dataclass(frozen=True)
class Capsule(_Primitive):
    """All points within `radius` of a segment along z, which is centred on the origin.

    Args:
        radius: In metres.
        length: Between the centres of the caps (m). The whole is longer by two radii.

    Raises:
        ValueError: The radius or the length is not positive.
    """

    radius: float
    length: float

    def _integrate(self) -> mass.Moments:
        return mass.of_capsule(self.radius, self.length)


@dataclass(frozen=True)
class Cylinder(_Primitive):
    """It lies along z, and is centred on its frame's origin.

    Args:
        radius: In metres.
        length: From one flat end to the other (m).

    Raises:
        ValueError: The radius or the length is not positive.
    """

    radius: float
    length: float

    def _integrate(self) -> mass.Moments:
        r, length = self.radius, self.length
        return mass.centred(np.pi * r**2 * length, (r**2 / 4, r**2 / 4, length**2 / 12))


@dataclass(frozen=True)
class Cone(_Primitive):
    """Its apex is at z = 3/4 height and its base at z = -1/4 height, so its centroid is at 0.

    Args:
        radius: Of the base (m).
        height: From the base to the apex (m).

    Raises:
        ValueError: The radius or the height is not positive.
    """

    radius: float
    height: float

    def _integrate(self) -> mass.Moments:
        r, h = self.radius, self.height
        return mass.centred(np.pi / 3 * r**2 * h, (3 / 20 * r**2, 3 / 20 * r**2, 3 / 80 * h**2))


@dataclass(frozen=True, eq=False, init=False)
class PaddedPolygon(Shape):
    """All points within `radius` of a convex polygon in the xy plane.

    Args:
        vertices: (k, 2) corners (m), in any order. The attribute holds them anticlockwise.
        radius: Half of the thickness (m).

    Raises:
        ValueError: The corners span no area, one lies inside the others, or the radius is not
            positive.
    """

    vertices: Array
    radius: float

    def __init__(self, vertices: ArrayLike, radius: float) -> None:
        corners = _convex_corners(checks.array("vertices", vertices, ("k", 2)))
        object.__setattr__(self, "vertices", checks.frozen(corners))
        object.__setattr__(self, "radius", checks.positive("PaddedPolygon's radius", radius))

    def _integrate(self) -> mass.Moments:
        return mass.of_padded_polygon(self.vertices, self.radius)


def _convex_corners(points: Array) -> Array:
    flat = ValueError("vertices must span an area: give three or more that are not on one line")
    if len(points) < 3:
        raise flat
    offsets, extent = points - points.mean(0), np.ptp(points, axis=0).max()
    try:
        hull = ConvexHull(offsets)
    except QhullError:
        raise flat from None
    if hull.volume < FLAT * extent**2:
        raise flat
    depths = -(offsets @ hull.equations[:, :2].T + hull.equations[:, 2]).max(1)
    if depths.max() > 1e-6 * extent:
        raise ValueError(
            f"vertices[{depths.argmax()}] lies inside the other corners: the polygon must be "
            "convex. Leave it out, or make a Union of convex pieces"
        )
    return points[hull.vertices]


@dataclass(frozen=True)
class Plane(Shape):
    """The solid z <= 0. It has no mass properties, so only static bodies can have it."""

    def _integrate(self) -> mass.Moments:
        raise ValueError("a Plane is unbounded and has no mass properties: use a large Box")


def require_shape(name: str, shape: object) -> None:
    if not isinstance(shape, Shape):
        raise ValueError(f"{name} must be a shape, such as geometry.Box(1, 1, 1), not {shape!r}")
