"""The exact scale factor of Tracy, Howell and Manchester, as a ray cast.

Scaled by α about their centroids, two solids meet where d/α lies on the boundary of their centred
Minkowski difference, d being the offset between the centroids. The simplex method finds that
point: a triangle of support points about the ray, pivoted outwards (Thirugnanam and Sreenath).
"""

import math

from geometry.algebra import Frame, Vec, cross, dot, norm, tangents, unit
from geometry.distance.features import better_normal, certify, name_features, touch_plane
from geometry.distance.search import (
    Search,
    Vertex,
    blend_simplex,
    distance_found,
    length_tolerance,
    overlap_along,
    support_vertex,
)
from geometry.distance.signed import between_centres
from geometry.jit import Span, inline, kernel
from geometry.shapes.convex import NONE, is_plane
from geometry.tolerances import (
    LOOSE,
    NEWTON_DONE,
    NEWTON_ITERATIONS,
    ROUGH,
    SEARCH_ITERATIONS,
    TIGHT,
)


@kernel
def scale_factor(search: Search) -> tuple[float, Vec]:
    """α, and its gradient with respect to B's position. Leaves the contact points in `search`."""
    a, b = search.a, search.b
    if is_plane(a) or is_plane(b):
        return _against_plane(search)
    ray, origin_b = between_centres(search), b.frame.origin
    length = norm(origin_b - a.frame.origin)
    _surround(search, ray)
    reach = math.inf  # the least upper bound on how far the ray runs inside
    for relative in (ROUGH, LOOSE, TIGHT):
        _slide(search, ray, 0.0)
        reach = _pivot(search, ray, reach, length_tolerance(search, relative))
        reach, certified = _sharpen(search, ray, reach)
        if certified:
            break
    normal = search.touch.normal
    if not certified:
        _blend_padded(search, ray, reach)
    search.point_a += normal * a.padding
    search.point_b += origin_b - b.frame.origin - normal * b.padding
    b.frame = Frame(origin_b, b.frame.axes)
    return length / reach, normal / (reach * dot(normal, ray))


@kernel
def _against_plane(search: Search) -> tuple[float, Vec]:
    a, b = search.a, search.b
    touch_plane(search)
    gap, normal = distance_found(search), search.touch.normal
    height = dot(normal, b.frame.origin - a.frame.origin)
    reach = height - gap
    alpha = max(height / reach, 0.0)
    if is_plane(a):
        search.point_b -= normal * b.padding
        search.point_a = b.frame.origin + (search.point_b - b.frame.origin) * alpha
    else:
        search.point_a += normal * a.padding
        search.point_b = a.frame.origin + (search.point_a - a.frame.origin) * alpha
    return alpha, normal * ((height >= 0.0) / reach)


@kernel
def _slide(search: Search, ray: Vec, distance: float) -> None:
    search.b.frame = Frame(search.a.frame.origin + ray * distance, search.b.frame.axes)


@kernel
def _surround(search: Search, ray: Vec) -> None:
    """Start from a small triangle inside the difference."""
    s, t = tangents(ray)
    size = 0.125 * (search.a.thickness + search.b.thickness)
    search.simplex.resize(3)
    for i in range(3):
        vertex = search.simplex[i]
        vertex.point = (ray + (s, t - s * 0.5, -t - s * 0.5)[i]) * size
        vertex.point_a, vertex.site_a, vertex.site_b = search.a.frame.origin, NONE, NONE
        vertex.weight = 1.0 / 3.0


@inline
def _shares(ray: Vec, a: Vec, b: Vec, c: Vec) -> Vec:
    """The weights of the point where the ray meets the plane of a triangle."""
    areas = Vec(dot(ray, cross(b, c - b)), dot(ray, cross(c, a - c)), dot(ray, cross(a, b - a)))
    return areas / (areas.x + areas.y + areas.z)


@kernel
def _pivot(search: Search, ray: Vec, reach: float, tolerance: float) -> float:
    simplex, a, b = search.simplex, search.a, search.b
    for _ in range(SEARCH_ITERATIONS):
        p, q, r = simplex[0].point, simplex[1].point, simplex[2].point
        normal = unit(cross(q - p, r - p))
        slope = dot(normal, ray)
        if not slope > 0.0:
            break  # rounding has flattened the triangle
        newest = simplex.extend()
        bound = (support_vertex(search, normal, newest) + a.padding + b.padding) / slope
        newest.point += normal * (a.padding + b.padding)
        newest.point_a += normal * a.padding
        if bound < reach:
            reach, search.touch.normal = bound, normal
        w = newest.point
        done = reach - dot(normal, p) / slope <= tolerance
        done = done or not _exchange(simplex, _shares(ray, p - w, q - w, r - w))
        simplex.resize(3)
        if done:
            break
    return reach


@kernel
def _exchange(simplex: Span[Vertex], shares: Vec) -> bool:
    """The ratio test: bring in the fourth vertex, which has these shares of the other three."""
    leaving, step = NONE, math.inf
    for i in range(3):
        if shares[i] > TIGHT and simplex[i].weight < step * shares[i]:
            leaving, step = i, simplex[i].weight / shares[i]
    if leaving == NONE:
        return False
    for i in range(3):
        simplex[i].weight = max(simplex[i].weight - step * shares[i], 0.0)
    simplex[leaving] = simplex[3]
    simplex[leaving].weight = step
    return True


@kernel
def _sharpen(search: Search, ray: Vec, reach: float) -> tuple[float, bool]:
    """Newton's method on the reach: slide B to where the closest features just touch."""
    padding, exact = search.a.padding + search.b.padding, length_tolerance(search, 0.0)
    for vertex in search.simplex:
        if vertex.site_a == NONE:
            if vertex.weight > TIGHT:
                return reach, False
            vertex.weight = 0.0
    touch, found, bound = search.touch, search.touch.normal, reach
    _slide(search, ray, reach)
    search.overlap = -padding
    name_features(search)
    for _ in range(NEWTON_ITERATIONS):
        before, touch.normal = touch.normal, better_normal(search.a, search.b, touch)
        slope = dot(touch.normal, ray)
        if not slope > 0.0:
            break
        reach += (overlap_along(search, touch.normal) + padding) / slope
        _slide(search, ray, reach)
        if norm(touch.normal - before) < NEWTON_DONE and reach <= bound + exact:
            search.overlap = -padding
            return reach, certify(search)
    touch.normal = found
    return bound, False


@kernel
def _blend_padded(search: Search, ray: Vec, reach: float) -> None:
    """The simplex holds padded points, found with B slid onto A."""
    blend_simplex(search, ray * reach)
    _slide(search, ray, reach)
    search.point_a -= search.touch.normal * search.a.padding
    search.point_b += ray * reach + search.touch.normal * search.b.padding
