"""The entry point of the smoothed queries, over batches of poses."""

import math

from geometry.algebra import (
    ZERO,
    Frame,
    Pose,
    Twist,
    Vec,
    cross,
    partial,
    partials,
    turnable,
    value,
    values,
    variable,
    variables,
)
from geometry.conic.cone_program import Program
from geometry.conic.curvature import POSE_PAIR, Seed, second_derivative
from geometry.conic.smooth import Meeting, Response, meet, moved_meeting
from geometry.distance.nearest import ShapePair, no_bound, pose_pair, select_nearest
from geometry.jit import Buffer, Dual, Record, Span, entry, kernel
from geometry.jit.records import Item
from geometry.queries.exact import Answer, least_alpha
from geometry.shapes.convex import Compound, is_plane, within


class Smoothed(Record):
    pair: ShapePair
    program: Program
    response: Response
    hessian: Buffer[Dual]
    offset: bool  # the offset distance, not the scale factor
    tau: float


@kernel
def _solve(query: Smoothed, far: float) -> float:
    """A failure counts as nearest, so that it is reported and not passed over."""
    pair, search = query.pair, query.pair.search
    a, b = pair.a.parts[pair.part_a], pair.b.parts[pair.part_b]
    found = meet(query.program, a, search.a.frame, b, search.b.frame, query.offset, query.tau).value
    return -math.inf if math.isnan(found) else found


@kernel
def _write_row(rows: Span[float], row: int, number: Dual) -> None:
    for k in range(POSE_PAIR):
        rows[POSE_PAIR * row + k] = partial(number, k)


@kernel
def _vectors(
    query: Smoothed, meeting: Meeting, frames: tuple[Frame, Frame]
) -> tuple[Vec, Vec, Vec]:
    """The point, and that point scaled back onto each shape."""
    point, search = meeting.point, query.pair.search
    on_a = frames[0].origin + (point - frames[0].origin) / meeting.value
    on_b = frames[1].origin + (point - frames[1].origin) / meeting.value
    return point, point if is_plane(search.a) else on_a, point if is_plane(search.b) else on_b


@kernel
def _answer(
    query: Smoothed, answer: Answer, jacobian: Span[float], seeds: Span[Seed], hessian: Span[float]
) -> None:
    """After the solve. Points are relative to A's origin."""
    pair, zero = query.pair, variable(0.0, 0) * 0.0
    shape_a = Frame(variables(pair.frame_a.origin, 0), turnable(pair.frame_a.axes, 3))
    shape_b = Frame(variables(pair.frame_b.origin, 6), turnable(pair.frame_b.axes, 9))
    frames = (
        within(shape_a, pair.a.parts[pair.part_a].frame),
        within(shape_b, pair.b.parts[pair.part_b].frame),
    )
    meeting = moved_meeting(query.program, query.response, frames, (ZERO, ZERO), zero)
    arms = meeting.point - shape_a.origin, meeting.point - shape_b.origin
    answer.value = value(meeting.value)
    answer.gradient_a = Twist(partials(meeting.value, 0), partials(meeting.value, 3))
    answer.gradient_b = Twist(partials(meeting.value, 6), partials(meeting.value, 9))
    vectors = _vectors(query, meeting, frames)
    answer.vector, answer.point_a, answer.point_b = (
        values(vectors[0]),
        values(vectors[1]),
        values(vectors[2]),
    )
    force = meeting.force
    wrenches = -force, cross(force, arms[0]), force, cross(arms[1], force)
    if query.offset:
        answer.point_a = values(force)
    for row in range(len(jacobian) // POSE_PAIR):
        _write_row(
            jacobian, row, (wrenches[row // 3] if query.offset else vectors[row // 3])[row % 3]
        )
    for seed in seeds:
        rows = query.hessian
        rows.resize(POSE_PAIR)
        for i in range(POSE_PAIR):
            rows[i] = zero
        second_derivative(query.program, query.response, meeting, arms, seed, rows)
        for i in range(POSE_PAIR):
            for k in range(POSE_PAIR):
                hessian[POSE_PAIR * i + k] = 0.5 * (partial(rows[i], k) + partial(rows[k], i))


@entry
def smoothed_queries(
    query: Smoothed,
    a: Compound,
    b: Compound,
    poses_a: Span[Pose],
    poses_b: Span[Pose],
    answers: Span[Answer],
    offset: bool,
    tau: float,
    jacobians: Span[float],
    seeds: Span[Seed],
    hessians: Span[float],
) -> None:
    """An offset distance has no contact points, and reports its force as `point_a`.

    Empty `jacobians` and `seeds` ask for no such derivatives.
    """
    pair, query.offset, query.tau = query.pair, offset, tau
    pair.a, pair.b = a, b
    for i in range(len(answers)):
        pose_pair(pair, poses_a[i], poses_b[i])
        if offset:
            select_nearest(pair, _solve, no_bound, query)
        else:
            select_nearest(pair, _solve, least_alpha, query)
        if math.isinf(_solve(query, math.inf)):
            answers[i].value = math.nan
            continue
        jacobian = _share(jacobians, i, len(answers))
        seed, hessian = _share(seeds, i, len(answers)), _share(hessians, i, len(answers))
        _answer(query, answers[i], jacobian, seed, hessian)


@kernel
def _share(items: Span[Item], index: int, count: int) -> Span[Item]:
    size = len(items) // count
    return items.part(index * size, (index + 1) * size)
