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
    tangents,
)
from geometry.distance import gjk
from geometry.distance.search import Search, length_tolerance, offer, overlap_along
from geometry.distance.signed import signed_distance
from geometry.jit import Buffer, Record, kernel
from geometry.shapes.convex import Compound, Part, Solid, face_normal, facing, put, support
from geometry.surface.elements import Element, make_part
from geometry.surface.probes import noise_at
from geometry.surface.records import TriangleTree, surface_unit
from geometry.tolerances import NODE_ERROR
from geometry.tree import NONE, Visit, push_children


class Walk(Record):
    """All is in the surface's frame."""

    surface: TriangleTree
    search: Search  # a is a node or an element, and b the part
    element: Element
    box: Solid  # the surface's own, which is stretched over each node
    pending: Buffer[Visit]
    on_ray: Buffer[Visit]
    low: Vec  # of the part
    high: Vec
    flat: float  # a slab up to this thick is flat


@kernel
def relative(outer: Frame, frame: Frame) -> Frame:
    """The second frame, seen from the first."""
    axes = Mat(frame.axes.x @ outer.axes, frame.axes.y @ outer.axes, frame.axes.z @ outer.axes)
    return Frame((frame.origin - outer.origin) @ outer.axes, axes)


@surface_unit
def aim(walk: Walk, shape: Compound, part: Part, frame: Frame, flat: float) -> None:
    """`frame` is that of the part's whole shape."""
    walk.surface, walk.search.swept = shape.surface, False
    walk.flat = max(flat, noise_at(shape.surface, frame.origin))
    put(walk.box, shape.parts[0], Frame(ZERO, IDENTITY))
    put(walk.search.b, part, frame)
    walk.low, walk.high = _bounds(walk.search.b)


@kernel
def sweep(walk: Walk, part: Part, frame: Frame) -> None:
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
    """A lower bound on the part's signed distance from the node. Beyond the limit it is rough."""
    search, box, slab = walk.search, walk.surface.nodes[node], walk.surface.slabs[node]
    gaps, padding = highest(box.low - walk.high, walk.low - box.high), search.b.padding
    gap = largest(gaps) if largest(gaps) <= 0.0 else norm(highest(gaps, ZERO))
    engulfs = slab.high - slab.low > 2.0 * search.b.radius and gap <= 0.0
    if gap >= limit or engulfs:
        return gap
    _fit_box(walk, node)
    in_front = dot(slab.normal, search.b.frame.origin - search.a.frame.origin) >= 0.0
    normal = slab.normal if in_front else -slab.normal
    nearest, far = gjk.start(search, normal), limit + padding
    if -search.overlap < far and not search.swept:  # a face of the part may lie on the node
        face = facing(search.b, search.simplex[0].site_b, NONE, -normal)[0]
        if face != NONE:
            axis = -face_normal(search.b, face)
            offer(search, axis, overlap_along(search, axis))
    wide = search.a.radius > 4.0 * search.b.radius and gap <= 0.0
    if -search.overlap < far and not wide:
        gjk.descend(
            search, nearest, NODE_ERROR * search.b.radius + length_tolerance(search, 0.0), far
        )
    return max(gap, -search.overlap - padding)


@kernel
def _fit_box(walk: Walk, node: int) -> None:
    """Make solid a the part of the node's slab that lies over its box."""
    box, slab, solid = walk.surface.nodes[node], walk.surface.slabs[node], walk.box
    centre, widths, (s, t) = (box.low + box.high) * 0.5, box.high - box.low, tangents(slab.normal)
    centre += slab.normal * (0.5 * (slab.low + slab.high) - dot(slab.normal, centre))
    solid.frame = Frame(centre, Mat(s, t, slab.normal))
    solid.stretch = Vec(dot(absolute(s), widths), dot(absolute(t), widths), slab.high - slab.low)
    solid.radius = 0.5 * norm(solid.stretch)
    walk.search.a = solid
    if walk.search.swept:
        walk.search.end_a = solid


@kernel
def measure_element(walk: Walk, element: int, far: float) -> float:
    """As `signed_distance`, in the walk's own search."""
    search, room = walk.search, walk.element
    make_part(room, walk.surface, element, search.b.thickness)
    put(search.a, room.part, Frame(ZERO, IDENTITY))
    offset = search.b.frame.origin - search.a.frame.origin
    guess = offset / norm(offset) if 0.0 < norm(offset) < math.inf else Z_AXIS
    return signed_distance(search, guess, far, False)
