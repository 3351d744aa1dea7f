"""Which face, segment or point each solid of a close pair turns towards the other."""

from geometry.algebra import Vec, cross, dot, norm, unit
from geometry.convex import NONE, Solid, face_normal, facing, is_plane, site_point
from geometry.features import better_normal, set_feature
from geometry.jit import kernel
from geometry.patch import DISC, POINT, POLYGON, SEGMENT, UNBOUNDED, Outline, Patch
from geometry.search import Feature, Search, overlap_along
from geometry.tolerances import (
    CLIP_MARGIN,
    DISC_NEAR,
    FACE_ALIGNED,
    FACE_NEAR,
    FACE_PREFERENCE,
    PATCH_POINTS,
    RIDGE_NEAR,
    RIM_TILT,
    SIDE_BY_SIDE,
)

# How a patch is made: from the closest points alone, from the ends of two segments, or by clipping
# one outline to the face of A or of B.
SINGLE, SEGMENTS, CLIP_TO_A, CLIP_TO_B = range(4)


@kernel
def choose_outlines(search: Search, patch: Patch) -> int:
    """Fill in the patch after a distance query, and say how to make its points."""
    a, b, touch = search.a, search.b, search.touch
    patch.touch, patch.margin = touch, CLIP_MARGIN * min(a.thickness, b.thickness)
    if len(a.sites) == 1 or len(b.sites) == 1:
        return SINGLE
    cosine_a = _set_face(a, patch.a, touch.a, touch.normal)
    cosine_b = _set_face(b, patch.b, touch.b, -touch.normal)
    flat_a = _lies_flat(search, a, patch.a, cosine_a, 1.0)
    flat_b = _lies_flat(search, b, patch.b, cosine_b, -1.0)
    if flat_a and flat_b:  # the wider face stays the best one when the pair tilts
        flat_a = a.faces[patch.a.face].width >= b.faces[patch.b.face].width
    if flat_a or flat_b:
        set_feature(patch.touch.a, NONE, NONE, patch.a.face if flat_a else NONE)
        set_feature(patch.touch.b, NONE, NONE, NONE if flat_a else patch.b.face)
        patch.touch.normal, to_a = better_normal(a, b, patch.touch), flat_a
    elif min(cosine_a, cosine_b) < FACE_NEAR and _side_by_side(search, patch):
        return SEGMENTS
    elif max(cosine_a, cosine_b) < FACE_NEAR:
        return SINGLE
    else:
        to_a = cosine_a >= cosine_b
    normal = patch.touch.normal
    if to_a:
        _set_incident(b, patch.b, touch.b, -normal)
        _set_face(a, patch.a, touch.a, normal)
    else:
        _set_incident(a, patch.a, touch.a, normal)
        _set_face(b, patch.b, touch.b, -normal)
    if POINT in (patch.a.kind, patch.b.kind):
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
        (POLYGON, len(loop)) if len(loop) > 1 else (DISC, PATCH_POINTS)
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
def _side_by_side(search: Search, patch: Patch) -> bool:
    touch = search.touch
    along_a = _set_segment(search.a, patch.a, touch.a, touch.normal)
    along_b = _set_segment(search.b, patch.b, touch.b, -touch.normal)
    segments = patch.a.kind == SEGMENT and patch.b.kind == SEGMENT
    return segments and norm(cross(along_a, along_b)) < SIDE_BY_SIDE
