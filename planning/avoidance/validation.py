"""From a problem to a plan that has passed its replay, or that says why not."""

import math

import numpy as np

from geometry.checks import Array
from planning.avoidance.obstacles import Pair
from planning.avoidance.refinement import MOST_SUBSTEPS, Refinement
from planning.avoidance.replay import Profile, Replay
from planning.avoidance.task import Task
from planning.nlp.program import Result
from planning.plan import Plan, failure
from simulator import World

_FRAME = 0.02  # s between the states of a plan's replay, at most
_MOST_FRAMES_PER_INTERVAL = 64


def validated(task: Task, search: Refinement, result: Result, refinements: int) -> Plan:
    """Of a search after its first solve."""
    while True:
        solved, sharpened = result.status == "solved", False
        replay = whole = search.replay(anchored=False)
        if not search.follows_plan(whole):
            anchored = search.replay(anchored=True)
            sharpened = solved and search.sharpen_integration(whole, anchored)
            # With all substeps in use and each interval right, the drift is the dynamics' own.
            unstable = search.shooting.substeps == MOST_SUBSTEPS and search.follows_plan(anchored)
            replay = anchored if sharpened or unstable or not solved else whole
        profiles = search.profiles(replay)
        is_clear = all(search.shortfall(*item).max() <= 0 for item in profiles.items())
        if solved and not is_clear and refinements:
            refinements -= 1
            search.guard(profiles)
        elif not sharpened:
            return _plan(task, search, result, replay, profiles, whole)
        result = search.solve_again()


def _plan(
    task: Task,
    search: Refinement,
    result: Result,
    replay: Replay,
    profiles: dict[Pair, Profile],
    whole: Replay,
) -> Plan:
    knots, (x, u) = replay.knots, search.shooting.guess
    at_knots = [np.interp(knots, found.times, found.clearances) for found in profiles.values()]
    checks = {
        "clearance": min((float(p.clearances.min()) for p in profiles.values()), default=math.inf),
        "clearance_at_knots": float(np.min(at_knots, initial=math.inf)),
        "drift": whole.drift,
        "miss": whole.miss,
    }
    frames = min(math.ceil(task.dt / _FRAME - 1e-9), _MOST_FRAMES_PER_INTERVAL)
    time, curves = np.linspace(0, knots[-1], frames * len(u) + 1), {"Controls": (knots[:-1], u)}
    if profiles:
        least = np.min([np.interp(time, p.times, p.clearances) for p in profiles.values()], axis=0)
        curves["Clearance (m)"] = time, least[:, None]
    status, message = (
        _status(search, replay, profiles) if result.status == "solved" else failure(result)
    )
    if result.status != "solved" and checks["clearance"] < 0:
        pair, found = min(profiles.items(), key=lambda item: item[1].clearances.min())
        moment = found.times[found.clearances.argmin()]
        message += f". It is deepest in {pair.obstacle.name!r}, at {moment:.4g} s"
    scene, iterations = _scene(task, replay, time), search.program.iterations
    return Plan(status, message, result.cost, iterations, knots, x, u, *scene, checks, curves)


def _status(search: Refinement, replay: Replay, profiles: dict[Pair, Profile]) -> tuple[str, str]:
    cure = "allow more refinements, or use more steps"
    for pair, found in sorted(profiles.items(), key=lambda item: item[1].clearances.min()):
        if search.shortfall(pair, found).max() > 0:
            return "rejected", (
                f"its replay has a clearance of {found.clearances.min():.4g} m to "
                f"{pair.obstacle.name!r} at {found.times[found.clearances.argmin()]:.4g} s: {cure}"
            )
    if not search.follows_plan(replay):
        return "rejected", (
            f"its replay drifts {replay.drift:.3g} m from it, and by {replay.mismatch:.2%} in "
            "some entry of the state: use more steps"
        )
    if replay.anchored:
        return "success", (
            "its replay keeps every margin from each knot on, but the dynamics are unstable: "
            "track it with feedback"
        )
    return "success", "its replay keeps every margin"


def _scene(task: Task, replay: Replay, time: Array) -> tuple[World, Array, Array, Array]:
    """The vehicle is the first body, and moving obstacles follow."""
    world, dynamics, (states, controls) = World((0, 0, 0)), task.dynamics, replay.states(time)
    moving = [("vehicle", task.shape, dynamics._poses(states))]
    velocities = [dynamics._velocities(states, controls, task.shape.centroid)]
    for obstacle in task.obstacles:
        poses = obstacle.poses(time)
        if obstacle.moves:
            moving.append((obstacle.name, obstacle.shape, poses))
            velocities.append(obstacle.velocities(time, obstacle.shape.centroid))
        else:
            world.add_static(
                obstacle.shape, name=obstacle.name, position=poses[0, :3], orientation=poses[0, 3:]
            )
    for name, shape, poses in moving:
        world.add_body(
            shape, name=name, position=poses[0, :3], orientation=poses[0, 3:], kinematic=True
        )
    return world, time, np.stack([poses for *_, poses in moving], 1), np.stack(velocities, 1)
