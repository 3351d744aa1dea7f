"""What can be said of the start and the goals before any solve."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from geometry.checks import Array
from integrators.projected.contacts import gaps
from planning.pushing.system import Body, System
from planning.pushing.task import Task

_NOTHING = 1e-6  # of a body's reach: an overlap or a motion that is mere rounding
_TURNS = np.linspace(-np.pi, np.pi, 180, endpoint=False)  # tried where a goal's angle is free


def default_tolerance(system: System) -> float:
    """1/50 of the smallest slider's reach, or of the whole motion if that is less.

    It shrinks up to five times more, to a tenth of the least travel or turn that a goal asks for.
    """
    bodies = system.bodies
    reach = min(bodies[i].reach for i in system.having("slider") or range(len(bodies)))
    ways = [np.nan_to_num(body.goal - body.start) for body in bodies]
    asked = [
        length
        for body, way in zip(bodies, ways, strict=True)
        for length in (np.hypot(*way[:2]), body.reach * abs(way[2]))
        if length > _NOTHING * body.reach
    ]
    widest = min(reach, max(asked, default=reach)) / 50
    return float(np.clip(min(asked, default=reach) / 10, widest / 5, widest))


def require_clear_start(system: System) -> None:
    for pair, gap in zip(system.pairs, gaps(system.layout, system.start_poses), strict=True):
        a, b = (system.bodies[i] for i in pair.bodies)
        if -gap > _NOTHING * min(a.reach, b.reach):
            raise ValueError(
                f"{a.name!r} and {b.name!r} start in overlap, by about {-gap:.3g} m: move them "
                "apart, or let one ignore the other"
            )


def require_clear_goals(system: System, tolerance: float) -> None:
    """An overlap within the tolerance can be met. So can one that a free angle undoes."""
    for a, b in combinations(system.bodies, 2):
        layout, depth = System([a, b]).layout, np.inf
        for poses in product(_endings(a), _endings(b)):
            depth = min(depth, -gaps(layout, np.array(poses)).min(initial=np.inf))
            if depth <= tolerance:
                break
        if tolerance < depth < np.inf:
            raise ValueError(
                f"{a.name!r} and {b.name!r} would end in overlap, by about {depth:.3g} m: move a "
                "goal clear, or let one ignore the other"
            )


def _endings(body: Body) -> Iterator[Array]:
    """The poses that meet its goal. None if its place is free."""
    if body.role == "obstacle":
        yield body.start
    elif not np.isnan(body.goal[:2]).any():
        is_free = np.isnan(body.goal[2]) and body.mobility[2] > 0
        for angle in _TURNS if is_free else np.nan_to_num(body.goal[2:]):
            yield np.r_[body.goal[:2], angle]


def is_out_of_reach(task: Task) -> bool:
    """Whether the bounds rule out a slider's goal.

    Contact does no work but against friction. With resistances R, a slider's velocity v, and the
    pushers' velocities w and commands f, that gives R v² ≤ Σ R w (f − w) ≤ Σ R f² / 4.
    """
    system = task.system
    fastest = np.abs(task.control_bounds).max(0)
    power = np.sum(fastest**2 / system.layout.mobility[system.is_control]) / 4
    return any(
        np.hypot(*np.nan_to_num(body.goal - body.start)[:2]) - task.tolerance
        > task.seconds * np.sqrt(power * body.mobility[0])
        for body in system.bodies
        if body.role == "slider"
    )
