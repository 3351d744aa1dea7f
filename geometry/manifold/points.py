"""Contact manifolds: a few points that let flat and straight features rest on each other.

`clipping` chooses the points in floats and describes each by a `FeatureId`. Here that
becomes a normal and two surface points, in floats or in duals, so a manifold has exact derivatives.
"""

import math
from typing import NamedTuple

from geometry.algebra import Vec, cross, dot, sqrt, unit
from geometry.distance.features import better_normal, face_point, witnesses
from geometry.distance.search import Touch
from geometry.jit import Record, inline, kernel
from geometry.shapes.convex import Solid, face_normal, site_centre, site_point
from geometry.tolerances import MANIFOLD_POINTS

# Kinds of outline.
POINT, SEGMENT, POLYGON, DISC, UNBOUNDED = range(5)
# Kinds of feature id.
CLOSEST, CORNER, EDGE_CROSSES_EDGE, EDGE_CROSSES_RIM, RIM_CROSSES_RIM = range(5)

_RIM = tuple(
    (math.cos(2 * math.pi * i / MANIFOLD_POINTS), math.sin(2 * math.pi * i / MANIFOLD_POINTS))
    for i in range(MANIFOLD_POINTS)
)


class Outline(Record):
    """What one solid turns towards the other."""

    kind: int
    face: int
    site: int  # of a disc, or a segment's first
    other_site: int
    corner_count: int
    tilted: bool  # a disc whose corners start from its lowest point
    heading: Vec  # or else from this direction, unless it is zero


class Outlines(Record):
    touch: Touch  # gives the normal that the clipped points share
    a: Outline
    b: Outline
    margin: float


class FeatureId(Record):
    kind: int
    on_a: bool  # whose corner or edge it is
    index: int  # of that corner or edge
    other: int  # the other outline's edge, or which of two roots: -1 or 1
    touch: Touch  # for CLOSEST, which has a normal of its own


class ContactPoint(NamedTuple):
    normal: Vec
    point_a: Vec
    point_b: Vec


@inline
def gap_at(location: ContactPoint) -> float:
    return dot(location.normal, location.point_b - location.point_a)


@kernel
def corner(solid: Solid, outline: Outline, index: int, direction: Vec) -> Vec:
    """Indices wrap once, so that edge i runs from corner i to corner i + 1."""
    if outline.kind == POLYGON:
        loop = solid.faces[outline.face].loop
        return site_centre(solid, loop[index if index < len(loop) else 0])
    if outline.kind == SEGMENT:
        return site_point(solid, outline.site if index == 0 else outline.other_site, direction)
    axis, first = solid.frame.axes.z, solid.frame.axes.x
    if outline.tilted:
        first = unit(direction - axis * dot(axis, direction))
    elif dot(outline.heading, outline.heading) > 0.0:
        first = unit(outline.heading - axis * dot(axis, outline.heading))
    cosine, sine = _RIM[index]
    radial = first * cosine + cross(axis, first) * sine
    return site_centre(solid, outline.site) + radial * solid.semi_axes.x


@kernel
def lift(solid: Solid, outline: Outline, point: Vec, normal: Vec) -> Vec:
    """Move a point along the normal into the plane of a face."""
    across = face_normal(solid, outline.face)
    height = dot(across, face_point(solid, outline.face) - point)
    return point + normal * (height / dot(across, normal))


@inline
def side_of(start: Vec, stop: Vec, direction: Vec) -> Vec:
    """The outward normal of an edge of a face, seen against `direction`."""
    return unit(cross(stop - start, direction))


@kernel
def rim_crossing(
    solid: Solid, disc: Outline, edge: tuple[Vec, Vec], normal: Vec, margin: float
) -> tuple[float, float]:
    """(middle, half²): a line is over the disc from `middle − half` to `middle + half` along it."""
    start = lift(solid, disc, edge[0], normal)
    along, offset = (
        lift(solid, disc, edge[1], normal) - start,
        start - site_centre(solid, disc.site),
    )
    radius, length_squared = solid.semi_axes.x + margin, dot(along, along)
    middle = -dot(offset, along) / length_squared
    return middle, middle * middle + (radius * radius - dot(offset, offset)) / length_squared


@kernel
def rims_crossing(
    owner: Solid, own: Outline, other: Solid, facing: Outline, normal: Vec
) -> tuple[Vec, Vec, float]:
    """(middle, across, half²): the owner's rim passes the other at `middle ± half · across`."""
    centre = site_centre(owner, own.site)
    offset = lift(owner, own, site_centre(other, facing.site), normal) - centre
    near, far = owner.semi_axes.x * owner.semi_axes.x, other.semi_axes.x * other.semi_axes.x
    share = 0.5 + 0.5 * (near - far) / dot(offset, offset)
    across = cross(owner.frame.axes.z, offset)
    return centre + offset * share, across, near / dot(offset, offset) - share * share


@kernel
def locate(
    a: Solid, b: Solid, outlines: Outlines, normal: Vec, feature_id: FeatureId
) -> ContactPoint:
    """`normal` is that of `outlines.touch`."""
    if feature_id.kind == CLOSEST:
        normal = better_normal(a, b, feature_id.touch)
        point_a, point_b = witnesses(a, b, feature_id.touch, normal)
    elif feature_id.on_a:
        point_a = _on_outline(a, b, outlines, normal, feature_id)
        point_b = lift(b, outlines.b, point_a, normal)
    else:
        point_b = _on_outline(b, a, outlines, -normal, feature_id)
        point_a = lift(a, outlines.a, point_b, normal)
    return ContactPoint(normal, point_a + normal * a.padding, point_b - normal * b.padding)


@kernel
def _on_outline(
    owner: Solid, other: Solid, outlines: Outlines, direction: Vec, feature_id: FeatureId
) -> Vec:
    own, facing = (outlines.a, outlines.b) if feature_id.on_a else (outlines.b, outlines.a)
    if feature_id.kind == RIM_CROSSES_RIM:
        middle, across, half_squared = rims_crossing(owner, own, other, facing, direction)
        return middle + across * (feature_id.other * sqrt(half_squared))
    start = corner(owner, own, feature_id.index, direction)
    if feature_id.kind == CORNER:
        return start
    stop = corner(owner, own, feature_id.index + 1, direction)
    if feature_id.kind == EDGE_CROSSES_RIM:
        share, half_squared = rim_crossing(other, facing, (start, stop), direction, outlines.margin)
        return start + (stop - start) * (share + feature_id.other * sqrt(half_squared))
    first = corner(other, facing, feature_id.other, -direction)
    side = side_of(first, corner(other, facing, feature_id.other + 1, -direction), -direction)
    share = (dot(side, first - start) + outlines.margin) / dot(side, stop - start)
    return start + (stop - start) * share
