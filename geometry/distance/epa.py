"""The least overlap of two solids, by the expanding polytope algorithm (van den Bergen)."""

import math

from geometry.algebra import Z_AXIS, Vec, cross, dot, norm, tangents, unit
from geometry.distance.gjk import on_triangle
from geometry.distance.search import Search, offer, overlap_along, rounding, support_vertex
from geometry.jit import kernel
from geometry.shapes.convex import NONE
from geometry.tolerances import SEARCH_ITERATIONS

# Each face of a tetrahedron: its corners, then the faces beyond its three edges.
_TETRAHEDRON = ((0, 1, 2, 1, 3, 2), (0, 3, 1, 2, 3, 0), (0, 2, 3, 0, 3, 1), (1, 3, 2, 1, 2, 0))


@kernel
def enclose(search: Search, tolerance: float) -> bool:
    """Grow a simplex that holds the origin into the first hull. False if the solids only touch."""
    simplex, hull = search.simplex, search.hull
    hull.resize(0)
    for vertex in simplex:
        hull.append(vertex)
    while len(hull) < 4:
        normal = _perpendicular(search)
        offer(search, -normal, overlap_along(search, -normal))
        offer(search, normal, support_vertex(search, normal, hull.extend()))
        if search.overlap <= tolerance:
            return False
    first = hull[0].point
    winding = dot(cross(hull[1].point - first, hull[2].point - first), hull[3].point - first)
    if winding > 0.0:
        hull.append(hull[0])
        hull[0], hull[1] = hull[1], hull[4]
        hull.resize(4)
    search.triangles.resize(4)
    search.edges.resize(12)
    for index in range(4):
        a, b, c, beyond_ab, beyond_bc, beyond_ca = _TETRAHEDRON[index]
        _set_triangle(search, index, (a, b, c))
        edges = search.edges.part(3 * index, 3 * index + 3)
        edges[0].beyond, edges[1].beyond, edges[2].beyond = beyond_ab, beyond_bc, beyond_ca
    return True


@kernel
def _perpendicular(search: Search) -> Vec:
    hull = search.hull
    if len(hull) == 1:
        return Z_AXIS
    edge = hull[1].point - hull[0].point
    if len(hull) == 3:
        normal = cross(edge, hull[2].point - hull[0].point)
        if dot(normal, normal) > 0.0:
            return unit(normal)
    return tangents(unit(edge))[0]


@kernel
def _set_triangle(search: Search, index: int, corners: tuple[int, int, int]) -> None:
    for i in range(3):
        edge = search.edges[3 * index + i]
        edge.start, edge.stop = corners[i], corners[(i + 1) % 3]
    hull, triangle = search.hull, search.triangles[index]
    a, b, c = hull[corners[0]].point, hull[corners[1]].point, hull[corners[2]].point
    triangle.normal, triangle.removed = unit(cross(b - a, c - a)), False
    triangle.height = dot(triangle.normal, a)  # NaN for a sliver, which is then never lowest


@kernel
def expand(search: Search, tolerance: float) -> float:
    """Push the hull's lowest triangle out until the bounds meet, and leave a witness simplex.

    Returns the gap between the bounds. If rounding spoils the hull first, the best normal so far
    stands.
    """
    floor = -math.inf
    while len(search.hull) < SEARCH_ITERATIONS:
        lowest, height = NONE, math.inf
        for index in range(len(search.triangles)):
            if search.triangles[index].height < height:
                lowest, height = index, search.triangles[index].height
        if lowest == NONE or height < floor - tolerance:
            break
        normal, floor = search.triangles[lowest].normal, height
        offer(search, normal, support_vertex(search, normal, search.hull.extend()))
        if search.overlap - height <= tolerance or not _add_newest(search, lowest):
            break
    _keep_nearest_triangle(search)
    return search.overlap - floor


@kernel
def _keep_nearest_triangle(search: Search) -> None:
    """Nearest to the deepest point. Of several triangles in one plane, only one holds it."""
    deepest, least = search.touch.normal * search.overlap, math.inf
    hull, simplex = search.hull, search.simplex
    for index in range(len(search.triangles)):
        triangle, edges = search.triangles[index], search.edges.part(3 * index, 3 * index + 3)
        if not triangle.height - dot(triangle.normal, deepest) < least:
            continue
        a, b, c = hull[edges[0].start], hull[edges[1].start], hull[edges[2].start]
        point, weights = on_triangle(a.point - deepest, b.point - deepest, c.point - deepest)
        if norm(point) < least:
            least = norm(point)
            simplex.resize(3)
            for i in range(3):
                simplex[i] = hull[edges[i].start]
                simplex[i].weight = weights[i]


@kernel
def _add_newest(search: Search, seen: int) -> bool:
    """Replace the triangles that the newest vertex sees by a fan. False if they are no disc."""
    _find_horizon(search, seen)
    hull, edges, visible, horizon = search.hull, search.edges, search.visible, search.horizon
    if not _is_loop(search):
        for index in visible:
            search.triangles[index].removed = False
        return False
    for index in visible:
        search.triangles[index].height = math.inf
    while len(visible) < len(horizon):
        visible.append(len(search.triangles))
        search.triangles.extend()
    edges.resize(3 * len(search.triangles))
    for i in range(len(horizon)):
        edge, index = horizon[i], visible[i]
        hull[edge.start].fan = index
        _set_triangle(search, index, (edge.start, edge.stop, len(hull) - 1))
        edges[3 * index].beyond = edge.beyond
        for twin in edges.part(3 * edge.beyond, 3 * edge.beyond + 3):
            if twin.start == edge.stop:
                twin.beyond = index
    for i in range(len(horizon)):
        index, following = visible[i], hull[horizon[i].stop].fan
        edges[3 * index + 1].beyond, edges[3 * following + 2].beyond = following, index
    return True


@kernel
def _is_loop(search: Search) -> bool:
    for edge in search.horizon:
        search.hull[edge.start].fan = NONE
    for edge in search.horizon:
        if search.hull[edge.start].fan != NONE:
            return False
        search.hull[edge.start].fan = 0
    return len(search.horizon) >= 3


@kernel
def _find_horizon(search: Search, seen: int) -> None:
    """Flood from one visible triangle. Those level with the vertex go too, so no sliver forms."""
    newest, noise = search.hull[len(search.hull) - 1].point, rounding(search)
    visible, triangles = search.visible, search.triangles
    visible.resize(0)
    search.horizon.resize(0)
    visible.append(seen)
    triangles[seen].removed = True
    done = 0
    while done < len(visible):
        for edge in search.edges.part(3 * visible[done], 3 * visible[done] + 3):
            beyond = triangles[edge.beyond]
            if beyond.removed:
                continue
            if dot(beyond.normal, newest) < beyond.height - noise:
                search.horizon.append(edge)
            else:
                beyond.removed = True
                visible.append(edge.beyond)
        done += 1
