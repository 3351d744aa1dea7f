"""The first hit of a convex part on a surface: the earliest on the elements that its path meets.

A surface is not convex, so contacts on it do not rule out a hit elsewhere, as they do between two
convex parts.
"""

import math

from geometry.algebra import Pose, angular, linear, norm
from geometry.distance.signed import between_centres
from geometry.jit import kernel
from geometry.surface.elements import TRIANGLE, element_of, plane_facing
from geometry.surface.nearest import lies_over, plane_over
from geometry.surface.records import surface_unit
from geometry.surface.walk import is_flat, open_node, start_walk, sweep_to
from geometry.tolerances import INSET
from geometry.tree import NONE, next_visit
from integrators.contacts.convex_cast import Hit, allowance_of, first_hit, rotation_speed_of
from integrators.contacts.narrow_phase import choose_element, measure_placed, place_pair
from integrators.contacts.surfaces import (
    aim_at,
    frame_on_surface,
    is_watched,
    measure_surface,
    track_side,
)
from integrators.free_motion import displaced, moved_at
from integrators.tolerances import (
    CAST_SAMPLES,
    LEAST_OVERLAP,
    LEAVES_PER_PIECE,
    SKIN,
    SPIN_ALLOWANCE,
    TOUCHING,
)
from integrators.workspace import Pair, Work


@surface_unit
def cast_on_surface(work: Work, pair: Pair, start: float, under_way: bool) -> None:
    """The path is taken in pieces that are straight but for the allowance."""
    dt, distance = work.model.dt, pair.distance
    if under_way:
        pose = _pose_at(work, pair, start)
        track_side(work, pair, pose)
        distance = pair.distance = measure_surface(work, pair, pose, TOUCHING * pair.size)
    if distance < 0.0:
        aim_at(work, pair, _pose_at(work, pair, start))
        if plane_over(work.walk) != NONE:
            return
    part, velocity = (
        work.model.bodies[pair.b].shape.parts[pair.part_b],
        work.motions[pair.b].velocity,
    )
    rotation_speed, leeway = rotation_speed_of(work, pair), 0.0
    floor, level = min(distance, 0.0), SKIN * pair.size
    if pair.manifold_count > 0:  # each hit eases the next, so that a step's hits come to an end
        leeway = TOUCHING * pair.size * 2.0 ** min(pair.hit_count, 60)
        leeway = min(leeway, 2.0 * SPIN_ALLOWANCE * part.extent)
        # In whole steps below the start, so that the level has no derivative.
        level = -0.5 * leeway * math.ceil(0.5 - floor / (0.5 * leeway))
        floor = level - 0.5 * leeway
    if (norm(linear(velocity)) + rotation_speed) * (dt - start) < min(distance, 0.0) - floor:
        return
    bulge = norm(angular(velocity)) * rotation_speed * (dt - start) ** 2 / 8.0
    allowance = max(2.0 * SPIN_ALLOWANCE * part.thickness, leeway)
    pieces = min(int(math.sqrt(4.0 * bulge / allowance)) + 1, CAST_SAMPLES)
    # Where a piece meets many triangles, its first half may meet few.
    longest, early, most = (dt - start) / pieces, start, LEAVES_PER_PIECE
    length = longest
    while early < min(dt, pair.hit_time):
        late = min(early + length, dt, pair.hit_time)
        if _cast_piece(work, pair, start, (early, late), (floor, level), most):
            early, length = late, min(2.0 * length, longest)
        else:
            length, most = 0.5 * (min(late, pair.hit_time) - early), most + most // 2
    pair.distance = distance


@kernel
def _pose_at(work: Work, pair: Pair, time: float) -> Pose:
    motion = work.motions[pair.b]
    return displaced(motion.start, moved_at(motion, time))


@kernel
def _end_sweep(work: Work, pair: Pair, time: float) -> None:
    part = work.model.bodies[pair.b].shape.parts[pair.part_b]
    sweep_to(work.walk, part, frame_on_surface(work, pair, _pose_at(work, pair, time)))


@kernel
def _cast_piece(
    work: Work,
    pair: Pair,
    start: float,
    times: tuple[float, float],
    heights: tuple[float, float],
    most: int,
) -> bool:
    """Each hit shortens the path that is left to look at. False if it gave up at so many leaves."""
    walk, (early, late), limit = work.walk, times, heights[0] - LEAST_OVERLAP * pair.size
    aim_at(work, pair, _pose_at(work, pair, early))
    _end_sweep(work, pair, min(late, pair.hit_time))
    start_walk(walk, limit)
    at = next_visit(walk.pending, limit)
    while at != NONE:
        hit, settled = Hit(math.inf, False, False), False
        most -= walk.surface.nodes[at].item != NONE
        if most < 0:
            return False
        if is_flat(walk, at):
            hit, settled = _hit_on_plane(work, pair, at, start, heights)
        if not settled and walk.surface.nodes[at].item != NONE:
            _measure_start(work, pair, element_of(at, TRIANGLE), start)
            hit, settled = first_hit(work, pair, start, heights[0], heights[1]), True
        if not settled:
            open_node(walk, at, limit)
        elif hit.time < pair.hit_time:
            (pair.hit_time, pair.timed, pair.fast), pair.hit_element = hit, pair.part_a
            if hit.time <= early:
                return True
            _end_sweep(work, pair, min(late, hit.time))
        at = next_visit(walk.pending, limit)
    return True


@kernel
def _measure_start(work: Work, pair: Pair, element: int, start: float) -> None:
    choose_element(pair, element)
    place_pair(work, pair, work.motions[pair.a].start, _pose_at(work, pair, start))
    pair.distance = measure_placed(work, pair, between_centres(work.clipper.search), math.inf)
    pair.normal = pair.touch.normal


@kernel
def _hit_on_plane(
    work: Work, pair: Pair, node: int, start: float, heights: tuple[float, float]
) -> tuple[Hit, bool]:
    """And whether that is also the answer for the node's triangles."""
    walk, (floor, level), miss = work.walk, heights, Hit(math.inf, False, False)
    element = plane_facing(walk.surface, node, walk.search.b.frame.origin)
    _measure_start(work, pair, element, start)
    if pair.distance < floor:  # the part is beside the node
        return miss, False
    if is_watched(work, pair, element):  # as on a plane, it can only go wrong by spinning
        allowance = allowance_of(work, pair)
        if rotation_speed_of(work, pair) * (work.model.dt - start) < allowance:
            return miss, True
        # A part that has spun in may go no deeper.
        depth = pair.distance if pair.distance < -0.5 * allowance else 0.0
        floor, level = depth - allowance, depth - 0.5 * allowance
    hit = first_hit(work, pair, start, floor, level)
    if hit.time >= pair.hit_time:
        return hit, True
    ground, search = work.motions[pair.a], work.clipper.search
    offset = _pose_at(work, pair, hit.time).position - ground.start.position
    point = (search.point_b + offset) @ ground.axes
    centre = (search.b.frame.origin + offset) @ ground.axes
    inset = point + (centre - point) * INSET  # so that it passes an edge that it is flush with
    return hit, lies_over(walk.surface, node, centre, inset)
