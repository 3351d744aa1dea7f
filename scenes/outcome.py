"""What a worked example hands to the command."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from simulator import World
from simulator.trajectory import Timeline

if TYPE_CHECKING:
    from planning import Plan


@dataclass(frozen=True, eq=False)
class Outcome:
    success: bool
    cost: float
    world: World
    motion: Timeline
    facts: Mapping[str, object] = field(default_factory=dict)  # for the summary; JSON can hold them
    follow: str | None = None  # the body that a picture follows, unless the user names another


def outcome_of(plan: "Plan") -> Outcome:
    facts = {"status": plan.status, "message": plan.message, "iterations": plan.iterations}
    return Outcome(plan.success, plan.cost, plan.world, plan, facts | dict(plan.checks))
