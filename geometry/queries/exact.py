"""Entry points of the exact queries, over batches of poses."""

import math

from geometry.algebra import Pose, Twist, Vec, cross
from geometry.distance.nearest import (
    ShapePair,
    has_surface,
    pose_pair,
    select_nearest,
    select_on_surface,
)
from geometry.distance.ray import scale_factor
from geometry.distance.search import Search
from geometry.distance.signed import between_centres, signed_distance
from geometry.jit import Record, Span, entry, kernel
from geometry.shapes.convex import Compound, is_plane


class Answer(Record):
    value: float
    vector: Vec  # the normal of a distance, or the meeting point of scaled shapes
    point_a: Vec
    point_b: Vec
    gradient_a: Twist
    gradient_b: Twist


@kernel
def set_gradient(answer: Answer, pair: ShapePair, force: Vec, point: Vec) -> None:
    """The gradient of a query is a wrench: this force on B through this point, reversed on A."""
    answer.gradient_a = Twist(-force, cross(force, point))
    answer.gradient_b = Twist(force, cross(point - pair.frame_b.origin, force))


@kernel
def _distance(search: Search, far: float) -> float:
    return signed_distance(search, between_centres(search), far, False)


@kernel
def least_distance(distance: float, radius: float, other_radius: float) -> float:
    return distance - radius if distance > 0.0 else -math.inf


@entry
def distances(
    pair: ShapePair,
    a: Compound,
    b: Compound,
    poses_a: Span[Pose],
    poses_b: Span[Pose],
    answers: Span[Answer],
) -> None:
    search, pair.a, pair.b = pair.search, a, b
    for i in range(len(answers)):
        answer, origin = answers[i], poses_a[i].position
        pose_pair(pair, poses_a[i], poses_b[i])
        if has_surface(pair):
            select_on_surface(pair, math.inf)
        else:
            select_nearest(pair, _distance, least_distance, search)
        answer.value, answer.vector = _distance(search, math.inf), search.touch.normal
        answer.point_a, answer.point_b = origin + search.point_a, origin + search.point_b
        set_gradient(answer, pair, search.touch.normal, search.point_a)


@kernel
def _alpha(search: Search, far: float) -> float:
    return scale_factor(search)[0]


@kernel
def least_alpha(distance: float, radius: float, other_radius: float) -> float:
    return distance / (radius + other_radius)


@entry
def scalings(
    pair: ShapePair,
    a: Compound,
    b: Compound,
    poses_a: Span[Pose],
    poses_b: Span[Pose],
    answers: Span[Answer],
) -> None:
    search, pair.a, pair.b = pair.search, a, b
    for i in range(len(answers)):
        answer, origin = answers[i], poses_a[i].position
        pose_pair(pair, poses_a[i], poses_b[i])
        select_nearest(pair, _alpha, least_alpha, search)
        answer.value, force = scale_factor(search)
        centre = search.a.frame.origin
        growth = 1.0 if is_plane(search.a) else answer.value
        meeting = centre + (search.point_a - centre) * growth
        answer.vector = origin + meeting
        answer.point_a, answer.point_b = origin + search.point_a, origin + search.point_b
        set_gradient(answer, pair, force, meeting)
