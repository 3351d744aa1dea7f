"""Visiting the nodes of a surface that come near a convex part, nearest first."""

import math

from geometry.algebra import (
    IDENTITY,
    X_AXIS,
    Y_AXIS,
    Z_AXIS,
    ZERO,
    Frame,
    Mat,
    Vec,
    absolute,
    dot,
    highest,
    largest,
    lowest,
    norm,
    sign,
    unit,
)
from geometry.distance.search import Search
from geometry.distance.signed import signed_distance
from geometry.jit import Buffer, Record, kernel
from geometry.shapes.convex import (
    Part,
    Solid,
    face_normal,
    facing,
    put,
    site_centre,
    site_point,
    support,
)
from geometry.surface.elements import Element, make_part
from geometry.surface.probes import noise_at
from geometry.surface.records import TriangleTree, surface_unit
from geometry.tree import NONE, Visit, push_children


class Walk(Record):
    """All is in the surface's frame."""

    surface: TriangleTree
    search: Search  # a is an element, and b the part
    element: Element
    pending: Buffer[Visit]
    on_ray: Buffer[Visit]
    low: Vec  # of the part
    high: Vec
    crossed: int  # the plane of a triangle that its centre has gone through, or NONE
    flat: float  # a slab up to this thick is flat


@kernel
def relative(outer: Frame, frame: Frame) -> Frame:
    """The second frame, seen from the first."""
    axes = Mat(frame.axes.x @ outer.axes, frame.axes.y @ outer.axes, frame.axes.z @ outer.axes)
    return Frame((frame.origin - outer.origin) @ outer.axes, axes)


@surface_unit
def aim(walk: Walk, surface: TriangleTree, part: Part, frame: Frame, flat: float) -> None:
    """`frame` is that of the part's whole shape."""
    walk.surface, walk.crossed, walk.search.swept = surface, NONE, False
    walk.flat = max(flat, noise_at(surface, frame.origin))
    put(walk.search.b, part, frame)
    walk.low, walk.high = _bounds(walk.search.b)


@kernel
def sweep_to(walk: Walk, part: Part, frame: Frame) -> None:
    """From now on, nodes are measured against the hull of the part as aimed and at this frame."""
    search = walk.search
    put(search.end_b, part, frame)
    (low, high), (end_low, end_high) = _bounds(search.b), _bounds(search.end_b)
    walk.low, walk.high, search.swept = lowest(low, end_low), highest(high, end_high), True


@kernel
def _bounds(solid: Solid) -> tuple[Vec, Vec]:
    low = high = solid.frame.origin
    for axis in (X_AXIS, Y_AXIS, Z_AXIS):
        low, high = lowest(low, support(solid, -axis)[0]), highest(high, support(solid, axis)[0])
    padding = Vec(solid.padding, solid.padding, solid.padding)
    return low - padding, high + padding


@kernel
def is_flat(walk: Walk, node: int) -> bool:
    slab = walk.surface.slabs[node]
    return slab.high - slab.low <= walk.flat or walk.surface.nodes[node].item != NONE


@kernel
def start_walk(walk: Walk, limit: float) -> None:
    walk.pending.resize(0)
    root = walk.pending.extend()
    root.node, root.bound = 0, least_distance(walk, 0, limit)


@kernel
def open_node(walk: Walk, node: int, limit: float) -> None:
    """Let its children wait for a visit, unless they lie beyond the limit."""
    first, second = node + 1, walk.surface.nodes[node + 1].end
    bounds = least_distance(walk, first, limit), least_distance(walk, second, limit)
    push_children(walk.pending, (first, second), bounds, limit)


@surface_unit
def least_distance(walk: Walk, node: int, limit: float) -> float:
    """A lower bound on the part's signed distance from the node: their widest gap along a few axes.

    Those are the axes of its box, its slab's normal, and the part's normals towards it. GJK would
    rule out few more nodes, in several times as long.
    """
    search, box, slab = walk.search, walk.surface.nodes[node], walk.surface.slabs[node]
    gaps, part = highest(box.low - walk.high, walk.low - box.high), search.b
    gap = largest(gaps) if largest(gaps) <= 0.0 else norm(highest(gaps, ZERO))
    middle, half = 0.5 * (slab.low + slab.high), 0.5 * (slab.high - slab.low)
    if gap >= limit or (gap <= 0.0 and half > part.radius):
        return gap
    side = sign(dot(slab.normal, part.frame.origin) - middle)
    height, site = _lowest(search, slab.normal * side)
    gap = max(gap, height - side * middle - half)
    centre = (box.low + box.high) * 0.5
    centre += slab.normal * (middle - dot(slab.normal, centre))
    if gap < limit and len(part.sites[site].faces) > 0:
        face = facing(part, site, NONE, unit(centre - site_centre(part, site)))[0]
        if face != NONE:
            gap = max(gap, _gap_along(walk, node, centre, -face_normal(part, face)))
    if gap < limit:
        offset = _offset_from(part, site, centre)
        if dot(offset, offset) > 0.0:
            gap = max(gap, _gap_along(walk, node, centre, -unit(offset)))
    return gap


@kernel
def _gap_along(walk: Walk, node: int, centre: Vec, axis: Vec) -> float:
    """The slab bounds the node across itself, and the box along it."""
    box, slab = walk.surface.nodes[node], walk.surface.slabs[node]
    across = dot(axis, slab.normal)
    along = dot(absolute(axis - slab.normal * across), box.high - box.low)
    reach = 0.5 * (abs(across) * (slab.high - slab.low) + along)
    return _lowest(walk.search, axis)[0] - dot(axis, centre) - reach


@kernel
def _offset_from(part: Solid, site: int, point: Vec) -> Vec:
    """Roughly along the normal that a site, or one of its ridges, turns towards a point."""
    offset, semi_axes = point - site_centre(part, site), part.semi_axes
    if semi_axes.z > 0.0:  # the gradient of an ellipsoid's equation
        inverse = Vec(1.0 / semi_axes.x, 1.0 / semi_axes.y, 1.0 / semi_axes.z)
        return part.frame.axes @ ((offset @ part.frame.axes) * inverse * inverse)
    start = site_point(part, site, offset)
    best = point - start
    for neighbour in part.sites[site].neighbours:
        ridge = site_point(part, neighbour, offset) - start
        share = max(dot(point - start, ridge), 0.0) / dot(ridge, ridge)
        rest = point - start - ridge * share
        best = rest if dot(rest, rest) < dot(best, best) else best
    return best


@kernel
def _lowest(search: Search, normal: Vec) -> tuple[float, int]:
    """How far down the part reaches along a unit axis, and with which site."""
    point, site = support(search.b, -normal)
    end = support(search.end_b, -normal)[0] if search.swept else point
    return min(dot(normal, point), dot(normal, end)) - search.b.padding, site


@kernel
def measure_element(walk: Walk, element: int, far: float) -> float:
    """As `signed_distance`, in the walk's own search."""
    search, room = walk.search, walk.element
    make_part(room, walk.surface, element, search.b.thickness)
    put(search.a, room.part, Frame(ZERO, IDENTITY))
    offset = search.b.frame.origin - search.a.frame.origin
    guess = offset / norm(offset) if 0.0 < norm(offset) < math.inf else Z_AXIS
    return signed_distance(search, guess, far, False)
