"""Points and rays against a surface, in its own frame."""

import math

from geometry.algebra import Vec, absolute, cross, dot, largest, norm
from geometry.distance.gjk import on_triangle
from geometry.jit import Buffer, kernel
from geometry.surface.records import TriangleTree, corners_of, surface_unit
from geometry.tolerances import ROUNDING
from geometry.tree import NONE, Ray, Visit, distance_to, follow, next_on_ray, ray_of


@kernel
def noise_at(surface: TriangleTree, point: Vec) -> float:
    """A length that rounding hides."""
    root = surface.nodes[0]
    return 8.0 * ROUNDING * largest(absolute(point) + absolute(root.low) + absolute(root.high))


@kernel
def nearest_on(surface: TriangleTree, leaf: int, point: Vec) -> Vec:
    a, b, c = corners_of(surface, leaf)
    return point + on_triangle(a - point, b - point, c - point)[0]


@surface_unit
def triangle_near(surface: TriangleTree, node: int, point: Vec, radius: float) -> int:
    """The leaf under a node that is nearest to a point, or NONE if none is within the radius."""
    nodes, found, at, noise = surface.nodes, NONE, node, noise_at(surface, point)
    while at < nodes[node].end and (found == NONE or radius > noise):
        if distance_to(nodes[at], point) > radius:
            at = nodes[at].end
            continue
        if nodes[at].item != NONE:
            distance = norm(nearest_on(surface, at, point) - point)
            if distance <= radius:
                found, radius = at, distance
        at += 1
    return found


@surface_unit
def first_triangle(
    surface: TriangleTree, pending: Buffer[Visit], origin: Vec, direction: Vec, far: float
) -> tuple[float, int]:
    """How many times its direction a ray goes to the first leaf, and that leaf; or (far, NONE)."""
    ray, found = ray_of(origin, direction, noise_at(surface, origin)), NONE
    follow(pending, surface.nodes, ray)
    at = next_on_ray(pending, surface.nodes, ray, far)
    while at != NONE:
        distance = _crossing(corners_of(surface, at), ray, direction)
        if -ray.noise <= distance < far:
            far, found = max(distance, 0.0), at
        at = next_on_ray(pending, surface.nodes, ray, far)
    return far, found


@kernel
def _crossing(corners: tuple[Vec, Vec, Vec], ray: Ray, direction: Vec) -> float:
    """Each edge is widened by the noise, so that no ray slips between two triangles."""
    a, b, c = corners[0] - ray.origin, corners[1] - ray.origin, corners[2] - ray.origin
    normal = cross(corners[1] - corners[0], corners[2] - corners[0])
    slope = dot(normal, direction)
    if slope == 0.0:
        return math.inf
    side = direction if slope > 0.0 else -direction
    for start, stop in ((a, b), (b, c), (c, a)):
        inward = cross(stop - start, side)
        if dot(start, inward) < -ray.noise * largest(absolute(inward)):
            return math.inf
    return dot(normal, a) / slope
