"""Validating a solution by its replay, and refining it until it passes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geometry.checks import Array
from planning.nlp.program import Result
from planning.plan import Plan, failure
from planning.pushing.homotopy import Homotopy
from planning.pushing.replay import Replay, interval_ends, replayed
from planning.pushing.task import Task

_INTERVAL_SHARE = 0.25  # of the tolerance: the error allowed within one interval
_UNSTABLE = 1000  # a drift of this many such errors has not merely added up


def verified_plan(task: Task, homotopy: Homotopy, refinements: int) -> Plan:
    """The first that passes, or else an accurate one whose replay ends nearest to the goal."""
    plans = [_judged(task, homotopy, homotopy.start())]
    # A goal that the search did not reach is no matter of accuracy.
    while not plans[-1].success and len(plans) <= refinements and homotopy.has_reached_goal:
        if len(plans) % 2:
            result = homotopy.sharpen()
        else:
            result = homotopy.start(finer=not _is_accurate(task, plans[-1].checks))
        plans.append(_judged(task, homotopy, result))
    best = min(plans, key=lambda p: _rank(task, p))
    checks = {**best.checks, "refinements": len(plans) - 1}
    return replace(best, iterations=homotopy.iterations, checks=checks)


def _rank(task: Task, plan: Plan) -> tuple[float, ...]:
    checks = plan.checks
    return not plan.success, not _is_accurate(task, checks), checks["miss"], checks["drift"]


def _judged(task: Task, homotopy: Homotopy, result: Result) -> Plan:
    system, problem = task.system, homotopy.problem
    x, u, dt = problem.states, problem.controls, task.seconds / problem.grid.steps
    replay = replayed(system, u, dt)
    checks = {
        "replay_error": float(
            (abs(interval_ends(system, x[:-1], u, dt) - x[1:]) * system.levers).max()
        ),
        "drift": float((abs(replay.x - x) * system.levers).max()),
        "miss": float(task.misses(replay.x[-1]).max()),
    }
    knots = np.linspace(0, task.seconds, len(x))
    return Plan(
        *_status(task, result, x[-1], checks),
        problem.cost,
        homotopy.iterations,
        knots,
        x,
        u,
        replay.world,
        replay.time,
        replay.q,
        replay.v,
        checks,
        _curves(task, knots, u, replay),
    )


def _status(task: Task, result: Result, end: Array, checks: dict[str, float]) -> tuple[str, str]:
    error, drift, miss = checks["replay_error"], checks["drift"], checks["miss"]
    if result.status != "solved":
        return failure(result)
    if min(miss, task.misses(end).max()) > task.tolerance:
        body = task.system.bodies[np.nonzero(task.system.is_state)[0][task.misses(end).argmax()]]
        return "infeasible", (
            f"the best plan found leaves {body.name!r} off its goal, by {miss:.3g} m where the "
            f"tolerance is {task.tolerance:.3g} m. Allow more time or speed, or move a pusher"
        )
    measured = (
        f"the replay differs from the plan by {error:.2g} m within an interval and by {drift:.2g} "
        f"m overall, and ends {miss:.2g} m from the goal"
    )
    if _is_accurate(task, checks) and max(drift, miss) <= task.tolerance:
        return "success", measured
    cure = "Use more steps, stages or refinements"
    if drift > _UNSTABLE * error:
        cure = "The push is unstable without feedback: plan a shorter one, or add a pusher"
    return "rejected", f"{measured}, where the tolerance is {task.tolerance:.3g} m. {cure}"


def _is_accurate(task: Task, checks: Mapping[str, float]) -> bool:
    return checks["replay_error"] <= _INTERVAL_SHARE * task.tolerance


def _curves(task: Task, knots: Array, u: Array, replay: Replay) -> dict[str, tuple[Array, Array]]:
    curves, friction = {"Controls": (knots[:-1], u)}, task.system.layout.friction
    if len(friction):
        curves["Normal forces (N)"] = replay.time[:-1], replay.forces[..., 0]
    if friction.any():
        curves["Friction forces (N)"] = replay.time[:-1], replay.forces[..., 1]
    return curves
