"""A car drives round a wall that is far thinner than its travel between two knots.

The problem is that of Guthrie, "A Differentiable Signed Distance Representation".
"""

import casadi as ca
import numpy as np

from geometry import Box
from planning import Problem, car, car_radius
from scenes.outcome import Outcome, outcome_of

BODY, WHEELBASE, DT, STEPS = Box(5, 2, 1.5), 2.7, 10 / 13, 13
START, GOAL = (0, 25, 0, 10, 0), (100, 25, 0, None, None)
STRAIGHT_LINE = np.linspace(START, (100, 25, 0, 10, 0), STEPS + 1)


def problem(thickness: float, method: str = "swept") -> Problem:
    built = Problem(
        car(WHEELBASE),
        BODY,
        START,
        GOAL,
        DT,
        STEPS,
        running=lambda x, u, t: ca.sumsqr(u) / DT,
        state_bounds=((-np.inf, -np.inf, -np.inf, 0, -0.3), (np.inf, np.inf, np.inf, 15, 0.3)),
        control_bounds=((-4, -0.3), (4, 0.3)),
        radius=car_radius(BODY, WHEELBASE, DT),
    )
    built.add_obstacle(Box(thickness, 40, 6), name="wall", position=(50, 20, 0), method=method)
    return built


def body_names() -> list[str]:
    return ["vehicle"]


def solve(progress: bool) -> Outcome:
    return outcome_of(problem(thickness=0.5).solve(STRAIGHT_LINE, progress=progress))
