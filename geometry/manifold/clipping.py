"""Choosing a manifold's points: the corners of the region where two outlines cover each other."""

import math

from geometry.algebra import ZERO, Vec, cross, dot, norm
from geometry.distance.features import converge, ends, set_feature
from geometry.distance.search import Search, distance_found
from geometry.jit import Buffer, Record, Span, inline, kernel
from geometry.manifold.outlines import CLIP_TO_A, SEGMENTS, SINGLE, choose_outlines
from geometry.manifold.points import (
    CLOSEST,
    CORNER,
    DISC,
    EDGE_CROSSES_EDGE,
    EDGE_CROSSES_RIM,
    POLYGON,
    RIM_CROSSES_RIM,
    SEGMENT,
    ContactPoint,
    FeatureId,
    Outline,
    Outlines,
    corner,
    gap_at,
    lift,
    locate,
    rim_crossing,
    rims_crossing,
    side_of,
)
from geometry.shapes.convex import NONE, Solid, face_normal, site_centre
from geometry.tolerances import EDGE_ON, MANIFOLD_POINTS, MERGE_DISTANCE, SLOPE


class Candidate(Record):
    feature_id: FeatureId
    location: ContactPoint
    clearance: float  # from the points already chosen


class Rail(Record):
    """A corner of an outline, and the side of the edge that leaves it."""

    point: Vec
    side: Vec


class Clipper(Record):
    search: Search
    outlines: Outlines
    normal: Vec
    rails_a: Buffer[Rail]
    rails_b: Buffer[Rail]
    points: Buffer[Candidate]  # the result


@kernel
def make_manifold(clipper: Clipper, depth_tolerance: float, gravity: Vec) -> None:
    """After a distance query. No point of the pair is deeper than the manifold by the tolerance.

    On a slope, a flat rim gets a point straight downhill, so that it tips at the right angle.
    """
    search, outlines, points = clipper.search, clipper.outlines, clipper.points
    points.resize(0)
    method = choose_outlines(search, outlines)
    if method == SEGMENTS:
        _add_segment_ends(clipper, True)
        _add_segment_ends(clipper, False)
    elif method != SINGLE:
        clipper.normal = outlines.touch.normal
        sloping = norm(cross(clipper.normal, gravity)) > SLOPE * norm(gravity)
        outlines.a.heading = outlines.b.heading = gravity if sloping else ZERO
        _clip(clipper, method != CLIP_TO_A)
    distance, kept = distance_found(search), 0
    for point in points:  # a tilted rim is clipped only roughly, and can claim a false depth
        if gap_at(point.location) >= distance - 2.0 * outlines.margin:
            points[kept] = point
            kept += 1
    points.resize(kept)
    _thin_out(clipper)
    for point in points:
        if gap_at(point.location) <= distance + depth_tolerance:
            return
    closest = points.extend()
    closest.feature_id.kind, closest.feature_id.touch = CLOSEST, search.touch
    closest.feature_id.on_a, closest.feature_id.index, closest.feature_id.other = False, NONE, NONE
    closest.location = ContactPoint(search.touch.normal, search.point_a, search.point_b)


@kernel
def _add(clipper: Clipper, kind: int, on_a: bool, index: int, other: int) -> None:
    point, search = clipper.points.extend(), clipper.search
    point.feature_id.kind, point.feature_id.on_a, point.feature_id.index, point.feature_id.other = (
        kind,
        on_a,
        index,
        other,
    )
    point.location = locate(search.a, search.b, clipper.outlines, clipper.normal, point.feature_id)


@kernel
def _party(clipper: Clipper, is_a: bool) -> tuple[Solid, Outline, Buffer[Rail], Vec]:
    """One solid, its outline, its rails, and the direction in which it faces."""
    if is_a:
        return clipper.search.a, clipper.outlines.a, clipper.rails_a, clipper.normal
    return clipper.search.b, clipper.outlines.b, clipper.rails_b, -clipper.normal


@kernel
def _add_segment_ends(clipper: Clipper, on_a: bool) -> None:
    """Each end of one segment against the other's ridge, with the normal that belongs to it."""
    search, points = clipper.search, clipper.points
    own, facing = _party(clipper, on_a)[1], _party(clipper, not on_a)[1]
    for end in range(2):
        point = points.extend()
        feature_id, touch = point.feature_id, point.feature_id.touch
        feature_id.kind, feature_id.on_a, feature_id.index, feature_id.other = (
            CLOSEST,
            on_a,
            end,
            NONE,
        )
        tip, ridge = (touch.a, touch.b) if on_a else (touch.b, touch.a)
        set_feature(tip, own.other_site if end else own.site, NONE, NONE)
        set_feature(ridge, facing.site, facing.other_site, NONE)
        touch.normal = search.touch.normal
        if converge(search.a, search.b, touch):
            point.location = locate(search.a, search.b, clipper.outlines, touch.normal, feature_id)
            solid, foot = (
                (search.b, point.location.point_b) if on_a else (search.a, point.location.point_a)
            )
            start, along = ends(solid, ridge, -touch.normal if on_a else touch.normal)
            slack = clipper.outlines.margin * norm(along) * (1.0 if on_a else -1.0)
            if -slack <= dot(foot - start, along) <= dot(along, along) + slack:
                continue
        points.resize(len(points) - 1)


