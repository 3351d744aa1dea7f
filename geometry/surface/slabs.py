"""Fitting a slab to each node of a surface's tree, and finding the creases."""

import math

from geometry.algebra import Vec, absolute, cross, dot, largest, norm, unit
from geometry.jit import Span, entry, kernel
from geometry.surface.records import Slab, Triangle, TriangleTree, corners_of
from geometry.tolerances import NO_WIDTH
from geometry.tree import NONE

# What lies across an edge, if not one other triangle.
OPEN, TAKEN = -1, -2


@entry
def fit_slabs(surface: TriangleTree, across: Span[int]) -> None:
    """`across` has three entries for each triangle."""
    nodes, slabs = surface.nodes, surface.slabs
    for at in range(len(nodes) - 1, -1, -1):  # normals, weighted by area
        if nodes[at].item == NONE:
            first, second = slabs[at + 1].normal, slabs[nodes[at + 1].end].normal
            slabs[at].normal = first + second if dot(first, second) >= 0.0 else first - second
        else:
            slabs[at].normal = _area_normal(corners_of(surface, at))
    for at in range(len(nodes)):
        first_leaf, count = nodes[at].first_leaf, (nodes[at].end - at + 1) // 2
        _enclose(slabs[at], surface, surface.triangles.part(first_leaf, first_leaf + count))
    for at in range(len(nodes) - 1, -1, -1):
        if nodes[at].item == NONE:
            slabs[at].relief = max(slabs[at + 1].relief, slabs[nodes[at + 1].end].relief)
        else:
            own = nodes[at].first_leaf
            reliefs = surface.triangles[own].reliefs = Vec(
                _relief(surface, own, across[3 * own]),
                _relief(surface, own, across[3 * own + 1]),
                _relief(surface, own, across[3 * own + 2]),
            )
            slabs[at].relief = largest(reliefs)


@kernel
def _area_normal(corners: tuple[Vec, Vec, Vec]) -> Vec:
    return cross(corners[1] - corners[0], corners[2] - corners[0])


@kernel
def _enclose(slab: Slab, surface: TriangleTree, triangles: Span[Triangle]) -> None:
    normal, low, high = unit(slab.normal), math.inf, -math.inf
    for triangle in triangles:
        for vertex in (triangle.a, triangle.b, triangle.c):
            height = dot(normal, surface.vertices[vertex])
            low, high = min(low, height), max(high, height)
    slab.normal, slab.low, slab.high = normal, low, high


@kernel
def _relief(surface: TriangleTree, own: int, other: int) -> float:
    if other < 0:
        return math.inf if other == OPEN else 0.0
    if not _bends(surface, surface.triangles[own], surface.triangles[other]):
        return 0.0
    nodes, at = surface.nodes, 0
    while True:
        second = nodes[at + 1].end
        border = nodes[second].first_leaf
        if (own < border) != (other < border):
            return surface.slabs[at].high - surface.slabs[at].low
        at = at + 1 if own < border else second


@kernel
def _bends(surface: TriangleTree, first: Triangle, second: Triangle) -> bool:
    """Whether the smaller one leaves the larger one's plane, or is folded back onto it."""
    vertices = surface.vertices
    large = vertices[first.a], vertices[first.b], vertices[first.c]
    small = vertices[second.a], vertices[second.b], vertices[second.c]
    if norm(_area_normal(small)) > norm(_area_normal(large)):
        large, small = small, large
    normal, middle = unit(_area_normal(large)), (small[0] + small[1] + small[2]) / 3.0
    beyond = False
    for i in range(3):
        beyond |= dot(cross(large[(i + 1) % 3] - large[i], middle - large[i]), normal) < 0.0
    noise = NO_WIDTH * largest(absolute(large[0]) + absolute(middle))
    return abs(dot(normal, middle - large[0])) > noise or not beyond
