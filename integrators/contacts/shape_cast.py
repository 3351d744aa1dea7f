"""Whether the current velocities really drive a pair into each other, and when they first touch."""

import math

from geometry.algebra import Vec, angular, dot, linear, norm
from geometry.jit import compilation_unit, kernel
from geometry.tree import NONE
from integrators.contacts.bias import is_forced
from integrators.contacts.narrow_phase import measure, parts_of, relative_velocity
from integrators.free_motion import displaced, moved_at
from integrators.tasks import CAST, await_tasks, split, start_tasks
from integrators.tolerances import (
    CAST_SAMPLES,
    LEAST_OVERLAP,
    NEAR,
    ROOT_ERROR,
    ROOT_ITERATIONS,
    SKIN,
    SPIN_ALLOWANCE,
    TOUCHING,
)
from integrators.workspace import Motion, Pair, Work


@kernel
def _measure_at(work: Work, pair: Pair, time: float, guess: Vec, far: float) -> tuple[float, float]:
    """The distance at a time into the step, and its rate of change."""
    a, b, search = work.motions[pair.a], work.motions[pair.b], work.clipper.search
    pose_a, pose_b = displaced(a.start, moved_at(a, time)), displaced(b.start, moved_at(b, time))
    distance = measure(work, pair, pose_a, pose_b, guess, far)
    arm_a = search.point_a - (pose_a.position - pose_b.position)
    rate = dot(
        search.touch.normal, relative_velocity(a.velocity, arm_a, b.velocity, search.point_b)
    )
    return distance, rate


@kernel
def _rotation_speed(work: Work, pair: Pair) -> float:
    """A bound on the speed at which rotation can close the gap."""
    speed, parts = 0.0, parts_of(work, pair)
    for index, part in ((pair.a, parts[0]), (pair.b, parts[1])):
        lever = norm(part.frame.origin - work.model.bodies[index].centroid) + part.turning_radius
        speed += norm(angular(work.motions[index].velocity)) * lever
    return speed


@kernel
def latest_struck(work: Work, pair: Pair) -> Motion:
    """From this body's `clock` on, both go straight."""
    a, b = work.motions[pair.a], work.motions[pair.b]
    return a if (a.clock, a.impact) > (b.clock, b.impact) else b


@kernel
def cast_changed_pairs(work: Work) -> None:
    count = len(work.pairs) if work.model.rounding == 0.0 else 0
    cast_changed_among(work, 0, start_tasks(work) if split(work, CAST, 0, count) else count)
    await_tasks(work)
    for motion in work.motions:
        motion.changed = False


@kernel
def cast_changed_among(work: Work, first: int, last: int) -> None:
    for pair in work.pairs.part(first, last):
        if work.motions[pair.a].changed or work.motions[pair.b].changed:
            cast(work, pair, 0.0)


@compilation_unit
def cast(work: Work, pair: Pair, after: float) -> None:
    """Set the pair's `hit_time`: infinity for a miss, and for a glancing slide past an edge."""
    (a, b), dt, rotation_speed = parts_of(work, pair), work.model.dt, _rotation_speed(work, pair)
    allowance = SPIN_ALLOWANCE * min(a.thickness + b.thickness, 2.0 * min(a.extent, b.extent))
    latest, active = latest_struck(work, pair), pair.manifold_count > 0
    pair.hit_time, start = math.inf, max(latest.clock, after)
    if active and rotation_speed * (dt - start) < allowance:
        return  # its contacts watch over it, so it can only go wrong by spinning
    under_way = latest.impact != NONE or after > 0.0
    if under_way:
        pair.distance = _measure_at(work, pair, start, pair.normal, math.inf)[0]
        pair.normal = pair.touch.normal
    floor, level = min(pair.distance, 0.0), SKIN * pair.size
    if active:
        floor, level = -allowance, -0.5 * allowance
        if pair.distance < level and not under_way:
            return
        if pair.distance < level or after > 0.0:  # it has spun in, and may go no deeper
            floor, level = floor + pair.distance, level + pair.distance
    clear, time, depth = _advance(work, pair, start, (floor, level), rotation_speed, allowance)
    if not depth > LEAST_OVERLAP * pair.size:
        return
    pair.timed = active or clear > start or pair.distance > TOUCHING * pair.size
    first = _first_touch(work, pair, clear, time, level) if pair.timed else start
    gap, rate = _measure_at(work, pair, first, pair.normal, math.inf)
    # At a seam, a contact would stop far more motion than the overlap warrants.
    grazes = depth < 0.5 * NEAR * pair.size and floor - gap - rate * (dt - first) > 4.0 * depth
    if active or not grazes:
        pair.hit_time, pair.fast = first, not is_forced(work, pair, rate)


@kernel
def _advance(
    work: Work,
    pair: Pair,
    start: float,
    heights: tuple[float, float],
    rotation_speed: float,
    allowance: float,
) -> tuple[float, float, float]:
    """Conservative advancement, to the step's end or to a sample well below the floor.

    Returns the last sampled time above the level, the last of all, and the depth below the floor.
    """
    (floor, level), dt, graze = heights, work.model.dt, NEAR * pair.size
    approach = linear(work.motions[pair.a].velocity - work.motions[pair.b].velocity)
    time = clear = start
    distance, normal = pair.distance, pair.normal
    for sample in range(2 * CAST_SAMPLES):
        if time >= dt or distance < floor - 0.5 * graze:
            break
        closing = max(dot(approach, normal), 0.0)
        if distance - floor > (closing + rotation_speed) * (dt - time):
            return clear, time, 0.0
        if distance > level:
            clear = time
        room = max(distance - floor, 0.0) + graze
        pace = max(closing / room, (closing + rotation_speed) / (room + allowance), 1.0 / dt)
        time = min(
            time + 1.0 / (pace if sample < CAST_SAMPLES else min(pace, CAST_SAMPLES / dt)), dt
        )
        far = max(floor, level) + (norm(approach) + rotation_speed) * (dt - time)
        distance = _measure_at(work, pair, time, normal, far)[0]
        normal = pair.touch.normal
    return clear, time, floor - distance


@kernel
def _first_touch(work: Work, pair: Pair, early: float, late: float, level: float) -> float:
    """The time at which the distance falls to a level: Newton's method, kept in a bracket."""
    time, normal, search, first = early, pair.normal, work.clipper.search, early
    for _ in range(ROOT_ITERATIONS):
        distance, rate = _measure_at(work, pair, time, normal, math.inf)
        if abs(distance - level) <= ROOT_ERROR * pair.size or (time == first and distance < level):
            break
        early, late = (time, late) if distance > level else (early, time)
        change, normal = (level - distance) / rate, search.touch.normal
        if abs(change) <= ROOT_ERROR * work.model.dt:
            break
        time += change
        if not early < time < late:
            time = 0.5 * (early + late)
    return time