@kernel
def _clip(clipper: Clipper, on_a: bool) -> None:
    """Clip one solid's outline to the other's face."""
    solid, own, _, direction = _party(clipper, on_a)
    facing, margin = _party(clipper, not on_a)[1], clipper.outlines.margin
    _lay_rails(clipper, on_a)
    _lay_rails(clipper, not on_a)
    _add_corners(clipper, on_a, margin)
    if len(clipper.points) == own.corner_count:
        return
    if own.kind != DISC:
        _add_crossings(clipper, on_a)
    elif facing.kind == POLYGON:
        _add_crossings(clipper, not on_a)
    else:
        other = _party(clipper, not on_a)[0]
        if 0.0 < rims_crossing(solid, own, other, facing, direction)[2] < math.inf:
            _add(clipper, RIM_CROSSES_RIM, on_a, 0, -1)
            _add(clipper, RIM_CROSSES_RIM, on_a, 0, 1)
    if own.kind != SEGMENT and dot(face_normal(solid, own.face), direction) > EDGE_ON:
        _add_corners(clipper, not on_a, margin if own.kind == DISC else -margin)


@kernel
def _lay_rails(clipper: Clipper, is_a: bool) -> None:
    solid, outline, rails, direction = _party(clipper, is_a)
    rails.resize(outline.corner_count)
    for i in range(len(rails)):
        rails[i].point = corner(solid, outline, i, direction)
    if outline.kind == POLYGON:
        start = rails[len(rails) - 1]
        for stop in rails:
            start.side = side_of(start.point, stop.point, direction)
            start = stop


@kernel
def _add_corners(clipper: Clipper, on_a: bool, margin: float) -> None:
    """Those that lie over the other outline, grown by the margin."""
    own_rails = _party(clipper, on_a)[2]
    other, facing, rails, direction = _party(clipper, not on_a)
    for index in range(len(own_rails)):
        point, outside = own_rails[index].point, -math.inf
        if facing.kind == POLYGON:
            for rail in rails:
                outside = max(outside, dot(rail.side, point - rail.point))
        elif facing.kind == DISC:
            offset = lift(other, facing, point, direction) - site_centre(other, facing.site)
            outside = norm(offset) - other.semi_axes.x
        if outside <= margin:
            _add(clipper, CORNER, on_a, index, NONE)


@kernel
def _add_crossings(clipper: Clipper, on_a: bool) -> None:
    """Where the straight edges of one outline enter and leave the other."""
    _, own, own_rails, direction = _party(clipper, on_a)
    other, facing, rails, _ = _party(clipper, not on_a)
    margin = clipper.outlines.margin
    for index in range(1 if own.kind == SEGMENT else len(own_rails)):
        edge = own_rails[index].point, own_rails[(index + 1) % len(own_rails)].point
        if facing.kind == POLYGON:
            kind = EDGE_CROSSES_EDGE
            enters, first, leaves, last = _stretch_inside(rails, edge, margin)
        else:
            middle, half_squared = rim_crossing(other, facing, edge, direction, margin)
            half = math.sqrt(max(half_squared, 0.0))
            kind, enters, first, leaves, last = (
                EDGE_CROSSES_RIM,
                middle - half,
                -1,
                middle + half,
                1,
            )
        if 0.0 < enters < min(leaves, 1.0):
            _add(clipper, kind, on_a, index, first)
        if max(enters, 0.0) < leaves < 1.0:
            _add(clipper, kind, on_a, index, last)


@kernel
def _stretch_inside(
    rails: Span[Rail], edge: tuple[Vec, Vec], margin: float
) -> tuple[float, int, float, int]:
    """Where along an edge, and by which side, it enters and leaves a polygon (Cyrus and Beck)."""
    enters, first, leaves, last = 0.0, NONE, 1.0, NONE
    for j in range(len(rails)):
        before = dot(rails[j].side, edge[0] - rails[j].point) - margin
        after = dot(rails[j].side, edge[1] - rails[j].point) - margin
        if before > 0.0 and after > 0.0:
            return 1.0, NONE, 0.0, NONE
        if before > 0.0 and before / (before - after) > enters:
            enters, first = before / (before - after), j
        if after > 0.0 and before / (before - after) < leaves:
            leaves, last = before / (before - after), j
    return enters, first, leaves, last


@inline
def _middle(location: ContactPoint) -> Vec:
    return (location.point_a + location.point_b) * 0.5


@kernel
def _thin_out(clipper: Clipper) -> None:
    """Keep a well spread few: again and again, the point furthest from those already kept."""
    points, search = clipper.points, clipper.search
    count, merge = len(points), MERGE_DISTANCE * min(search.a.thickness, search.b.thickness)
    if count < 2 or (count <= MANIFOLD_POINTS and _all_apart(points, merge)):
        return
    spare = points.extend()
    for point in points:
        point.clearance = math.inf
    kept = 1
    while kept < min(count, MANIFOLD_POINTS):
        newest, furthest = _middle(points[kept - 1].location), kept
        for i in range(kept, count):
            points[i].clearance = min(
                points[i].clearance, norm(_middle(points[i].location) - newest)
            )
            if points[i].clearance > points[furthest].clearance + merge:  # ties go by order
                furthest = i
        if points[furthest].clearance < merge:
            break
        points[count] = points[kept]
        points[kept], points[furthest] = points[furthest], spare
        kept += 1
    points.resize(kept)


@kernel
def _all_apart(points: Span[Candidate], distance: float) -> bool:
    for i in range(len(points)):
        for earlier in points.part(0, i):
            offset = _middle(points[i].location) - _middle(earlier.location)
            if dot(offset, offset) < distance * distance:
                return False
    return True
