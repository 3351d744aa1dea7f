"""Trying one method after another within the time limit, and saying why none succeeded."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planning.assembly.approach import Approach, collides
from planning.assembly.refinement import Refinement
from planning.assembly.search import Search
from planning.assembly.task import Task, actual
from planning.plan import Plan

Method = Refinement | Search
_FIRST_SHARE = 2 / 3  # of the time, if another method follows


def best_plan(
    methods: Sequence[Method], task: Task, approach: Approach, seconds: float, once: bool
) -> Plan:
    """The first that succeeds, or else the one that succeeds most often."""
    end, was_cut_short = time.monotonic() + seconds, False
    plans: list[Plan] = []
    for used, method in enumerate(methods, 1):
        share, now = 1 if used == len(methods) else _FIRST_SHARE, time.monotonic()
        deadline = now + share * (end - now)
        for plan in method.plans(deadline):
            plans.append(plan)
            if plan.success or once:
                break
        was_cut_short |= time.monotonic() > deadline
        if plans and (plans[-1].success or once):
            break
    best = max(plans, key=_merit)
    best = replace(best, iterations=sum(method.iterations for method in methods))
    if best.success:
        return best
    sentences = [
        best.message,
        f"The worst modelled offset misses by {best.checks['miss']:.3g} m, and the tolerance is "
        f"{best.checks['tolerance']:.3g} m",
        f"Tried {' and '.join(method.summary for method in methods[:used])}",
        *["With refinements above 0 it would try more"] * once,
        *[f"Time ran out: allow more than seconds={seconds:g}"] * was_cut_short,
        _cure(best, task, approach),
    ]
    return replace(best, message=". ".join(sentences))


def _merit(plan: Plan) -> tuple[bool, float, float]:
    checks = plan.checks
    return plan.success, checks["modelled"] + checks.get("between", 0), -checks["miss"]


def _cure(plan: Plan, task: Task, approach: Approach) -> str:
    if not approach.is_open:
        return (
            "The fixture blocks the straight way to the goal: check that the part can get in, and "
            "start it in front of the opening, or plan each leg as an assembly of its own"
        )
    spread = np.ptp(actual(task.goal, task.offsets)[:, :3] @ approach.out)
    if 0 < approach.depth < spread and not collides(task, -spread * approach.out):
        return (
            "The offsets along the way in exceed the opening's depth, and nothing stops the part: "
            "put the goal deeper, or on a stop"
        )
    if plan.checks["tolerance"] < plan.checks["miss"] < approach.depth / 4:
        return "The part gets in. If that is near enough, give a larger tolerance"
    return "Smaller offsets, less friction, more play, a chamfer or a slower motion would help"
