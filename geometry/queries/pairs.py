"""The distances of many pairs among the same shapes, over a batch of their poses."""

from geometry.algebra import ZERO, Pose, Vec, norm, rotation
from geometry.distance.nearest import (
    ShapePair,
    has_surface,
    pose_pair,
    select_nearest,
    select_on_surface,
)
from geometry.distance.signed import between_centres, signed_distance
from geometry.jit import Record, Span, entry, kernel
from geometry.queries.exact import least_distance
from geometry.shapes.convex import Compound


class Bounded(Record):
    """A shape, and a ball in its frame that holds it."""

    shape: Compound
    centre: Vec
    radius: float


class Watched(Record):
    a: int
    b: int
    least: float  # a distance below this ends the batch
    far: float  # a distance above this is given as this


class Gap(Record):
    """Where it is far, the vectors are zero."""

    value: float
    normal: Vec  # from a to b
    point: Vec  # on a


class Pairs(Record):
    pair: ShapePair
    far: float


@kernel
def _distance(query: Pairs, best: float) -> float:
    search, far = query.pair.search, min(best, query.far)
    return min(signed_distance(search, between_centres(search), far, False), far)


@kernel
def _centre(solid: Bounded, pose: Pose) -> Vec:
    return pose.position + rotation(pose.orientation) @ solid.centre


@entry
def pair_distances(
    query: Pairs, solids: Span[Bounded], watched: Span[Watched], poses: Span[Pose], gaps: Span[Gap]
) -> bool:
    """Each member of the batch has a pose for every solid. False if it was ended early."""
    pair = query.pair
    for member in range(len(poses) // len(solids)):
        own = poses.part(member * len(solids), (member + 1) * len(solids))
        for index in range(len(watched)):
            asked, gap = watched[index], gaps[member * len(watched) + index]
            a, b, pose_a, pose_b = solids[asked.a], solids[asked.b], own[asked.a], own[asked.b]
            gap.value, gap.normal, gap.point = asked.far, ZERO, ZERO
            if norm(_centre(a, pose_a) - _centre(b, pose_b)) - a.radius - b.radius >= asked.far:
                continue
            pair.a, pair.b, query.far = a.shape, b.shape, asked.far
            pose_pair(pair, pose_a, pose_b)
            if has_surface(pair):
                select_on_surface(pair, asked.far)
            else:
                select_nearest(pair, _distance, least_distance, query)
            gap.value = _distance(query, asked.far)
            if gap.value < asked.least:
                return False
            if gap.value < asked.far:
                gap.normal = pair.search.touch.normal
                gap.point = pose_a.position + pair.search.point_a
    return True
