"""The pieces of a surface that convex queries take: a flat node's plane, a triangle, or an edge.

An *element* is a number that names a node and one of these. Its `Part` is made when it is needed.
"""

import math

from geometry.algebra import (
    IDENTITY,
    Frame,
    Mat,
    Vec,
    cross,
    dot,
    norm,
    six,
    tangents,
    unit,
    with_lane,
)
from geometry.jit import Buffer, Record, Six, kernel
from geometry.shapes.convex import Face, Octet, Part, Site, Solid
from geometry.surface.records import TriangleTree, corners_of, surface_unit
from geometry.tree import Node

# Kinds: the plane that faces along the slab's normal or against it, the triangle, and three edges.
FRONT, BACK, TRIANGLE, FIRST_EDGE = range(4)
_KINDS = 8
# Runs of this serve as a triangle's neighbours, faces and loops.
_INDICES = (0, 1, 2, 0, 1, 0, 2, 1)


class Element(Record):
    """Room for one."""

    part: Part
    sites: Buffer[Site]
    faces: Buffer[Face]
    octets: Buffer[Octet]
    indices: Buffer[int]


@kernel
def element_of(node: int, kind: int) -> int:
    return node * _KINDS + kind


@kernel
def node_of(element: int) -> int:
    return element // _KINDS


@kernel
def plane_of(surface: TriangleTree, element: int) -> tuple[Vec, float]:
    """The normal and the height of a plane, which runs through the middle of its slab."""
    slab, side = surface.slabs[element // _KINDS], 1.0 if element % _KINDS == FRONT else -1.0
    return slab.normal * side, 0.5 * (slab.low + slab.high) * side


@kernel
def coincide(surface: TriangleTree, elements: tuple[int, int], part: Solid, flat: float) -> bool:
    """Whether two elements are one, or are planes that stay within `flat` around a part."""
    if max(elements[0] % _KINDS, elements[1] % _KINDS) > BACK:
        return elements[0] == elements[1]
    first, second = plane_of(surface, elements[0]), plane_of(surface, elements[1])
    tilt = first[0] - second[0]
    return (
        abs(dot(tilt, part.frame.origin) - first[1] + second[1]) + norm(tilt) * part.radius <= flat
    )


@kernel
def plane_facing(surface: TriangleTree, node: int, point: Vec) -> int:
    slab = surface.slabs[node]
    in_front = dot(slab.normal, point) >= 0.5 * (slab.low + slab.high)
    return element_of(node, FRONT if in_front else BACK)


@surface_unit
def make_part(room: Element, surface: TriangleTree, element: int, thickness: float) -> None:
    """It has no thickness of its own, so tolerances take that of what it meets."""
    part, node, kind = room.part, element // _KINDS, element % _KINDS
    if len(room.indices) == 0:
        _prepare(room)
    if kind <= BACK:
        _make_plane(room, surface.nodes[node], plane_of(surface, element))
        return
    corners, part.thickness = corners_of(surface, node), thickness
    if kind == TRIANGLE:
        normal = unit(cross(corners[1] - corners[0], corners[2] - corners[0]))
        room.faces[0].normal, room.faces[1].normal = normal, -normal
        _set_sites(room, corners, 3)
    else:
        start, stop = corners[kind - FIRST_EDGE], corners[(kind - FIRST_EDGE + 1) % 3]
        _set_sites(room, (start, stop, stop), 2)
    room.faces[0].width = room.faces[1].width = 2.0 * part.radius


@kernel
def _prepare(room: Element) -> None:
    room.sites.resize(3)
    room.faces.resize(2)
    room.octets.resize(1)
    for index in _INDICES:
        room.indices.append(index)
    room.part.stretch, room.part.extent = Vec(1.0, 1.0, 1.0), math.inf


@kernel
def _make_plane(room: Element, node: Node, plane: tuple[Vec, float]) -> None:
    part, (normal, height), centre = room.part, plane, (node.low + node.high) * 0.5
    s, t = tangents(normal)
    part.frame = Frame(centre + normal * (height - dot(normal, centre)), Mat(s, t, normal))
    part.sites, part.faces = room.sites.part(0, 0), room.faces.part(0, 1)
    part.faces[0].normal, part.faces[0].width = Vec(0.0, 0.0, 1.0), math.inf
    part.radius = part.thickness = math.inf


@kernel
def _set_sites(room: Element, points: tuple[Vec, Vec, Vec], count: int) -> None:
    """Of a triangle, or of an edge whose second point is given twice."""
    part, indices, faces = room.part, room.indices, 2 * (count - 2)
    centre, part.radius = (points[0] + points[1] + points[2]) / 3.0, 0.0
    part.frame, part.octets = Frame(centre, IDENTITY), room.octets.part(0, 1)
    part.sites, part.faces = room.sites.part(0, count), room.faces.part(0, faces)
    room.faces[0].loop, room.faces[1].loop = indices.part(0, 3), indices.part(5, 8)
    for i in range(count):
        site, first = part.sites[i], i + 1 if count == 3 else 1 - i
        site.point, site.faces = points[i] - centre, indices.part(0, faces)
        site.neighbours = indices.part(first, first + count - 1)
        part.radius = max(part.radius, norm(site.point))
    a, b, c = points[0] - centre, points[1] - centre, points[2] - centre
    octet = room.octets[0]
    octet.x, octet.y, octet.z = _lanes(a.x, b.x, c.x), _lanes(a.y, b.y, c.y), _lanes(a.z, b.z, c.z)
    octet.index = _lanes(0.0, 1.0, count - 1.0)


@kernel
def _lanes(first: float, second: float, third: float) -> Six:
    """The other lanes repeat the first."""
    firsts = Vec(first, first, first)
    return with_lane(with_lane(six(Vec(first, second, third), firsts), 6, first), 7, first)
