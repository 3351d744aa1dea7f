"""Which contacts with a plane or an edge are contacts with the surface that it is an element of.

The rules ask only where triangles lie. So they hold for any winding, and across cracks and
T-junctions. Points and normals are in the surface's frame.
"""

import math

from geometry.algebra import Vec, absolute, cross, dot, largest, norm, unit
from geometry.jit import kernel
from geometry.surface.probes import first_triangle, nearest_on, noise_at, triangle_near
from geometry.surface.records import corners_of
from geometry.surface.walk import Walk
from geometry.tolerances import INSET, PROBE
from geometry.tree import NONE


@kernel
def is_on_face(walk: Walk, node: int, foot: Vec, normal: Vec, depth: float) -> bool:
    """Whether a point of a flat node's plane lies on a triangle in it, and in the part's sight.

    The part counts as a little smaller, so that it passes an edge that it is flush with. One that
    has sunk into a floor by `depth` still meets the foot of a wall.
    """
    surface, slab, centre = walk.surface, walk.surface.slabs[node], walk.search.b.frame.origin
    inward = centre - foot - normal * dot(normal, centre - foot)
    radius = depth + slab.high - slab.low + noise_at(surface, foot)
    leaf = triangle_near(surface, node, foot + inward * INSET, radius)
    if leaf == NONE:  # the plane may go on in other nodes
        leaf = triangle_near(surface, 0, foot + inward * INSET, radius)
        if leaf == NONE or not _lies_in(corners_of(surface, leaf), foot, normal, walk.flat):
            return False
    # On an edge, a point is in sight from both of the triangle's sides. So look at one within it.
    (a, b, c), length = corners_of(surface, leaf), PROBE * walk.search.b.radius
    target = nearest_on(surface, leaf, foot + inward * (8.0 * PROBE))
    deeper = (a + b + c) / 3.0 - target
    target += deeper * (length / (length + norm(deeper))) + normal * radius
    sight = norm(target - centre)
    way = (target - centre) / sight
    return first_triangle(surface, walk.on_ray, centre, way, sight * (1.0 - INSET))[1] == NONE


@kernel
def _lies_in(corners: tuple[Vec, Vec, Vec], point: Vec, normal: Vec, tolerance: float) -> bool:
    a, b, c = corners[0] - point, corners[1] - point, corners[2] - point
    return largest(absolute(Vec(dot(normal, a), dot(normal, b), dot(normal, c)))) <= tolerance


@kernel
def is_highest(walk: Walk, point: Vec, normal: Vec, slope: float) -> bool:
    """Whether no triangle rises from a point along the normal, by more than a slope. Then a small
    ball fits on it."""
    radius = PROBE * walk.search.b.radius
    clear = radius / math.sqrt(1.0 + slope * slope) - noise_at(walk.surface, point)
    return triangle_near(walk.surface, 0, point + normal * radius, clear) == NONE


@kernel
def is_seam(walk: Walk, leaf: int, edge: int, point: Vec) -> bool:
    """Whether other triangles carry a triangle's plane on beyond an edge that they do not share."""
    corners, surface = corners_of(walk.surface, leaf), walk.surface
    along = corners[(edge + 1) % 3] - corners[edge]
    outward = unit(cross(along, cross(along, corners[(edge + 2) % 3] - corners[edge])))
    beyond, radius = point + outward * (PROBE * walk.search.b.radius), INSET * walk.search.b.radius
    return triangle_near(surface, 0, beyond, radius) != NONE
