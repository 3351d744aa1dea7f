"""A ray against a whole shape, in that shape's frame. The direction is a unit vector."""

from typing import NamedTuple

from geometry.algebra import Z_AXIS, ZERO, Vec, absolute, dot, norm, smaller, unit, where
from geometry.jit import Buffer, kernel
from geometry.rays.convex import interval_in
from geometry.shapes.convex import Compound, Part, is_surface
from geometry.surface.grid import depth_in, is_grid, is_over, march, stretch_over
from geometry.surface.probes import first_triangle
from geometry.surface.records import TriangleTree, surface_unit
from geometry.tolerances import ROUNDING
from geometry.tree import NONE, Visit, follow, next_on_ray, ray_of

_MOST_CELLS = 400  # over a longer way, a heightfield's tree is quicker than its grid


class RayHit(NamedTuple):
    distance: float  # 0 from within a solid, and `far` for a miss
    normal: Vec  # against the ray


@kernel
def hit_on_plane(origin: Vec, direction: Vec, far: float) -> RayHit:
    distance = where(direction.z < 0.0, smaller(origin.z / -direction.z, far), far)
    within = origin.z < 0.0
    return RayHit(where(within, 0.0, distance), where(within, -direction, Z_AXIS))


@kernel
def first_hit(
    shape: Compound, pending: Buffer[Visit], origin: Vec, direction: Vec, far: float
) -> RayHit:
    """Of any shape but a plane."""
    if is_surface(shape):
        return _on_surface(shape.surface, pending, origin, direction, far)
    if len(shape.parts) == 1:
        return _on_part(shape.parts[0], pending, origin, direction, RayHit(far, ZERO))
    hit, ray = RayHit(far, ZERO), ray_of(origin, direction, 8.0 * ROUNDING * norm(origin))
    follow(pending, shape.tree, ray)
    at = next_on_ray(pending, shape.tree, ray, far)
    while at != NONE:
        hit = _on_part(shape.parts[shape.tree[at].item], pending, origin, direction, hit)
        at = next_on_ray(pending, shape.tree, ray, hit.distance)
    return hit


@kernel
def _on_part(
    part: Part, pending: Buffer[Visit], origin: Vec, direction: Vec, best: RayHit
) -> RayHit:
    """From the line's point nearest the part, so that a far origin costs no digits."""
    offset, axes = origin - part.frame.origin, part.frame.axes
    lead = -dot(offset, direction)
    start = offset + direction * lead
    if dot(start, start) > part.radius * part.radius * (1.0 + 8.0 * ROUNDING):
        return best
    enters, leaves, normal = interval_in(part, pending, start @ axes, direction @ axes, -lead)
    if enters > leaves or lead + leaves <= 0.0 or lead + enters >= best.distance:
        return best
    faces_ray = dot(normal, direction @ axes) < 0.0  # not within the part, nor at an apex
    return RayHit(lead + enters, axes @ unit(normal) if faces_ray else -direction)


@surface_unit
def _on_surface(
    surface: TriangleTree, pending: Buffer[Visit], origin: Vec, direction: Vec, far: float
) -> RayHit:
    if is_grid(surface) and is_over(surface, origin):
        if origin.z < surface.nodes[0].high.z and depth_in(surface, origin) > 0.0:
            return RayHit(0.0, -direction)
        first, last = stretch_over(surface, origin, direction, far)
        if first > last:
            return RayHit(far, ZERO)
        pace = absolute(direction * surface.grid.scale)
        if (last - first) * (pace.x + pace.y) < _MOST_CELLS:
            distance, normal = march(surface, origin, direction, first, last)
            return RayHit(min(distance, far), normal)
    distance, leaf = first_triangle(surface, pending, origin, direction, far)
    normal = ZERO if leaf == NONE else surface.slabs[leaf].normal
    return RayHit(distance, normal if dot(normal, direction) < 0.0 else -normal)
