"""From a problem to a plan that has passed its replay, or that says why not."""

import math
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from geometry.checks import Array
from planning.avoidance import Avoidance
from planning.obstacles import Pair
from planning.plan import Plan, failure
from planning.program import Result
from planning.replay import Profile, Replay
from simulator import World
from simulator.progress import Progress, shown

if TYPE_CHECKING:
    from planning.problem import Problem

_FRAME = 0.02  # s between the states of a plan's replay, at most
_MOST_FRAMES_PER_INTERVAL = 64
_USUAL_SOLVES = 20


def verified_plan(
    problem: "Problem",
    x: Array,
    u: Array,
    from_free_path: bool,
    tolerance: float,
    refinements: int,
    progress: Progress,
) -> Plan:
    with shown(progress, _USUAL_SOLVES, "Planning") as show:
        solves = count(1)

        def advance() -> None:
            show(min(next(solves), _USUAL_SOLVES - 1))

        search = Avoidance(problem, x, u, tolerance, advance)
        result = search.first_solve(from_free_path)
        for left in reversed(range(refinements + 1)):
            replay = search.replay()
            may_refine = left > 0 and result.status == "solved"
            if may_refine and search.sharpen_integration(search.drift(replay)):
                search.guard(search.profiles(search.replay(anchored=True)))
            else:
                profiles = search.profiles(replay)
                if not may_refine or all(
                    search.shortfall(*item).max() <= 0 for item in profiles.items()
                ):
                    break
                search.guard(profiles)
            result = search.solve_again()
        show(_USUAL_SOLVES)
    return _plan(problem, search, result, replay, profiles)


def _plan(
    problem: "Problem",
    search: Avoidance,
    result: Result,
    replay: Replay,
    profiles: dict[Pair, Profile],
) -> Plan:
    knots, x, u = replay.knots, search.program[search.shooting.x], search.program[search.shooting.u]
    at_knots = [np.interp(knots, found.times, found.clearances) for found in profiles.values()]
    checks = {
        "clearance": min((float(p.clearances.min()) for p in profiles.values()), default=math.inf),
        "clearance_at_knots": float(np.min(at_knots, initial=math.inf)),
        "drift": search.drift(replay),
    }
    status, message = "success", "its replay keeps every margin"
    if result.status != "solved":
        status, message = failure(result)
    elif profiles:
        pair, found = max(profiles.items(), key=lambda item: search.shortfall(*item).max())
        if search.shortfall(pair, found).max() > 0:
            status, message = (
                "rejected",
                (
                    f"its replay has a clearance of {found.clearances.min():.4g} m to "
                    f"{pair.obstacle.name!r} at {found.times[found.clearances.argmin()]:.4g} s: "
                    "allow more refinements, or use more steps"
                ),
            )
    frames = min(math.ceil(problem._dt / _FRAME - 1e-9), _MOST_FRAMES_PER_INTERVAL)
    time = np.linspace(0, knots[-1], frames * len(u) + 1)
    curves = {"Controls": (knots[:-1], u)}
    if profiles:
        least = np.min([np.interp(time, p.times, p.clearances) for p in profiles.values()], axis=0)
        curves["Clearance (m)"] = time, least[:, None]
    iterations = search.program.iterations
    return Plan(
        status,
        message,
        result.cost,
        iterations,
        knots,
        x,
        u,
        *_scene(problem, replay, time),
        checks,
        curves,
    )


def _scene(problem: "Problem", replay: Replay, time: Array) -> tuple[World, Array, Array, Array]:
    """The vehicle is the first body, and moving obstacles follow."""
    world, dynamics, (states, controls) = World((0, 0, 0)), problem._dynamics, replay.states(time)
    moving = [("vehicle", problem._shape, dynamics._poses(states))]
    velocities = [dynamics._velocities(states, controls, problem._shape.centroid)]
    for obstacle in problem._obstacles:
        poses = obstacle.poses(time)
        if obstacle.moves:
            moving.append((obstacle.name, obstacle.shape, poses))
            velocities.append(obstacle.velocities(time))
        else:
            world.add_static(
                obstacle.shape, name=obstacle.name, position=poses[0, :3], orientation=poses[0, 3:]
            )
    for name, shape, poses in moving:
        world.add_body(
            shape, name=name, position=poses[0, :3], orientation=poses[0, 3:], kinematic=True
        )
    return world, time, np.stack([poses for *_, poses in moving], 1), np.stack(velocities, 1)
