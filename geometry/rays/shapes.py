"""A ray against a whole shape, in that shape's frame. The direction is a unit vector."""

import math
from typing import NamedTuple

from geometry.algebra import Z_AXIS, ZERO, Vec, dot, norm, unit
from geometry.jit import Buffer, kernel
from geometry.rays.convex import interval_in
from geometry.shapes.convex import Compound, Part, is_surface
from geometry.surface.probes import first_triangle, triangle_above
from geometry.surface.records import TriangleTree, surface_unit
from geometry.tolerances import ROUNDING
from geometry.tree import NONE, Visit, follow, next_on_ray, ray_of


class RayHit(NamedTuple):
    distance: float  # 0 from within a solid, and `far` for a miss
    normal: Vec  # against the ray


@kernel
def first_hit(
    shape: Compound, pending: Buffer[Visit], origin: Vec, direction: Vec, far: float
) -> RayHit:
    if is_surface(shape):
        return _on_surface(shape.surface, pending, origin, direction, far)
    if len(shape.parts) == 1:
        return _on_part(shape.parts[0], origin, direction, RayHit(far, ZERO))
    hit, ray = RayHit(far, ZERO), ray_of(origin, direction, 8.0 * ROUNDING * norm(origin))
    follow(pending, shape.tree, ray)
    at = next_on_ray(pending, shape.tree, ray, far)
    while at != NONE:
        hit = _on_part(shape.parts[shape.tree[at].item], origin, direction, hit)
        at = next_on_ray(pending, shape.tree, ray, hit.distance)
    return hit


@kernel
def _on_part(part: Part, origin: Vec, direction: Vec, best: RayHit) -> RayHit:
    """From the line's point nearest the part, so that a far origin costs no digits."""
    offset, axes = origin - part.frame.origin, part.frame.axes
    lead = 0.0 if math.isinf(part.radius) else -dot(offset, direction)
    start = offset + direction * lead
    if dot(start, start) > part.radius * part.radius * (1.0 + 8.0 * ROUNDING):
        return best
    enters, leaves, normal = interval_in(part, start @ axes, direction @ axes)
    if enters > leaves or lead + leaves <= 0.0 or lead + enters >= best.distance:
        return best
    if lead + enters < 0.0:
        return RayHit(0.0, -direction)
    at_apex = not dot(normal, direction @ axes) < 0.0
    return RayHit(lead + enters, -direction if at_apex else axes @ unit(normal))


@surface_unit
def _on_surface(
    surface: TriangleTree, pending: Buffer[Visit], origin: Vec, direction: Vec, far: float
) -> RayHit:
    distance, leaf = first_triangle(surface, pending, origin, direction, far)
    normal = Z_AXIS if leaf == NONE else surface.slabs[leaf].normal
    from_outside = leaf != NONE and dot(normal, direction) < 0.0  # solid ground winds outward
    if not from_outside and triangle_above(surface, pending, origin)[1] != NONE:
        return RayHit(0.0, -direction)
    return RayHit(distance, normal if from_outside else -normal)
