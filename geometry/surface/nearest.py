"""The element of a surface that is nearest to a convex part, or deepest in it."""

import math

from geometry.algebra import Z_AXIS, Vec, dot, norm, unit
from geometry.jit import kernel
from geometry.shapes.convex import support
from geometry.surface.elements import TRIANGLE, element_of, node_of, plane_facing, plane_of
from geometry.surface.grid import depth_in
from geometry.surface.probes import first_triangle, nearest_on, noise_at, triangle_near
from geometry.surface.records import TriangleTree, surface_unit
from geometry.surface.walk import Walk, is_flat, measure_element, open_node, start_walk
from geometry.tolerances import INSET, SAME_SIDE
from geometry.tree import NONE, next_visit


@surface_unit
def nearest_element(walk: Walk, far: float) -> tuple[float, int]:
    """The signed distance, and its element. A result above `far` is only a lower bound."""
    surface, centre, found = walk.surface, walk.search.b.frame.origin, plane_over(walk)
    if found != NONE:
        return measure_element(walk, found, far), found
    tie = noise_at(surface, centre)
    best, found = far + 2.0 * tie, element_of(len(surface.nodes) - 1, TRIANGLE)
    start_walk(walk, best)
    at = next_visit(walk.pending, best - tie)
    while at != NONE:
        element, distance, settled = plane_facing(surface, at, centre), -math.inf, False
        if is_flat(walk, at):
            distance = measure_element(walk, element, best)
            settled = distance >= best or lies_over(surface, at, centre, walk.search.point_b)
        if not settled and surface.nodes[at].item != NONE:
            element, settled = element_of(at, TRIANGLE), True
            distance = measure_element(walk, element, best)
        if not settled:
            open_node(walk, at, best - tie)
        elif distance < best:
            best, found = distance, element
        at = next_visit(walk.pending, best - tie)
    if best < -INSET * walk.search.b.radius:
        distance, element = _depth_of_tip(walk, node_of(found))
        if distance < best:
            return distance, element
    return best, found


@kernel
def _depth_of_tip(walk: Walk, node: int) -> tuple[float, int]:
    """If the part has gone through the surface at a node, its distance from the plane over its tip.

    A slender part can leave each triangle sideways, so none of them tells how deep it is.
    """
    surface, part = walk.surface, walk.search.b
    normal = plane_of(surface, plane_facing(surface, node, part.frame.origin))[0]
    tip = support(part, -normal)[0] - normal * part.padding
    way, length = unit(tip - part.frame.origin), norm(tip - part.frame.origin)
    seen, leaf = first_triangle(surface, walk.on_ray, part.frame.origin, way, length)
    if leaf != NONE:
        leaf = triangle_near(surface, 0, tip, length - seen + noise_at(surface, tip))
    if leaf == NONE:
        return math.inf, NONE
    element = plane_facing(surface, leaf, nearest_on(surface, leaf, tip) * 2.0 - tip)
    distance = measure_element(walk, element, math.inf)
    # Else the tip is in the open again, or the plane cuts the part far from there.
    is_behind = dot(walk.search.touch.normal, normal) > SAME_SIDE
    is_at_tip = norm(walk.search.point_b - tip) < -distance
    return (distance if is_behind and is_at_tip else math.inf), element


@kernel
def _is_under(surface: TriangleTree, node: int, point: Vec) -> bool:
    """Whether a point's foot on a flat node's plane lies on its triangles."""
    slab = surface.slabs[node]
    foot = point - slab.normal * (dot(slab.normal, point) - 0.5 * (slab.low + slab.high))
    return (
        triangle_near(surface, node, foot, slab.high - slab.low + noise_at(surface, point)) != NONE
    )


@kernel
def lies_over(surface: TriangleTree, node: int, centre: Vec, point: Vec) -> bool:
    """Whether a flat node is as good as its plane, for the part's point that is nearest to that.

    A point behind the plane must have gone through the node, and not round its edge.
    """
    normal, height = plane_of(surface, plane_facing(surface, node, centre))
    gap = dot(normal, point) - height
    crossing = point + (centre - point) * (gap / dot(normal, point - centre))
    return _is_under(surface, node, point) and (gap >= 0.0 or _is_under(surface, node, crossing))


@kernel
def plane_over(walk: Walk) -> int:
    """If the part's centre is buried in solid ground, or has crossed a sheet, the plane of its way
    out. Otherwise NONE."""
    surface, centre = walk.surface, walk.search.b.frame.origin
    depth = depth_in(surface, centre)
    if depth < 0.0:
        return walk.crossed
    leaf = triangle_near(surface, 0, centre, 2.0 * depth + walk.search.b.radius)
    outward = nearest_on(surface, leaf, centre) - centre
    if norm(outward) <= noise_at(surface, centre):
        outward = Z_AXIS
    return plane_facing(surface, leaf, centre + outward * 2.0)
