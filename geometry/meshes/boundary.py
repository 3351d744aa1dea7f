"""A solid's triangles in a tree of boxes: which is nearest, and what a ray meets.

Lengths here and in all that builds on it are over the solid's extent.
"""

import math
from typing import NamedTuple

import numpy as np

from geometry.algebra import Vec, cross, dot, largest, norm
from geometry.checks import Array
from geometry.distance.gjk import on_triangle
from geometry.jit import Buffer, Record, Span, Store, dtype_of, entry, kernel
from geometry.meshes.mesh import Mesh
from geometry.tree import NONE, Leaf, Node, distance_along, distance_to, nodes_over, ray_of

# A point this near a plane lies on it. Above the rounding of the 32-bit floats in mesh files.
ON_PLANE = 2e-6
# Two walls face each other if the cosine between their normals is below this.
FACING = -0.85
# Narrower than this, a gap is a crack and no hole.
CRACK = 2e-3
# In no rational ratio, so that a line this way joins no two points of a regular mesh.
ASKEW = Vec(math.sin(0.3), math.cos(1.0), math.log(2.2))
_TINY = 1e-300


class Triangle(NamedTuple):
    a: Vec
    b: Vec
    c: Vec


class Plane(NamedTuple):
    """The inside is where `height` is negative."""

    normal: Vec
    offset: float


class Boundary(Record):
    nodes: Buffer[Node]
    triangles: Buffer[Triangle]
    normals: Buffer[Vec]  # unit, outward
    margins: Buffer[float]  # how far a piece that buries each triangle may stand out


def unit_normals(triangles: Array) -> Array:
    """Of (t, 3, 3) triangles, and zero for those without area."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    unit: Array = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(_TINY)
    return unit


def boundary_of(solid: Mesh, record: type[Record]) -> Store:
    """A record whose field `boundary` holds this closed mesh, with no limit on the margins.

    That must be its first field, so that an entry point can take the record for a `Boundary`.
    """
    triangles, store = solid.vertices[solid.triangles], Store(record)
    normals = unit_normals(triangles)
    sound = np.flatnonzero(normals.any(1))
    leaves = np.zeros(len(sound), dtype_of(Leaf))
    leaves["low"] = triangles[sound].min(1) - ON_PLANE
    leaves["high"] = triangles[sound].max(1) + ON_PLANE
    leaves["item"] = sound
    store["boundary.nodes"] = nodes_over(leaves)
    store["boundary.triangles"] = triangles
    store["boundary.normals"] = normals
    store["boundary.margins"] = np.full(len(triangles), np.inf)
    return store


@kernel
def height(plane: Plane, point: Vec) -> float:
    return dot(plane.normal, point) + plane.offset


@kernel
def offset_from(triangle: Triangle, point: Vec) -> Vec:
    """From the triangle's nearest point to this one."""
    return -on_triangle(triangle.a - point, triangle.b - point, triangle.c - point)[0]


@kernel
def nearest(boundary: Boundary, point: Vec, guess: int) -> tuple[int, float]:
    """The nearest triangle, and its distance."""
    nodes, index = boundary.nodes, 0
    best, least = guess, norm(offset_from(boundary.triangles[guess], point))
    while index < len(nodes):
        node = nodes[index]
        if distance_to(node, point) >= least:
            index = node.end
            continue
        if node.item != NONE:
            distance = norm(offset_from(boundary.triangles[node.item], point))
            if distance < least:
                best, least = node.item, distance
        index += 1
    return best, least


@kernel
def encloses(boundary: Boundary, point: Vec) -> bool:
    """By the winding number, so a part may pass through itself or another."""
    nodes, winding = boundary.nodes, 0
    index = _next_on_ray(nodes, 0, point, ASKEW)
    while index < len(nodes):
        item = nodes[index].item
        if _reach(boundary, item, point, ASKEW) > 0.0:
            winding += 1 if dot(boundary.normals[item], ASKEW) > 0.0 else -1
        index = _next_on_ray(nodes, index + 1, point, ASKEW)
    return winding != 0


@entry
def measure_gaps(boundary: Boundary, widths: Span[float]) -> None:
    """From the middle of each triangle to a wall that faces it, or infinity."""
    nodes = boundary.nodes
    for source in range(len(widths)):
        triangle, normal = boundary.triangles[source], boundary.normals[source]
        middle, widths[source] = (triangle.a + triangle.b + triangle.c) / 3.0, math.inf
        index = _next_on_ray(nodes, 0, middle, normal)
        while index < len(nodes):
            item = nodes[index].item
            if dot(boundary.normals[item], normal) < FACING:
                reach = _reach(boundary, item, middle, normal)
                if CRACK < reach < widths[source]:
                    widths[source] = reach
            index = _next_on_ray(nodes, index + 1, middle, normal)
        # Where a part passes through itself, walls face each other across solid.
        if widths[source] < math.inf and encloses(boundary, middle + normal * (widths[source] / 2)):
            widths[source] = math.inf


@kernel
def _next_on_ray(nodes: Span[Node], index: int, origin: Vec, direction: Vec) -> int:
    """The first leaf from this node on whose box the ray meets, or `len(nodes)`."""
    ray = ray_of(origin, direction, 0.0)
    while index < len(nodes):
        node = nodes[index]
        if distance_along(node, ray) == math.inf:
            index = node.end
        elif node.item == NONE:
            index += 1
        else:
            break
    return index


@kernel
def _reach(boundary: Boundary, item: int, origin: Vec, direction: Vec) -> float:
    """How far along a line it meets a triangle, or 0. It must pass each side the same way round."""
    triangle, normal = boundary.triangles[item], boundary.normals[item]
    a, b, c = triangle.a - origin, triangle.b - origin, triangle.c - origin
    turns = Vec(
        dot(direction, cross(a, b)), dot(direction, cross(b, c)), dot(direction, cross(c, a))
    )
    rate = dot(normal, direction)
    if rate == 0.0 or (largest(turns) > 0.0 and largest(-turns) > 0.0):
        return 0.0
    return dot(normal, a) / rate
