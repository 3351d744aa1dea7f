"""The first hit of two convex parts along their paths."""

import math
from typing import NamedTuple

from geometry.algebra import Vec, angular, cross, dot, linear, norm
from geometry.jit import compilation_unit, kernel
from geometry.shapes.convex import Part
from integrators.contacts.bias import is_forced
from integrators.contacts.narrow_phase import measure, parts_of, relative_velocity
from integrators.free_motion import displaced, moved_at
from integrators.tolerances import (
    CAST_SAMPLES,
    LEAST_OVERLAP,
    NEAR,
    ROOT_ERROR,
    ROOT_ITERATIONS,
    SPIN_ALLOWANCE,
    TOUCHING,
)
from integrators.workspace import Motion, Pair, Work


class Hit(NamedTuple):
    """As the fields of a `Pair`."""

    time: float
    timed: bool
    fast: bool


@kernel
def measure_at(work: Work, pair: Pair, time: float, guess: Vec, far: float) -> tuple[float, float]:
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
def rotation_speed_of(work: Work, pair: Pair) -> float:
    """A bound on the speed at which rotation can close the gap."""
    speed, parts = 0.0, parts_of(work, pair)
    for index, part in ((pair.a, parts[0]), (pair.b, parts[1])):
        lever = norm(part.frame.origin - work.model.bodies[index].centroid) + part.turning_radius
        speed += norm(angular(work.motions[index].velocity)) * lever
    return speed


@kernel
def _closing_bound(work: Work, pair: Pair) -> tuple[Vec, float]:
    """Along a normal n the gap closes no faster than  n·velocity + speed.  Returns those two."""
    a, b = parts_of(work, pair)
    velocity_a, speed_a = _part_velocity(work, pair.a, a)
    velocity_b, speed_b = _part_velocity(work, pair.b, b)
    return velocity_a - velocity_b, speed_a + speed_b


@kernel
def _part_velocity(work: Work, index: int, part: Part) -> tuple[Vec, float]:
    """The velocity of a part's centre, and the speed that rotation can add at its surface.

    Turned by θ, the centre's velocity is within |θ| |ω| |arm| of  v + ω × arm.
    """
    motion = work.motions[index]
    spin, arm = angular(motion.velocity), part.frame.origin - work.model.bodies[index].centroid
    first, last = angular(moved_at(motion, motion.clock)), angular(moved_at(motion, work.model.dt))
    angle, velocity = math.sqrt(max(dot(first, first), dot(last, last))), linear(motion.velocity)
    if angle < 1.0:
        velocity += cross(spin, motion.axes @ arm)
    return velocity, norm(spin) * (min(angle, 1.0) * norm(arm) + part.turning_radius)


@kernel
def latest_struck(work: Work, pair: Pair) -> Motion:
    """From this body's `clock` on, both go straight."""
    a, b = work.motions[pair.a], work.motions[pair.b]
    return a if (a.clock, a.impact) > (b.clock, b.impact) else b


@kernel
def allowance_of(work: Work, pair: Pair) -> float:
    """The depth of a dip that a cast may step over, if it comes from rotation."""
    a, b = parts_of(work, pair)
    return SPIN_ALLOWANCE * min(a.thickness + b.thickness, 2.0 * min(a.extent, b.extent))


@compilation_unit
def first_hit(work: Work, pair: Pair, start: float, floor: float, level: float) -> Hit:
    """If the distance falls below the floor, when it passes the level. The time is infinite for a
    miss, and for a glancing slide past an edge.

    The pair must hold its distance and its normal at the start.
    """
    dt, active = work.model.dt, pair.manifold_count > 0
    clear, time, depth = _advance(work, pair, start, floor, level)
    if not depth > LEAST_OVERLAP * pair.size:
        return Hit(math.inf, False, False)
    timed = active or clear > start or pair.distance > TOUCHING * pair.size
    first = _first_touch(work, pair, clear, time, level) if timed else start
    gap, rate = measure_at(work, pair, first, pair.normal, math.inf)
    # At a seam, a contact would stop far more motion than the overlap warrants.
    grazes = depth < 0.5 * NEAR * pair.size and floor - gap - rate * (dt - first) > 4.0 * depth
    return Hit(first if active or not grazes else math.inf, timed, not is_forced(work, pair, rate))


@kernel
def _advance(
    work: Work, pair: Pair, start: float, floor: float, level: float
) -> tuple[float, float, float]:
    """Conservative advancement, to the step's end or to a sample well below the floor.

    Returns the last sampled time above the level, the last of all, and the depth below the floor.
    """
    dt, graze, allowance = work.model.dt, NEAR * pair.size, allowance_of(work, pair)
    approach, rotation_speed = _closing_bound(work, pair)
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
        distance = measure_at(work, pair, time, normal, far)[0]
        normal = pair.touch.normal
    return clear, time, floor - distance


@kernel
def _first_touch(work: Work, pair: Pair, early: float, late: float, level: float) -> float:
    """The time at which the distance falls to a level: Newton's method, kept in a bracket."""
    time, normal, search, first = early, pair.normal, work.clipper.search, early
    for _ in range(ROOT_ITERATIONS):
        distance, rate = measure_at(work, pair, time, normal, math.inf)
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
