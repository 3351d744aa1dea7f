"""Which face, segment or point each solid of a close pair turns towards the other."""

from geometry.algebra import Vec, cross, dot, norm, unit
from geometry.distance.features import better_normal, set_feature
from geometry.distance.search import Feature, Search, overlap_along
from geometry.jit import kernel
from geometry.manifold.points import DISC, POINT, POLYGON, SEGMENT, UNBOUNDED, Outline, Outlines
from geometry.shapes.convex import NONE, Solid, face_normal, facing, is_plane, site_point
from geometry.tolerances import (
    CLIP_MARGIN,
    DISC_NEAR,
    FACE_ALIGNED,
    FACE_NEAR,
    FACE_PREFERENCE,
    MANIFOLD_POINTS,
    RIDGE_NEAR,
    RIM_TILT,
    SIDE_BY_SIDE,
)

# How a manifold is made: from the closest points alone, from the ends of two segments, or by
# clipping one outline to the face of A or of B.
SINGLE, SEGMENTS, CLIP_TO_A, CLIP_TO_B = range(4)


@kernel
def choose_outlines(search: Search, outlines: Outlines) -> int:
    """Fill in the outlines after a distance query, and say how to make its points."""
    a, b, touch = search.a, search.b, search.touch
    outlines.touch, outlines.margin = touch, CLIP_MARGIN * min(a.thickness, b.thickness)
    if len(a.sites) == 1 or len(b.sites) == 1:
        return SINGLE
    cosine_a = _set_face(a, outlines.a, touch.a, touch.normal)
    cosine_b = _set_face(b, outlines.b, touch.b, -touch.normal)
    flat_a = _lies_flat(search, a, outlines.a, cosine_a, 1.0)
    flat_b = _lies_flat(search, b, outlines.b, cosine_b, -1.0)
    if flat_a and flat_b:  # the wider face stays the best one when the pair tilts
        flat_a = a.faces[outlines.a.face].width >= b.faces[outlines.b.face].width
    if flat_a or flat_b:
        set_feature(outlines.touch.a, NONE, NONE, outlines.a.face if flat_a else NONE)
        set_feature(outlines.touch.b, NONE, NONE, NONE if flat_a else outlines.b.face)
        outlines.touch.normal, to_a = better_normal(a, b, outlines.touch), flat_a
    elif min(cosine_a, cosine_b) < FACE_NEAR and _side_by_side(search, outlines):
        return SEGMENTS
    elif max(cosine_a, cosine_b) < FACE_NEAR:
        return SINGLE
    else:
        to_a = cosine_a >= cosine_b
    normal = outlines.touch.normal
    if to_a:
        _set_incident(b, outlines.b, touch.b, -normal)
        _set_face(a, outlines.a, touch.a, normal)
    else:
        _set_incident(a, outlines.a, touch.a, normal)
        _set_face(b, outlines.b, touch.b, -normal)
    if POINT in (outlines.a.kind, outlines.b.kind):
        return SINGLE
    return CLIP_TO_A if to_a else CLIP_TO_B


@kernel
def _set_face(solid: Solid, outline: Outline, feature: Feature, direction: Vec) -> float:
    """The best face at a feature, and its cosine to the direction: -1 if there is none."""
    if is_plane(solid):
        outline.kind, outline.face, outline.corner_count = UNBOUNDED, 0, 0
        return 1.0
    other_site = feature.other_site if feature.face == NONE else NONE
    outline.face, cosine = facing(solid, feature.site, other_site, direction)
    if outline.face == NONE:
        outline.kind = POINT
        return cosine
    loop = solid.faces[outline.face].loop
    outline.kind, outline.corner_count = (
        (POLYGON, len(loop)) if len(loop) > 1 else (DISC, MANIFOLD_POINTS)
    )
    outline.site, outline.tilted = loop[0], 1.0 - cosine * cosine > RIM_TILT**2
    return cosine


@kernel
def _lies_flat(search: Search, solid: Solid, outline: Outline, cosine: float, side: float) -> bool:
    if is_plane(search.a) or is_plane(search.b):
        return is_plane(solid)
    if cosine < FACE_ALIGNED:
        return False
    preference = FACE_PREFERENCE * min(search.a.thickness, search.b.thickness)
    normal = face_normal(solid, outline.face) * side
    return overlap_along(search, normal) <= search.overlap + preference


@kernel
def _set_incident(solid: Solid, outline: Outline, feature: Feature, direction: Vec) -> None:
    cosine = _set_face(solid, outline, feature, direction)
    if outline.kind != POLYGON and cosine < DISC_NEAR:
        _set_segment(solid, outline, feature, direction)


@kernel
def _set_segment(solid: Solid, outline: Outline, feature: Feature, direction: Vec) -> Vec:
    """The most level ridge at a feature, and its unit vector. A point if all are steep."""
    start, best, least = site_point(solid, feature.site, direction), direction, RIDGE_NEAR
    outline.kind = POINT
    for neighbour in solid.sites[feature.site].neighbours:
        along = unit(site_point(solid, neighbour, direction) - start)
        if abs(dot(along, direction)) < least:
            best, least = along, abs(dot(along, direction))
            outline.kind, outline.corner_count = SEGMENT, 2
            outline.site = min(feature.site, neighbour)
            outline.other_site = max(feature.site, neighbour)
    return best


@kernel
def _side_by_side(search: Search, outlines: Outlines) -> bool:
    touch = search.touch
    along_a = _set_segment(search.a, outlines.a, touch.a, touch.normal)
    along_b = _set_segment(search.b, outlines.b, touch.b, -touch.normal)
    segments = outlines.a.kind == SEGMENT and outlines.b.kind == SEGMENT
    return segments and norm(cross(along_a, along_b)) < SIDE_BY_SIDE
