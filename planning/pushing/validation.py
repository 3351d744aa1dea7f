"""Validating a solution by its replay, and refining it until it passes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geometry.checks import Array
from planning.nlp.program import Result
from planning.plan import Plan, failure
from planning.pushing.goals import is_out_of_reach
from planning.pushing.homotopy import Homotopy
from planning.pushing.replay import Replay, deepest_overlap, interval_ends, replayed
from planning.pushing.task import Task

_INTERVAL_SHARE = 0.25  # of the tolerance: the error allowed within one interval, and overlap
_ASTRAY = 0.05  # of the unit of length: a replay that drifts farther takes another course


def verified_plan(task: Task, homotopy: Homotopy, refinements: int) -> Plan:
    """The first that passes, or else an accurate one whose replay ends nearest to the goal."""
    plans, is_fresh = [_judged(task, homotopy, homotopy.start())], True
    while not (last := plans[-1]).success:
        if limit := _limit(task, homotopy, refinements + 1 - len(plans)):
            break
        # Another simulated push is cheaper than a finer grid for one that the replay has left.
        is_lost = homotopy.is_shot and last.checks["drift"] > _ASTRAY * task.length_unit
        if is_fresh and last.status == "rejected" and not is_lost:
            result, is_fresh = homotopy.sharpen(), False
        else:
            finer = not is_fresh and not _is_accurate(task, last.checks)
            result, is_fresh = homotopy.start(finer), True
        plans.append(_judged(task, homotopy, result))
    best = min(plans, key=lambda p: _rank(task, p))
    if not best.success:
        tried = ", ".join(f"{kind} ({times}×)" for kind, times in homotopy.tried.items())
        best = replace(best, message=f"{best.message}. It tried {tried}, and {limit}")
    checks = {**best.checks, "refinements": len(plans) - 1}
    return replace(best, iterations=homotopy.iterations, checks=checks)


def _limit(task: Task, homotopy: Homotopy, refinements: int) -> str:
    """Why there is no further attempt, if there is none."""
    if is_out_of_reach(task):
        return "stopped because no controls within the bounds move a slider that far"
    if homotopy.deadline.passed:
        return "ran out of time: raise `seconds` to try more"
    return "" if refinements else "ran out of attempts: raise `refinements` to try more"


def _rank(task: Task, plan: Plan) -> tuple[float, ...]:
    checks = plan.checks
    return not plan.success, not _is_accurate(task, checks), checks["miss"], checks["drift"]


def _judged(task: Task, homotopy: Homotopy, result: Result) -> Plan:
    system, problem = task.system, homotopy.problem
    x, u, dt = problem.states, problem.controls, task.seconds / problem.grid.steps
    replay = replayed(system, u, dt)
    checks = {
        "replay_error": float(system.distances(interval_ends(system, x[:-1], u, dt), x[1:]).max()),
        "drift": float(system.distances(replay.x, x).max()),
        "overlap": deepest_overlap(system, replay),
        "miss": float(task.misses(replay.x[-1]).max()),
    }
    knots = np.linspace(0, task.seconds, len(x))
    return Plan(
        *_status(task, result, x, checks),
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


def _status(task: Task, result: Result, x: Array, checks: dict[str, float]) -> tuple[str, str]:
    error, drift, miss = checks["replay_error"], checks["drift"], checks["miss"]
    if result.status != "solved":
        cure = "Clear a pusher's way, allow more time or speed, or use more steps"
        status, message = failure(result, f"the replay ends {miss:.3g} m from the goal. {cure}")
        return "infeasible" if is_out_of_reach(task) else status, message
    if min(miss, task.misses(x[-1]).max()) > task.tolerance:
        body = task.system.bodies[task.misses(x[-1]).argmax()]
        return "infeasible", (
            f"the best plan found leaves {body.name!r} off its goal, by {miss:.3g} m where the "
            f"tolerance is {task.tolerance:.3g} m. Allow more time or speed, or move a pusher"
        )
    if checks["overlap"] > _INTERVAL_SHARE * task.tolerance:
        return "rejected", (
            f"bodies overlap by {checks['overlap']:.2g} m in the replay, where the tolerance is "
            f"{task.tolerance:.3g} m. Bring their resistances nearer to each other"
        )
    measured = (
        f"the replay differs from the plan by {error:.2g} m within an interval and by {drift:.2g} "
        f"m overall, and ends {miss:.2g} m from the goal"
    )
    if _is_accurate(task, checks) and max(drift, miss) <= task.tolerance:
        return "success", measured
    cure = "Use more steps, stages or refinements"
    if drift > len(x) * error:  # the intervals' errors have not merely added up
        cure = "The push is unstable without feedback: plan it in shorter legs, or add a pusher"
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
