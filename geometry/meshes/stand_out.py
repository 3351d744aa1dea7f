"""How far a convex piece stands out of a solid: the greatest distance of any point of it.

By branch and bound over the piece's volume. The distance d(x, T) to one triangle is convex in x,
so over a convex region with corners v,

    distance from the solid  <=  max over v of d(v, T),  for any triangle T.

A region is done when that bound is low enough, or when no triangle enters it and one of its points
is in the solid. Any other is split: at the triangles in it, and then between the nearest ones.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from geometry.algebra import ZERO, Vec, dot, highest, largest, lowest, norm
from geometry.checks import Array
from geometry.jit import Buffer, Record, Span, entry, kernel
from geometry.meshes.boundary import (
    ON_PLANE,
    Boundary,
    Plane,
    Triangle,
    boundary_of,
    encloses,
    height,
    nearest,
    offset_from,
)
from geometry.meshes.mesh import Mesh
from geometry.meshes.wireframes import Edge, append_behind, heights, wireframe_of
from geometry.tree import NONE, next_overlap, widest_axis

# The share by which a figure may exceed the truth.
PRECISION = 0.01
# Past these, a region's bound is taken as it is: still true, but loose.
MAX_DEPTH, MAX_REGIONS = 400, 2_000_000
# A region with more triangles than this is halved, since one triangle's plane parts few of them.
CROWD = 16
# Distances below this are the rounding of 64-bit floats.
ROUNDING = 1e-12


class Region(Record):
    """A convex part of the piece, with its runs of the search's edges and triangles."""

    first_edge: int
    end_edge: int
    first_triangle: int
    end_triangle: int
    depth: int
    guess: int  # a triangle near it
    is_outside: bool  # known to lie wholly outside the solid


class Search(Record):
    boundary: Boundary
    regions: Buffer[Region]  # a stack, as are the next two
    edges: Buffer[Edge]
    triangles: Buffer[int]  # those that may enter each region
    waiting: Buffer[int]  # for `append_behind`
    resolution: float  # a triangle that enters a region by less does not count
    allowed: float
    found: float  # the distance of `farthest`
    farthest: Vec
    bound: float


class StandOut(NamedTuple):
    bound: float  # no point of the piece is farther from the solid
    allowed: float  # the tolerance, or the least margin of a triangle that the piece buries
    farthest: Array  # (3,), the farthest point that was found

    @property
    def fits(self) -> bool:
        return self.bound <= self.allowed


class Gauge:
    """Measures pieces against one closed mesh."""

    def __init__(self, solid: Mesh) -> None:
        self.store = boundary_of(solid, Search)

    def measure(self, hull: ConvexHull, tolerance: float, slack: float = PRECISION) -> StandOut:
        """A bound that fits, or one that is above the truth by no more than the share `slack`.

        With infinite slack, the search ends at the first point that is too far.
        """
        faces, edges = np.ascontiguousarray(hull.equations), wireframe_of(hull)
        self.store.call(_measure, faces, edges, max(tolerance, ROUNDING / PRECISION), slack)
        fields = self.store.fields
        return StandOut(float(fields["bound"]), float(fields["allowed"]), fields["farthest"].copy())

    def rules_out(self, points: Array, tolerance: float) -> bool:
        """Whether any of (k, 3) points is farther than this from the solid."""
        return bool(self.store.call(_any_beyond, np.ascontiguousarray(points), tolerance))


@entry
def _any_beyond(boundary: Boundary, points: Span[Vec], tolerance: float) -> bool:
    guess = boundary.nodes[len(boundary.nodes) - 1].item
    for point in points:
        if not encloses(boundary, point):
            guess, distance = nearest(boundary, point, guess)
            if distance > tolerance:
                return True
    return False


