"""The point of the Minkowski difference nearest the origin (Gilbert, Johnson and Keerthi)."""

import math

from geometry.algebra import ZERO, Vec, cross, dot, norm
from geometry.distance.search import Search, Vertex, offer, rounding, support_vertex
from geometry.jit import Span, kernel
from geometry.tolerances import SEARCH_ITERATIONS


@kernel
def start(search: Search, guess: Vec) -> Vec:
    """Begin with the support point along a unit normal, and return that point."""
    search.simplex.resize(1)
    search.simplex[0].weight = 1.0
    search.overlap, search.touch.normal = support_vertex(search, guess, search.simplex[0]), guess
    return search.simplex[0].point


@kernel
def descend(search: Search, nearest: Vec, tolerance: float, far: float) -> Vec:
    """Improve the simplex's nearest point until the bounds on the distance meet, and return it.

    Stops early at the origin, and once the distance is known to exceed `far`.
    """
    simplex, noise = search.simplex, rounding(search)
    for _ in range(SEARCH_ITERATIONS):
        distance = norm(nearest)
        if distance <= noise or -search.overlap > far:
            break
        normal = nearest / -distance
        offer(search, normal, support_vertex(search, normal, simplex.extend()))
        if distance + search.overlap <= tolerance:
            simplex.resize(len(simplex) - 1)
            break
        closer, weights = _nearest_in(simplex)
        if not dot(closer, closer) < dot(nearest, nearest):  # rounding ends the progress
            simplex.resize(len(simplex) - 1)
            break
        nearest, kept = closer, 0
        for i in range(len(simplex)):
            if weights[i] > 0.0:
                simplex[kept] = simplex[i]
                simplex[kept].weight = weights[i]
                kept += 1
        simplex.resize(kept)
    return nearest


@kernel
def _nearest_in(simplex: Span[Vertex]) -> tuple[Vec, tuple[float, float, float, float]]:
    """The nearest point and its weights, given that it needs the last vertex."""
    a, b = simplex[0].point, simplex[1].point
    if len(simplex) == 2:
        point, along = on_segment(a, b)
        return point, (1.0 - along, along, 0.0, 0.0)
    c = simplex[2].point
    if len(simplex) == 3:
        point, w = on_triangle(a, b, c)
        return point, (w.x, w.y, w.z, 0.0)
    d = simplex[3].point
    da, db, dc = a - d, b - d, c - d
    volume = dot(da, cross(db, dc))
    shares = Vec(dot(d, cross(dc, db)), dot(d, cross(da, dc)), dot(d, cross(db, da))) / volume
    rest = 1.0 - shares.x - shares.y - shares.z
    if shares.x > 0.0 and shares.y > 0.0 and shares.z > 0.0 and rest >= 0.0:
        return ZERO, (shares.x, shares.y, shares.z, rest)
    best, least, weights = d, math.inf, (0.0, 0.0, 0.0, 1.0)
    for dropped in range(3):
        if 0.0 < shares[dropped] < math.inf:
            continue  # the origin is on the inner side of the opposite face
        point, w = on_triangle(b if dropped == 0 else a, b if dropped == 2 else c, d)
        if dot(point, point) < least:
            best, least = point, dot(point, point)
            weights = ((0.0, w.x, w.y, w.z), (w.x, 0.0, w.y, w.z), (w.x, w.y, 0.0, w.z))[dropped]
    return best, weights


@kernel
def on_segment(a: Vec, b: Vec) -> tuple[Vec, float]:
    """The segment's point nearest the origin, and its share of the way."""
    edge = b - a
    length_squared, along = dot(edge, edge), -dot(a, edge)
    if along <= 0.0:
        return a, 0.0
    if along >= length_squared:
        return b, 1.0
    # Unlike a + t·edge, this stays perpendicular to the edge however short it is.
    return cross(cross(edge, a), edge) / length_squared, along / length_squared


@kernel
def on_triangle(a: Vec, b: Vec, c: Vec) -> tuple[Vec, Vec]:
    """The triangle's point nearest the origin, and its weights."""
    normal = cross(b - a, c - a)
    areas = Vec(
        dot(normal, cross(b, c - b)), dot(normal, cross(c, a - c)), dot(normal, cross(a, b - a))
    )
    if areas.x > 0.0 and areas.y > 0.0 and areas.z > 0.0:
        point = normal * (dot(normal, a) / dot(normal, normal))
        return point, areas / (areas.x + areas.y + areas.z)
    best, least, weights = a, math.inf, ZERO
    for dropped in range(3):
        if areas[dropped] > 0.0:
            continue
        point, t = on_segment(b if dropped == 0 else a, b if dropped == 2 else c)
        if dot(point, point) < least:
            best, least = point, dot(point, point)
            weights = (Vec(0.0, 1.0 - t, t), Vec(1.0 - t, 0.0, t), Vec(1.0 - t, t, 0.0))[dropped]
    return best, weights
