"""Support functions, and the distance between the hulls that two moving shapes span.

The convex hull of a shape at two poses has the larger of the two support functions (Guthrie,
"A Differentiable Signed Distance Representation for Continuous Collision Avoidance in
Optimization-Based Motion Planning").
"""

import math

from geometry.algebra import ZERO, Frame, Pose, Twist, Vec, cross, dot, frame_of, rotation, unit
from geometry.distance import epa, gjk
from geometry.distance.nearest import ShapePair, no_bound, pose_pair, select_element, select_nearest
from geometry.distance.search import AT_END, Search, blend_simplex, length_tolerance
from geometry.distance.signed import between_centres
from geometry.jit import Record, Span, entry, kernel
from geometry.shapes.convex import Compound, is_surface, put, support
from geometry.surface.elements import TRIANGLE, element_of
from geometry.surface.probes import noise_at
from geometry.surface.records import surface_unit
from geometry.surface.walk import aim, open_node, relative, start_walk, sweep_to
from geometry.tolerances import TIGHT
from geometry.tree import NONE, next_visit


class Sweep(Record):
    pair: ShapePair
    end_a: Frame
    end_b: Frame


class SweptAnswer(Record):
    value: float
    normal: Vec
    point_a: Vec
    point_b: Vec
    grad_start_a: Twist
    grad_end_a: Twist
    grad_start_b: Twist
    grad_end_b: Twist


class Extreme(Record):
    value: float
    point: Vec
    gradient: Twist


@entry
def supports(
    search: Search, shape: Compound, poses: Span[Pose], directions: Span[Vec], found: Span[Extreme]
) -> None:
    for i in range(len(found)):
        extreme, direction = found[i], directions[i]
        height, arm = -math.inf, ZERO
        for part in shape.parts:
            put(search.a, part, Frame(ZERO, rotation(poses[i].orientation)))
            point = support(search.a, unit(direction))[0] + unit(direction) * part.padding
            if dot(point, direction) > height:
                height, arm = dot(point, direction), point
        extreme.point = poses[i].position + arm
        extreme.value = dot(extreme.point, direction)
        extreme.gradient = Twist(direction, cross(arm, direction))


@kernel
def _distance(sweep: Sweep, far: float) -> float:
    """GJK and EPA alone: the hull has faces and ridges that neither pose has."""
    pair, search = sweep.pair, sweep.pair.search
    if is_surface(pair.a):
        search.end_a = search.a
    else:
        put(search.end_a, pair.a.parts[pair.part_a], sweep.end_a)
    put(search.end_b, pair.b.parts[pair.part_b], sweep.end_b)
    padding, tolerance = search.a.padding + search.b.padding, length_tolerance(search, TIGHT)
    gjk.descend(search, gjk.start(search, between_centres(search)), tolerance, far + padding)
    if (search.overlap > tolerance or len(search.simplex) == 4) and epa.enclose(search, tolerance):
        epa.expand(search, tolerance)
    return -search.overlap - padding


@surface_unit
def _select_triangle(sweep: Sweep) -> None:
    """As `select_nearest`, where A is a surface at rest."""
    pair, walk, surface = sweep.pair, sweep.pair.walk, sweep.pair.a.surface
    least, best, frame = math.inf, (0, 0), relative(pair.frame_a, pair.frame_b)
    tie = noise_at(surface, frame.origin)
    for index in range(len(pair.b.parts)):
        aim(walk, surface, pair.b.parts[index], frame, 0.0)
        sweep_to(walk, pair.b.parts[index], relative(pair.frame_a, sweep.end_b))
        start_walk(walk, least)
        at = next_visit(walk.pending, least - tie)
        while at != NONE:
            if surface.nodes[at].item == NONE:
                open_node(walk, at, least - tie)
            else:
                select_element(pair, element_of(at, TRIANGLE), index)
                distance = _distance(sweep, least)
                if distance < least:
                    least, best = distance, (element_of(at, TRIANGLE), index)
            at = next_visit(walk.pending, least - tie)
    select_element(pair, best[0], best[1])


@kernel
def _wrench(search: Search, on_a: bool, at_end: bool, origin: Vec) -> Twist:
    """Each vertex of the simplex carries its weight's share of a unit force along the normal."""
    share, moment = 0.0, ZERO
    for vertex in search.simplex:
        if ((vertex.site_a if on_a else vertex.site_b) >= AT_END) == at_end:
            share += vertex.weight
            moment += (vertex.point_a - vertex.point * (not on_a) - origin) * vertex.weight
    force = -search.touch.normal if on_a else search.touch.normal
    return Twist(force * share, cross(moment, force))


@entry
def swept_distances(
    sweep: Sweep,
    a: Compound,
    b: Compound,
    starts_a: Span[Pose],
    ends_a: Span[Pose],
    starts_b: Span[Pose],
    ends_b: Span[Pose],
    answers: Span[SweptAnswer],
) -> None:
    pair, search = sweep.pair, sweep.pair.search
    pair.a, pair.b, search.swept = a, b, True
    for i in range(len(answers)):
        answer, origin = answers[i], starts_a[i].position
        pose_pair(pair, starts_a[i], starts_b[i])
        sweep.end_a = frame_of(Pose(ends_a[i].position - origin, ends_a[i].orientation))
        sweep.end_b = frame_of(Pose(ends_b[i].position - origin, ends_b[i].orientation))
        if is_surface(a):
            _select_triangle(sweep)
        else:
            select_nearest(pair, _distance, no_bound, sweep)
        answer.value = _distance(sweep, math.inf)
        normal = answer.normal = search.touch.normal
        blend_simplex(search, normal * search.overlap)
        answer.point_a = origin + search.point_a + normal * search.a.padding
        answer.point_b = origin + search.point_b - normal * search.b.padding
        answer.grad_start_a = _wrench(search, True, False, ZERO)
        answer.grad_end_a = _wrench(search, True, True, sweep.end_a.origin)
        answer.grad_start_b = _wrench(search, False, False, pair.frame_b.origin)
        answer.grad_end_b = _wrench(search, False, True, sweep.end_b.origin)
