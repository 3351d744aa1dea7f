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
    """What every planner returns, also when it fails.

    `world`, `time`, `q` and `v` are its replay, which the viewer plays and a recording holds. Each
    planner says what its `x`, `u`, `cost` and `checks` are.

    Attributes:
        status: "success", or "rejected" if the replay fails, or "infeasible" or "unconverged" if
            the solve did.
        message: What happened, and for a failure what to try.
        cost: What the planner minimised, at this plan.
        iterations: IPOPT's over all solves, with the generations of an assembly's search. For
            `plan_motion` it is the number of paths tried.
        knots: (K + 1,) the times (s) between which the controls are constant.
        x: (K + 1, states) as planned.
        u: (K, controls), each held until the next knot.
        world: The bodies of the replay.
        time: (T + 1,) the replay's times (s).
        q: (T + 1, n, 7) its poses.
        v: (T + 1, n, 6) its velocities (m/s, then rad/s).
        checks: What the replay measured, by name.
        curves: For `viewer.plot`, by title: (k,) times and (k, lines) values, each held until the
            next time.
        joint_q: The joints' coordinates (rad or m), with a row for each time. Without joints the
            rows are empty.
        joint_v: Their rates (rad/s or m/s), in the same way.
    """

    status: str
    message: str
    cost: float
    iterations: int
    knots: Array
    x: Array
    u: Array
    world: World
    time: Array
    q: Array
    v: Array
    checks: Mapping[str, Any]
    curves: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    joint_q: Array = field(default_factory=lambda: np.empty(0))
    joint_v: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        for name in ("joint_q", "joint_v"):
            if not np.size(getattr(self, name)):
                object.__setattr__(self, name, np.empty((len(self.time), 0)))

    @property
    def success(self) -> bool:
        """Whether `status` is "success"."""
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
