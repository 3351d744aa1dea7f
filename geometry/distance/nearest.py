"""Which two parts of two shapes decide a query: branch and bound over a shape's tree."""

import math
from collections.abc import Callable
from typing import Any

from geometry.algebra import ZERO, Frame, Pose, place, rotation
from geometry.distance.search import Search
from geometry.jit import Buffer, Record, kernel
from geometry.shapes.convex import Compound, is_surface, put
from geometry.surface.elements import make_part
from geometry.surface.nearest import nearest_element
from geometry.surface.records import surface_unit
from geometry.surface.walk import Walk, aim, relative
from geometry.tree import NONE, distance_to


class ShapePair(Record):
    """Two posed shapes, in world axes about A's origin so that no digits are lost far away."""

    search: Search
    a: Compound
    b: Compound
    frame_a: Frame
    frame_b: Frame
    part_a: int
    part_b: int
    pending: Buffer[int]
    walk: Walk


@kernel
def pose_pair(pair: ShapePair, pose_a: Pose, pose_b: Pose) -> None:
    pair.frame_a = Frame(ZERO, rotation(pose_a.orientation))
    pair.frame_b = Frame(pose_b.position - pose_a.position, rotation(pose_b.orientation))


@kernel
def select(pair: ShapePair, part_a: int, part_b: int) -> None:
    pair.part_a, pair.part_b = part_a, part_b
    put(pair.search.a, pair.a.parts[part_a], pair.frame_a)
    put(pair.search.b, pair.b.parts[part_b], pair.frame_b)


@kernel
def has_surface(pair: ShapePair) -> bool:
    return is_surface(pair.a) or is_surface(pair.b)


@surface_unit
def select_on_surface(pair: ShapePair, far: float) -> None:
    """Select the nearest element of the surface and part of the other shape, if within `far`."""
    walk, search, on_a = pair.walk, pair.search, is_surface(pair.a)
    ground, shape = (pair.a, pair.b) if on_a else (pair.b, pair.a)
    ground_frame, frame = (pair.frame_a, pair.frame_b) if on_a else (pair.frame_b, pair.frame_a)
    least, chosen, element = far, NONE, NONE
    for index in range(len(shape.parts)):
        aim(walk, ground.surface, shape.parts[index], relative(ground_frame, frame), 0.0)
        distance, found = nearest_element(walk, least)
        if distance < least or chosen == NONE:
            least, chosen, element = distance, index, found
    make_part(walk.element, ground.surface, element, shape.parts[chosen].thickness)
    put(search.a if on_a else search.b, walk.element.part, ground_frame)
    put(search.b if on_a else search.a, shape.parts[chosen], frame)


@kernel
def no_bound(distance: float, radius: float, other_radius: float) -> float:
    return -math.inf


@kernel
def select_nearest(
    pair: ShapePair,
    measure: Callable[[Any, float], float],
    bound: Callable[[float, float, float], float],
    query: Any,
) -> None:
    """Select the parts for which `measure(query, best so far)` is least.

    `bound(distance, radius, other radius)` is the least that it can be for a part whose centroid
    lies at this distance from a box of other parts.
    """
    if len(pair.a.parts) == 1 and len(pair.b.parts) == 1:
        select(pair, 0, 0)
        return
    walk_a = len(pair.a.parts) > len(pair.b.parts)
    many, few = (pair.a, pair.b) if walk_a else (pair.b, pair.a)
    many_frame, few_frame = (pair.frame_a, pair.frame_b) if walk_a else (pair.frame_b, pair.frame_a)
    least, best, pending, nodes = math.inf, (0, 0), pair.pending, many.tree
    for index in range(len(few.parts)):
        part = few.parts[index]
        centre = (place(few_frame, part.frame.origin) - many_frame.origin) @ many_frame.axes
        pending.resize(0)
        pending.append(0)
        while len(pending) > 0:
            at = pending[len(pending) - 1]
            pending.resize(len(pending) - 1)
            if bound(distance_to(nodes[at], centre), part.radius, many.largest_part) >= least:
                continue
            if nodes[at].item == NONE:
                near, far = at + 1, nodes[at + 1].end
                if distance_to(nodes[far], centre) < distance_to(nodes[near], centre):
                    near, far = far, near
                pending.append(far)
                pending.append(near)
                continue
            parts = (nodes[at].item, index) if walk_a else (index, nodes[at].item)
            select(pair, parts[0], parts[1])
            value = measure(query, least)
            if value < least:
                least, best = value, parts
    select(pair, best[0], best[1])