@entry
def _measure(
    search: Search, faces: Span[Plane], edges: Span[Edge], tolerance: float, slack: float
) -> None:
    _start(search, faces, edges, tolerance)
    regions, count = search.regions, 0
    while len(regions) > 0:
        region, count = regions[len(regions) - 1], count + 1
        search.edges.resize(region.end_edge)
        search.triangles.resize(region.end_triangle)
        share = slack if search.found > search.allowed else PRECISION
        enough = max(search.allowed - search.resolution, search.found * (1.0 + share))
        if region.depth == MAX_DEPTH or count > MAX_REGIONS:
            enough = math.inf
        bound, plane = _examine(search, region, enough)
        if bound <= enough:
            search.bound = max(search.bound, bound + search.resolution)
            regions.resize(len(regions) - 1)
        else:
            _split(search, region, plane, len(faces) + region.depth)
    search.bound = max(search.bound, search.found)


@kernel
def _start(search: Search, faces: Span[Plane], edges: Span[Edge], tolerance: float) -> None:
    """With the whole piece as the only region."""
    boundary, nodes = search.boundary, search.boundary.nodes
    search.resolution = min(ON_PLANE, PRECISION * tolerance)
    search.allowed, search.found, search.bound = tolerance, 0.0, 0.0
    search.waiting.resize(len(faces) + MAX_DEPTH)
    for face in range(len(search.waiting)):
        search.waiting[face] = NONE
    search.edges.resize(len(edges))
    for index in range(len(edges)):
        search.edges[index] = edges[index]
    search.farthest, low, high = _extent(edges)
    search.triangles.resize(0)
    index, face = next_overlap(nodes, 0, low, high), 0
    while index < len(nodes):
        item = nodes[index].item
        triangle, tried = boundary.triangles[item], 0
        # The face that kept the last triangle out is likely to keep this one out too.
        while tried < len(faces) and _enters(triangle, faces[face], search.resolution):
            face, tried = (face + 1) % len(faces), tried + 1
        if tried == len(faces) and _parts(edges, _plane_of(boundary, item), search.resolution):
            search.triangles.append(item)
            search.allowed = min(search.allowed, boundary.margins[item])
        index = next_overlap(nodes, index + 1, low, high)
    search.regions.resize(1)
    whole = search.regions[0]
    whole.first_edge, whole.end_edge = 0, len(edges)
    whole.first_triangle, whole.end_triangle = 0, len(search.triangles)
    whole.depth, whole.guess, whole.is_outside = 0, nodes[len(nodes) - 1].item, False


@kernel
def _examine(search: Search, region: Region, enough: float) -> tuple[float, Plane]:
    """The region's bound, and where to split it if that is not low enough."""
    boundary, edges = search.boundary, search.edges.part(region.first_edge, region.end_edge)
    middle, low, high = _extent(edges)
    wall = _wall_in(search, region, edges)
    is_outside = region.is_outside or not encloses(boundary, middle)
    if wall == NONE and not is_outside:
        return 0.0, Plane(ZERO, 0.0)
    region.is_outside = wall == NONE
    near, distance = nearest(boundary, middle, region.guess)
    region.guess = near
    if is_outside:
        _offer(search, middle, distance)
    corner, bound = _farthest_corner(edges, boundary.triangles[near])
    if bound <= enough:
        return bound, Plane(ZERO, 0.0)
    if wall != NONE:
        triangle, size = boundary.triangles[wall], high - low
        a, b, c = triangle.a, triangle.b, triangle.c
        is_long = 2.0 * largest(highest(highest(a, b), c) - lowest(lowest(a, b), c)) > largest(size)
        if is_long or region.end_triangle - region.first_triangle <= CROWD:
            return bound, _plane_of(boundary, wall)
        along = widest_axis(size)
        return bound, Plane(along, -0.5 * dot(along, low + high))
    rival, distance = nearest(boundary, corner, near)
    _offer(search, corner, distance)
    bound = min(bound, _farthest_corner(edges, boundary.triangles[rival])[1])
    return bound, _bisector(boundary.triangles[near], boundary.triangles[rival], middle, corner)


