"""Whether the current velocities really drive a pair into each other, and when they first touch."""

import math

from geometry.algebra import Vec, angular, dot, linear, norm
from geometry.jit import kernel
from integrators.free_motion import coasting
from integrators.narrow_phase import measure, parts_of, relative_velocity
from integrators.tolerances import (
    AFLOAT,
    GRAZING,
    NEAR,
    ROOT_ERROR,
    ROOT_ITERATIONS,
    SKIN,
    SPIN_ALLOWANCE,
    SWEEP_SAMPLES,
    UNNOTICED,
)
from integrators.workspace import Pair, Work


@kernel
def measure_at(work: Work, pair: Pair, time: float, guess: Vec, far: float) -> tuple[float, float]:
    """The distance at a time into the step, and its rate of change."""
    a, b, search = work.motions[pair.a], work.motions[pair.b], work.clipper.search
    pose_a, pose_b = coasting(a.start, a.velocity, time), coasting(b.start, b.velocity, time)
    distance = measure(work, pair, pose_a, pose_b, guess, far)
    arm_a = search.point_a - (pose_a.position - pose_b.position)
    rate = dot(
        search.touch.normal, relative_velocity(a.velocity, arm_a, b.velocity, search.point_b)
    )
    return distance, rate


@kernel
def _swirl(work: Work, pair: Pair) -> float:
    """A bound on the speed at which rotation can close the gap."""
    speed, parts = 0.0, parts_of(work, pair)
    for index, part in ((pair.a, parts[0]), (pair.b, parts[1])):
        lever = norm(part.frame.origin - work.model.bodies[index].centroid) + part.turning_radius
        speed += norm(angular(work.motions[index].velocity)) * lever
    return speed


@kernel
def hit_time(work: Work, pair: Pair) -> float:
    """Infinity for a miss, and for a glancing slide past an edge.

    Conservative advancement finds a sample in real overlap, and a root search the moment before it.
    A pair that is in the solve already can only go wrong by spinning, and then by a larger margin.
    """
    dt, swirl, (a, b) = work.model.dt, _swirl(work, pair), parts_of(work, pair)
    approach = linear(work.motions[pair.a].velocity - work.motions[pair.b].velocity)
    allowance = SPIN_ALLOWANCE * min(a.thickness + b.thickness, 2.0 * min(a.extent, b.extent))
    graze, floor, level = GRAZING * pair.size, min(pair.distance, 0.0), SKIN * pair.size
    if pair.manifold_count > 0:
        floor, level = -allowance, -0.5 * allowance
        if swirl * dt < allowance or pair.distance < level:
            return math.inf

    time, clear, distance, normal = 0.0, 0.0, pair.distance, pair.normal
    while time < dt and distance > floor - 0.5 * graze:
        closing = max(dot(approach, normal), 0.0)
        if distance - floor > (closing + swirl) * (dt - time):
            return math.inf
        if distance > level:
            clear = time
        room = max(distance - floor, 0.0) + graze
        step = min(room / closing, (room + allowance) / (closing + swirl))
        time = min(time + max(step, dt / SWEEP_SAMPLES * (step * closing < 0.5 * room)), dt)
        far = max(floor, level) + (norm(approach) + swirl) * (dt - time)
        distance = measure_at(work, pair, time, normal, far)[0]
        normal = work.clipper.search.touch.normal

    depth = floor - distance
    if not depth > UNNOTICED * pair.size:
        return math.inf
    if pair.manifold_count > 0:
        return _first_touch(work, pair, clear, time, level)
    afloat = pair.distance > AFLOAT * pair.size
    first = _first_touch(work, pair, clear, time, level) if afloat else 0.0
    stopped = -measure_at(work, pair, first, pair.normal, math.inf)[1] * (dt - first)
    if depth < 0.5 * graze and stopped > 4.0 * (
        depth + (level if afloat else max(pair.distance, 0.0))
    ):
        return math.inf  # a contact there would stop far more motion than the overlap warrants
    return first if max(pair.distance, stopped) > NEAR * pair.size else 0.0


@kernel
def _first_touch(work: Work, pair: Pair, early: float, late: float, level: float) -> float:
    """The time at which the distance falls to a level: Newton's method, kept in a bracket."""
    time, normal, search = early, pair.normal, work.clipper.search
    for _ in range(ROOT_ITERATIONS):
        distance, rate = measure_at(work, pair, time, normal, math.inf)
        if abs(distance - level) <= ROOT_ERROR * pair.size or (time == 0.0 and distance < level):
            break
        early, late = (time, late) if distance > level else (early, time)
        change, normal = (level - distance) / rate, search.touch.normal
        if abs(change) <= ROOT_ERROR * work.model.dt:
            break
        time += change
        if not early < time < late:
            time = 0.5 * (early + late)
    return time
