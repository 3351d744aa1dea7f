"""The element of a surface that is nearest to a convex part, or deepest in it."""

import math

from geometry.algebra import Z_AXIS, Vec, dot, norm
from geometry.jit import kernel
from geometry.surface.elements import TRIANGLE, element_of, plane_facing
from geometry.surface.grid import depth_in
from geometry.surface.probes import nearest_on, noise_at, triangle_near
from geometry.surface.records import TriangleTree, surface_unit
from geometry.surface.walk import Walk, is_flat, measure_element, open_node, start_walk
from geometry.tree import NONE, next_visit


@surface_unit
def nearest_element(walk: Walk, far: float) -> tuple[float, int]:
    """The signed distance, and its element. A result above `far` is only a lower bound."""
    surface, centre, found = walk.surface, walk.search.b.frame.origin, plane_above(walk)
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
            point, normal = walk.search.point_b, walk.search.touch.normal
            settled = distance >= best or lies_over(surface, at, centre, point, normal)
        if not settled and surface.nodes[at].item != NONE:
            element, settled = element_of(at, TRIANGLE), True
            distance = measure_element(walk, element, best)
        if not settled:
            open_node(walk, at, best - tie)
        elif distance < best:
            best, found = distance, element
        at = next_visit(walk.pending, best - tie)
    return best, found


@kernel
def lies_over(surface: TriangleTree, node: int, centre: Vec, point: Vec, normal: Vec) -> bool:
    """Whether a flat node is as good as its plane, for the part's point that is nearest to that.

    A point behind the plane must have gone through the node, and not round its edge.
    """
    slab = surface.slabs[node]
    middle = 0.5 * (slab.low + slab.high) * dot(slab.normal, normal)
    gap, radius = dot(normal, point) - middle, slab.high - slab.low + noise_at(surface, point)
    if triangle_near(surface, node, point - normal * gap, radius) == NONE:
        return False
    if gap >= 0.0:
        return True
    crossing = point + (centre - point) * (gap / dot(normal, point - centre))
    return triangle_near(surface, node, crossing, radius) != NONE


@kernel
def plane_above(walk: Walk) -> int:
    """If the part's centre is buried in solid ground, the plane of the nearest way out, or NONE."""
    surface, centre = walk.surface, walk.search.b.frame.origin
    depth = depth_in(surface, centre)
    if depth < 0.0:
        return NONE
    leaf = triangle_near(surface, 0, centre, 2.0 * depth + walk.search.b.radius)
    outward = nearest_on(surface, leaf, centre) - centre
    if norm(outward) <= noise_at(surface, centre):
        outward = Z_AXIS
    return plane_facing(surface, leaf, centre + outward * 2.0)
