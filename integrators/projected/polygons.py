"""Where a convex polygon touches an ellipse or another polygon."""

import math
from typing import NamedTuple

from numba import njit

from integrators.projected.ellipses import (
    Contact,
    Ellipse,
    between_ellipses,
    disc,
    dot,
    farthest,
    unit,
)
from integrators.projected.layout import Points

APART = Contact(math.inf, 0j, 0j)


class Polygon(NamedTuple):
    corners: Points  # in its body's frame
    normals: Points  # of the face from each corner to the next
    radius: float  # of its padding
    origin: complex  # of its body
    turn: complex  # exp(i angle)


@njit
def _corner(p: Polygon, i: int) -> complex:
    return p.origin + p.turn * p.corners[i if i < len(p.corners) else 0]


@njit
def against_ellipse(p: Polygon, e: Ellipse) -> Contact:
    """The widest gap along the normal of a face, or of a corner that faces the ellipse."""
    best = Contact(-math.inf, 0j, 0j)
    for i in range(len(p.corners)):
        corner, normal = _corner(p, i), p.turn * p.normals[i]
        nearest = farthest(e, -normal)
        gap = dot(normal, nearest - corner) - p.radius
        if gap > best.gap:
            best = Contact(gap, nearest - gap * normal, normal)
        found = between_ellipses(disc(corner, p.radius), e)
        tangent, before = 1j * found.normal, p.turn * p.normals[i - 1]
        if found.gap > best.gap and dot(tangent, before) <= 0 <= dot(tangent, normal):
            best = found
    return best


@njit
def separation(p: Polygon, face: int, other: Polygon) -> float:
    """How far the other's corners lie beyond the line through this face, without padding."""
    normal = p.turn * p.normals[face]
    in_other, least = normal * other.turn.conjugate(), math.inf
    for corner in other.corners:
        least = min(least, dot(in_other, corner))
    return least + dot(normal, other.origin - _corner(p, face))


@njit
def on_face(p: Polygon, face: int, other: Polygon) -> tuple[Contact, Contact]:
    """At both ends of the stretch over which this face and the other's facing one overlap."""
    normal = p.turn * p.normals[face]
    in_other, facing = normal * other.turn.conjugate(), 0
    for i in range(len(other.normals)):
        if dot(in_other, other.normals[i]) < dot(in_other, other.normals[facing]):
            facing = i
    # From the face's first corner: real parts are heights, and imaginary ones run along the face.
    base, to_face = _corner(p, face), normal.conjugate()
    first = (_corner(other, facing + 1) - base) * to_face
    last = (_corner(other, facing) - base) * to_face
    low = max(first.imag, 0.0)
    high = min(last.imag, ((_corner(p, face + 1) - base) * to_face).imag)
    if low >= high:
        return APART, APART
    slope = (last.real - first.real) / (last.imag - first.imag)
    gap = first.real - slope * first.imag - p.radius - other.radius
    return (
        Contact(gap + slope * low, base + normal * complex(p.radius, low), normal),
        Contact(gap + slope * high, base + normal * complex(p.radius, high), normal),
    )


@njit
def between_corners(a: Polygon, b: Polygon) -> Contact:
    """Of the two nearest. Sharp corners have no normal, and meet only faces."""
    if a.radius + b.radius == 0:
        return APART
    least, start, line = math.inf, 0j, 0j
    for i in range(len(a.corners)):
        for j in range(len(b.corners)):
            apart = _corner(b, j) - _corner(a, i)
            if dot(apart, apart) < least:
                least, start, line = dot(apart, apart), _corner(a, i), apart
    normal = unit(line)
    return Contact(math.sqrt(least) - a.radius - b.radius, start + a.radius * normal, normal)