@kernel
def _wall_in(search: Search, region: Region, edges: Span[Edge]) -> int:
    """A triangle whose plane parts the region, or NONE. Those found not to are dropped."""
    items = search.triangles
    while region.end_triangle > region.first_triangle:
        # Neighbours in the list are neighbours in space, so this one parts the rest evenly.
        index = (region.first_triangle + region.end_triangle) // 2
        if _parts(edges, _plane_of(search.boundary, items[index]), search.resolution):
            return items[index]
        region.end_triangle -= 1
        items[index] = items[region.end_triangle]
    return NONE


@kernel
def _bisector(near: Triangle, rival: Triangle, middle: Vec, corner: Vec) -> Plane:
    """Between two points, where the distances to their triangles are equal to first order."""
    first, second = offset_from(near, corner), offset_from(rival, corner)
    normal = first / max(norm(first), ROUNDING) - second / max(norm(second), ROUNDING)
    plane = Plane(normal, norm(first) - norm(second) - dot(normal, corner))
    if height(plane, middle) < -ROUNDING and height(plane, corner) > ROUNDING:
        return plane
    return Plane(corner - middle, -0.5 * dot(corner - middle, corner + middle))


@kernel
def _split(search: Search, region: Region, plane: Plane, face: int) -> None:
    """Replace the region on top of the stack by its halves."""
    first_edge, end_edge = region.first_edge, region.end_edge
    first_triangle, end_triangle = region.first_triangle, region.end_triangle
    depth, guess, is_outside = region.depth + 1, region.guess, region.is_outside
    search.regions.resize(len(search.regions) - 1)
    for sign in (1.0, -1.0):
        side, half = Plane(plane.normal * sign, plane.offset * sign), search.regions.extend()
        half.first_edge, half.first_triangle = len(search.edges), len(search.triangles)
        append_behind(search.edges, first_edge, end_edge, side, face, search.waiting.part(0, face))
        for item in search.triangles.part(first_triangle, end_triangle):
            if _enters(search.boundary.triangles[item], side, search.resolution):
                search.triangles.append(item)
        half.end_edge, half.end_triangle = len(search.edges), len(search.triangles)
        half.depth, half.guess, half.is_outside = depth, guess, is_outside
        if half.end_edge == half.first_edge:
            search.regions.resize(len(search.regions) - 1)


@kernel
def _extent(edges: Span[Edge]) -> tuple[Vec, Vec, Vec]:
    """A point inside, and the box."""
    total, low, high = ZERO, edges[0].tail, edges[0].tail
    for edge in edges:
        total = total + edge.tail + edge.head
        low = lowest(low, lowest(edge.tail, edge.head))
        high = highest(high, highest(edge.tail, edge.head))
    return total / (2.0 * len(edges)), low, high


@kernel
def _farthest_corner(edges: Span[Edge], triangle: Triangle) -> tuple[Vec, float]:
    best, most = edges[0].tail, 0.0
    for edge in edges:
        for corner in (edge.tail, edge.head):
            offset = offset_from(triangle, corner)
            if dot(offset, offset) > most:
                best, most = corner, dot(offset, offset)
    return best, math.sqrt(most)


@kernel
def _offer(search: Search, point: Vec, distance: float) -> None:
    if distance > search.found:
        search.found, search.farthest = distance, point


@kernel
def _plane_of(boundary: Boundary, item: int) -> Plane:
    normal = boundary.normals[item]
    return Plane(normal, -dot(normal, boundary.triangles[item].a))


@kernel
def _parts(edges: Span[Edge], plane: Plane, resolution: float) -> bool:
    low, high = heights(edges, plane)
    return low < -resolution and high > resolution


@kernel
def _enters(triangle: Triangle, plane: Plane, resolution: float) -> bool:
    """Whether it reaches behind the plane."""
    least = min(height(plane, triangle.a), height(plane, triangle.b))
    return min(least, height(plane, triangle.c)) < -resolution
