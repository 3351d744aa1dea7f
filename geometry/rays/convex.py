"""A ray against a convex part, in closed form. It starts at ξ, and has a unit direction."""

import math
from typing import NamedTuple

from geometry.algebra import ZERO, Vec, cross, dot, unit
from geometry.jit import Buffer, Span, kernel
from geometry.shapes.convex import LANES, Cones, Face, Part, Row, least_slacks
from geometry.tree import Visit

_TINY = 1e-300


class Interval(NamedTuple):
    """Of the line  ξ + t × direction,  within a convex set. It is empty if `enters > leaves`."""

    enters: float
    leaves: float
    normal: Vec  # outward where it enters, of any length


_WHOLE, _EMPTY = Interval(-math.inf, math.inf, ZERO), Interval(math.inf, -math.inf, ZERO)


@kernel
def interval_in(
    part: Part, pending: Buffer[Visit], start: Vec, direction: Vec, begins: float
) -> Interval:
    """From the t at which the ray begins, in the part's frame, by its cone constraints at α = 1."""
    cones, found = part.scaled, Interval(begins, math.inf, ZERO)
    if cones.slack_count > 0:
        return _shared(_in_padded(part, start, direction), found)
    for row in cones.rows.part(0, cones.linear_count):
        found = _clipped(found, row.along, dot(row.along, start) + row.growth, direction)
    if len(cones.clusters) > 0:
        return _in_large_hull(cones, pending, start, direction, found)
    if len(cones.rows) > cones.linear_count:
        rows = cones.rows.part(cones.linear_count, len(cones.rows))
        found = _shared(_in_cone(rows, start, direction), found)
    return found


@kernel
def _in_large_hull(
    cones: Cones, pending: Buffer[Visit], start: Vec, direction: Vec, found: Interval
) -> Interval:
    """Clip its box's interval to the faces that shut out the point of entry, until none does.

    `leaves` is only an upper bound.
    """
    bottom, moved = len(pending), True
    while moved and found.enters <= found.leaves:
        pending.extend().node, moved = 0, False
        while len(pending) > bottom:
            cluster, top = cones.clusters[pending[len(pending) - 1].node], len(pending) - 1
            pending.resize(top)
            slacks, least = least_slacks(cluster, start + direction * found.enters), math.inf
            for lane in range(LANES if found.enters <= found.leaves else 0):
                if slacks[lane] + 1.0 < 0.0 and len(cluster.spreads) == 0:
                    along, before = cones.faces[cluster.first + lane].along, found.enters
                    found = _clipped(found, along, dot(along, start) + 1.0, direction)
                    moved |= found.enters > before
                elif slacks[lane] + 1.0 < 0.0:
                    visit = pending.extend()
                    visit.node = cluster.first + lane
                    if slacks[lane] > least:  # the most promising stays on top
                        below = pending[len(pending) - 2]
                        below.node, visit.node = visit.node, below.node
                    least = min(least, slacks[lane])
    return found


@kernel
def _clipped(found: Interval, inward: Vec, slack: float, direction: Vec) -> Interval:
    """To the half-space in which the start has this slack."""
    rate = dot(inward, direction)
    if rate > 0.0 and slack + rate * found.enters <= 0.0:
        return Interval(-slack / rate, found.leaves, -inward)
    if rate < 0.0 and slack + rate * found.leaves < 0.0:
        return Interval(found.enters, -slack / rate, found.normal)
    return _EMPTY if rate == 0.0 and slack < 0.0 else found


@kernel
def _shared(a: Interval, b: Interval) -> Interval:
    later = a if a.enters >= b.enters else b
    return Interval(later.enters, min(a.leaves, b.leaves), later.normal)


@kernel
def _in_cone(rows: Span[Row], start: Vec, direction: Vec) -> Interval:
    """|u + t v| <= h + t k,  with the first row as the right side."""
    head = rows[0].along
    h, k = dot(head, start) + rows[0].growth, dot(head, direction)
    a, b, c, at_start, per_length = -k * k, -h * k, -h * h, head * -h, head * -k
    for row in rows.part(1, len(rows)):
        u, v = dot(row.along, start), dot(row.along, direction)
        a, b, c = a + v * v, b + u * v, c + u * u
        at_start, per_length = at_start + row.along * u, per_length + row.along * v
    if a <= 0.0 and k != 0.0:  # it runs into a cone for good, or out of it
        first, last = _roots(min(a, -_TINY), b, c)
        enters, leaves = (last, math.inf) if k > 0.0 else (-math.inf, first)
    elif a == 0.0:  # along a cylinder
        return _WHOLE if c <= 0.0 else _EMPTY
    elif b * b < a * c or h * a < k * b:  # the second meets only the cone's mirror image
        return _EMPTY
    else:
        enters, leaves = _roots(a, b, c)
    return Interval(enters, leaves, at_start + per_length * enters)


@kernel
def _roots(a: float, b: float, c: float) -> tuple[float, float]:
    """Of  a t² + 2 b t + c,  in order, and without cancellation."""
    q = -b - math.copysign(math.sqrt(max(b * b - a * c, 0.0)), b)
    first, second = q / a, c / q if q != 0.0 else 0.0
    return min(first, second), max(first, second)


@kernel
def _in_padded(part: Part, start: Vec, direction: Vec) -> Interval:
    """It is the union of a ball on each site, a rod on each ridge, and a plate on each face."""
    found = _EMPTY
    for index in range(len(part.sites)):
        corner = part.sites[index].point * part.stretch
        found = _joined(found, _in_ball(start - corner, direction, part.padding))
        for neighbour in part.sites[index].neighbours:
            if neighbour > index:
                ridge = part.sites[neighbour].point * part.stretch - corner
                found = _joined(found, _in_rod(start - corner, direction, ridge, part.padding))
    for face in part.faces:
        found = _joined(found, _in_plate(part, face, start, direction))
    return found


@kernel
def _joined(a: Interval, b: Interval) -> Interval:
    if b.enters > b.leaves:
        return a
    sooner = a if a.enters <= b.enters else b
    return Interval(sooner.enters, max(a.leaves, b.leaves), sooner.normal)


@kernel
def _in_ball(start: Vec, velocity: Vec, radius: float) -> Interval:
    a, b, c = dot(velocity, velocity), dot(start, velocity), dot(start, start) - radius * radius
    if a < _TINY:
        return _WHOLE if c <= 0.0 else _EMPTY
    if b * b < a * c:
        return _EMPTY
    enters, leaves = _roots(a, b, c)
    return Interval(enters, leaves, start + velocity * enters)


@kernel
def _in_rod(start: Vec, direction: Vec, ridge: Vec, radius: float) -> Interval:
    axis = unit(ridge)
    found = _in_ball(
        start - axis * dot(axis, start), direction - axis * dot(axis, direction), radius
    )
    found = _clipped(found, axis, dot(axis, start), direction)
    return _clipped(found, -axis, dot(axis, ridge - start), direction)


@kernel
def _in_plate(part: Part, face: Face, start: Vec, direction: Vec) -> Interval:
    previous = part.sites[face.loop[len(face.loop) - 1]].point * part.stretch
    height = dot(face.normal, start - previous)
    found = _clipped(_WHOLE, -face.normal, part.padding - height, direction)
    found = _clipped(found, face.normal, part.padding + height, direction)
    for site in face.loop:
        corner = part.sites[site].point * part.stretch
        inward = cross(face.normal, corner - previous)
        found, previous = _clipped(found, inward, dot(inward, start - corner), direction), corner
    return found
