"""What every planner returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geometry.checks import Array
from planning.nlp.program import Result
from simulator import World


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """`world`, `time`, `q` and `v` are its replay, which the viewer plays and a recording holds."""

    status: str  # "success", "rejected" by its replay, "infeasible" or "unconverged"
    message: str  # what happened, and for a failure what to try
    cost: float
    iterations: int  # IPOPT's over all solves, or the paths that `plan_motion` tried
    knots: Array  # (N + 1,) seconds
    x: Array  # (N + 1, states) as planned
    u: Array  # (N, controls), each held until the next knot
    world: World
    time: Array  # (T + 1,)
    q: Array  # (T + 1, n, 7)
    v: Array  # (T + 1, n, 6)
    checks: Mapping[str, Any]  # what the replay measured
    # For plots: by title, (k,) times and (k, lines) values, each held until the next time.
    curves: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    joint_q: Array = field(default_factory=lambda: np.empty(0))  # with a row for each time
    joint_v: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        for name in ("joint_q", "joint_v"):
            if not np.size(getattr(self, name)):
                object.__setattr__(self, name, np.empty((len(self.time), 0)))

    @property
    def success(self) -> bool:
        return self.status == "success"

    def __repr__(self) -> str:
        return f"<Plan of cost {self.cost:.6g}, {self.status}: {self.message}>"


def failure(result: Result, cure: str = "") -> tuple[str, str]:
    """The status and the message of a solve that did not succeed, with the planner's own cure."""
    usual = {
        "infeasible": "no feasible motion lies near this one. Allow more time or effort, or try "
        "another guess",
        "unconverged": "try another guess or more steps, and keep the variables near 1 in size",
    }
    advice = cure or usual[result.status]
    if "invalid number" in result.reason:
        advice = (
            "one of the problem's functions, or its derivative, is not finite. A root or a norm at "
            "0 is the usual cause: write sqrt(sumsqr(v) + 1e-9)"
        )
    return result.status, f"IPOPT ended with '{result.reason}': {advice}"
