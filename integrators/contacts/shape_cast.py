"""Whether the current velocities really drive a pair into each other, and when they first touch."""

import math

from geometry.jit import compilation_unit, kernel
from geometry.tree import NONE
from integrators.contacts.convex_cast import (
    allowance_of,
    first_hit,
    latest_struck,
    measure_at,
    rotation_speed_of,
)
from integrators.contacts.surface_cast import cast_on_surface
from integrators.tasks import CAST, await_tasks, split, start_tasks
from integrators.tolerances import SKIN
from integrators.workspace import Pair, Work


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
    """Set the pair's `hit_time`, which is infinite if there is no hit after this time."""
    latest, active = latest_struck(work, pair), pair.manifold_count > 0
    pair.hit_time, start = math.inf, max(latest.clock, after)
    under_way = latest.impact != NONE or after > 0.0
    if pair.on_surface:
        cast_on_surface(work, pair, start, under_way)
        return
    allowance = allowance_of(work, pair)
    if active and rotation_speed_of(work, pair) * (work.model.dt - start) < allowance:
        return  # its contacts watch over it, so it can only go wrong by spinning
    if under_way:
        pair.distance = measure_at(work, pair, start, pair.normal, math.inf)[0]
        pair.normal = pair.touch.normal
    floor, level = min(pair.distance, 0.0), SKIN * pair.size
    if active:
        floor, level = -allowance, -0.5 * allowance
        if pair.distance < level and not under_way:
            return
        if pair.distance < level or after > 0.0:  # it has spun in, and may go no deeper
            floor, level = floor + pair.distance, level + pair.distance
    pair.hit_time, pair.timed, pair.fast = first_hit(work, pair, start, floor, level)
