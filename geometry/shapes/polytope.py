"""Convex polytopes, from corners or from halfspaces."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

from geometry import checks
from geometry.checks import Array
from geometry.shapes import mass
from geometry.shapes.primitives import Shape
from geometry.tolerances import COPLANAR, FLAT

Indices = NDArray[np.int64]

# The smallest share of its scale that the linear programme is trusted to resolve.
ZOOM = 1e-5


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Polytope(Shape):
    """The points x with `normals @ x <= offsets`: the convex hull of `vertices`.

    Build one with `from_vertices` or `from_halfspaces`, which drop redundant points and halfspaces.
    Calling the class itself raises a `TypeError`.

    Attributes:
        vertices: (k, 3) its corners (m).
        normals: (f, 3) each face's outward unit normal.
        offsets: (f,) how far each face's plane lies from the origin along its normal (m).
    """

    vertices: Array
    normals: Array
    offsets: Array
    _triangles: Indices  # (t, 3) into vertices, anticlockwise from outside
    _faces: tuple[Indices, ...]  # f loops into vertices, anticlockwise from outside

    def __init__(self, *arguments: object) -> None:
        raise TypeError("use Polytope.from_vertices(points) or Polytope.from_halfspaces(...)")

    def __repr__(self) -> str:
        return f"<Polytope with {len(self.vertices)} vertices and {len(self.normals)} faces>"

    @classmethod
    def from_vertices(cls, points: ArrayLike) -> "Polytope":
        """The convex hull of some points.

        Args:
            points: (k, 3), in metres.

        Raises:
            ValueError: They are fewer than four, or thinner than about 1e-9 of their extent.
        """
        given = checks.array("points", points, ("k", 3))
        hull = _hull(given)
        if hull is None:
            raise ValueError(
                "points must span a volume, but they are flat or fewer than four: "
                "give the polytope a thickness, or use a PaddedPolygon"
            )
        renumbered = np.zeros(len(given), np.int64)
        renumbered[hull.vertices] = np.arange(len(hull.vertices))
        corners = hull.points[hull.simplices]
        areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        signed_areas = np.einsum("ti,ti->t", areas, hull.equations[:, :3])
        outward = np.where(signed_areas[:, None] < 0, hull.simplices[:, ::-1], hull.simplices)
        normals, loops = _faces(hull, outward, abs(signed_areas))
        sizes = np.array([len(loop) for loop in loops])
        heights = (given[np.concatenate(loops)] * np.repeat(normals, sizes, axis=0)).sum(1)

        polytope = object.__new__(cls)
        vars(polytope).update(
            vertices=checks.frozen(given[hull.vertices]),
            normals=checks.frozen(normals),
            offsets=checks.frozen(np.maximum.reduceat(heights, sizes.cumsum() - sizes)),
            _triangles=renumbered[outward],
            _faces=tuple(renumbered[loop] for loop in loops),
        )
        return polytope

    @classmethod
    def from_halfspaces(cls, normals: ArrayLike, offsets: ArrayLike) -> "Polytope":
        """The points x with `normals @ x <= offsets`.

        Args:
            normals: (f, 3) outward, of any length but zero.
            offsets: (f,) in metres, times the length of each normal.

        Raises:
            ValueError: A normal is zero, or the result is unbounded, empty or flat.
        """
        rows = checks.array("normals", normals, ("f", 3))
        bounds = checks.array("offsets", offsets, (len(rows),))
        lengths = np.linalg.norm(rows, axis=1)
        if (lengths < checks.SMALLEST).any():
            raise ValueError(f"normals[{lengths.argmin()}] is zero: give it a direction")
        rows, bounds = rows / lengths[:, None], bounds / lengths
        fan = _hull(rows)  # bounded if and only if the normals surround the origin
        if (
            fan is None
            or (fan.equations[:, :3] @ -rows.mean(0) + fan.equations[:, 3]).max() > -FLAT
        ):
            raise ValueError("normals leave the polytope unbounded: add halfspaces that close it")
        centre, radius = _inscribed_ball(rows, bounds)
        if radius > 0:
            halfspaces = np.c_[rows, (rows @ centre - bounds) / radius]
            with suppress(QhullError, ValueError), np.errstate(divide="ignore", invalid="ignore"):
                corners = HalfspaceIntersection(halfspaces, np.zeros(3)).intersections
                return cls.from_vertices(centre + radius * corners)
        raise ValueError("offsets leave the polytope empty or flat: check normals @ x <= offsets")

    def _integrate(self) -> mass.Moments:
        return mass.of_surface(self.vertices[self._triangles])


def _hull(points: Array) -> ConvexHull | None:
    """Of the points less their mean. None if they are flat."""
    if len(points) < 4:
        return None
    try:
        hull = ConvexHull(points - points.mean(0))
    except QhullError:
        return None
    return hull if hull.volume / hull.area > FLAT * np.ptp(points, axis=0).max() else None


def _inscribed_ball(normals: Array, offsets: Array) -> tuple[Array, float]:
    from scipy.optimize import linprog  # slow to import, and only needed here

    centre = np.linalg.lstsq(normals, offsets)[0].astype(np.float64)
    scale = max(float(np.median(abs(offsets - normals @ centre))), checks.SMALLEST)
    rows = np.c_[normals, np.ones(len(normals))]
    # Distant redundant halfspaces inflate the scale, so zoom in until the solver resolves the ball.
    while True:
        slack = np.minimum((offsets - normals @ centre) / scale, 1 / ZOOM**2)
        ball = linprog([0, 0, 0, -1], rows, slack, bounds=(None, None)).x
        if ball is not None:
            centre = centre + scale * ball[:3]
        radius = float((offsets - normals @ centre).min())
        if abs(radius) > ZOOM * scale or scale <= checks.SMALLEST:
            return centre, radius
        scale *= ZOOM


def _faces(hull: ConvexHull, triangles: Indices, areas: Array) -> tuple[Array, list[Indices]]:
    """Grow each face from its largest triangle over the neighbours that lie in its plane."""
    tolerance = COPLANAR * hull.volume / hull.area
    planes, corners = hull.equations, hull.points[hull.simplices]
    # Most triangles of a large hull are faces by themselves, and need no loop in Python.
    heights = np.einsum("tnvi,ti->tnv", corners[hull.neighbors], planes[:, :3]).min(2)
    coplanar = -(heights + planes[:, 3:]) < tolerance
    taken = ~coplanar.any(1)
    taken[hull.neighbors[coplanar]] = False
    normals, loops = list(planes[taken, :3]), list(triangles[taken])
    for seed in np.argsort(-areas, kind="stable"):
        if taken[seed]:
            continue
        normal, members, taken[seed] = planes[seed, :3], [seed], True
        for member in members:
            for other in hull.neighbors[member]:
                if not taken[other] and -min(corners[other] @ normal + planes[seed, 3]) < tolerance:
                    taken[other] = True
                    members.append(other)
        normals.append(normal)
        if len(members) == 1:
            loops.append(triangles[seed])
        else:
            loops.append(_outline(hull.points, np.unique(triangles[members]), normal))
    return np.array(normals), loops


def _outline(points: Array, members: Indices, normal: Array) -> Indices:
    offsets = points[members] - points[members].mean(0)
    along = offsets[np.argmax((offsets**2).sum(1))]
    across = along[[2, 0, 1]] * normal[[1, 2, 0]] - along[[1, 2, 0]] * normal[[2, 0, 1]]
    plane = offsets @ np.array([along, across]).T
    # Merging may have swallowed a vertex, so the outline is a hull and not merely a sorting.
    return members[ConvexHull(plane / np.ptp(plane, axis=0)).vertices]
