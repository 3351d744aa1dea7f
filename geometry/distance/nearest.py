"""Which two parts of two shapes decide a query: branch and bound over a shape's tree."""

import math
from collections.abc import Callable
from typing import Any

from geometry.algebra import ZERO, Frame, Pose, place, rotation
from geometry.distance.search import Search
from geometry.jit import Buffer, Record, kernel
from geometry.shapes.convex import Compound, put
from geometry.tree import NONE, distance_to


class Couple(Record):
    """Two posed shapes, in world axes about A's origin so that no digits are lost far away."""

    search: Search
    a: Compound
    b: Compound
    frame_a: Frame
    frame_b: Frame
    part_a: int
    part_b: int
    pending: Buffer[int]


@kernel
def pose_couple(couple: Couple, pose_a: Pose, pose_b: Pose) -> None:
    couple.frame_a = Frame(ZERO, rotation(pose_a.orientation))
    couple.frame_b = Frame(pose_b.position - pose_a.position, rotation(pose_b.orientation))


@kernel
def select(couple: Couple, part_a: int, part_b: int) -> None:
    couple.part_a, couple.part_b = part_a, part_b
    put(couple.search.a, couple.a.parts[part_a], couple.frame_a)
    put(couple.search.b, couple.b.parts[part_b], couple.frame_b)


@kernel
def no_bound(distance: float, radius: float, other_radius: float) -> float:
    return -math.inf


@kernel
def select_nearest(
    couple: Couple,
    measure: Callable[[Any, float], float],
    bound: Callable[[float, float, float], float],
    query: Any,
) -> None:
    """Select the parts for which `measure(query, best so far)` is least.

    `bound(distance, radius, other radius)` is the least that it can be for a part whose centroid
    lies at this distance from a box of other parts.
    """
    if len(couple.a.parts) == 1 and len(couple.b.parts) == 1:
        select(couple, 0, 0)
        return
    walk_a = len(couple.a.parts) > len(couple.b.parts)
    many, few = (couple.a, couple.b) if walk_a else (couple.b, couple.a)
    many_frame, few_frame = (
        (couple.frame_a, couple.frame_b) if walk_a else (couple.frame_b, couple.frame_a)
    )
    least, best, pending, nodes = math.inf, (0, 0), couple.pending, many.tree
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
            select(couple, parts[0], parts[1])
            value = measure(query, least)
            if value < least:
                least, best = value, parts
    select(couple, best[0], best[1])
