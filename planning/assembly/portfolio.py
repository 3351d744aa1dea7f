"""Trying one method after another within the time limit, and saying why none succeeded."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from planning.assembly.approach import Approach
from planning.assembly.refinement import Refinement
from planning.assembly.search import Search
from planning.plan import Plan

Method = Refinement | Search
_FIRST_SHARE = 2 / 3  # of the time, if another method follows


def best_plan(methods: Sequence[Method], approach: Approach, seconds: float, once: bool) -> Plan:
    """The first that succeeds, or else the one that succeeds most often."""
    end, plans, used = time.monotonic() + seconds, [], []
    for plan in _plans(methods, end, used):
        plans.append(plan)
        if plan.success or once:
            break
    best = max(plans, key=_merit)
    best = replace(best, iterations=sum(method.iterations for method in used))
    if best.success:
        return best
    tried = " and ".join(method.summary for method in used)
    message = (
        f"{best.message}. The modelled ones miss by up to {best.checks['miss']:.3g} m, and the "
        f"tolerance is {best.checks['tolerance']:.3g} m. Tried {tried}. "
    )
    if once:
        message += "Allow refinements. "
    elif time.monotonic() > end:
        message += f"Allow more than seconds={seconds:g}. "
    return replace(best, message=message + _cure(best, approach))


def _plans(methods: Sequence[Method], end: float, used: list[Method]) -> Iterator[Plan]:
    for method in methods:
        used.append(method)
        share, now = 1 if method is methods[-1] else _FIRST_SHARE, time.monotonic()
        yield from method.plans(now + share * (end - now))


def _merit(plan: Plan) -> tuple[bool, float, float]:
    checks = plan.checks
    return plan.success, checks["modelled"] + checks.get("between", 0), -checks["miss"]


def _cure(plan: Plan, approach: Approach) -> str:
    if not approach.is_open:
        return (
            "The fixture blocks every straight way out of the goal: check that the part can get "
            "in, and plan each straight leg of its way as an assembly of its own"
        )
    if plan.checks["tolerance"] < plan.checks["miss"] < approach.depth / 4:
        return "The part gets in. If that is near enough, give a larger tolerance"
    return (
        "Smaller offsets, less friction, more play or a chamfer would help, and so may a longer "
        "motion that starts in front of the opening"
    )
