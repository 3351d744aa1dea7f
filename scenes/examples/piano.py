"""A long thin piano turns the corner of a corridor, from a guess that stands still.

The problem is that of Tracy, Howell and Manchester, "Differentiable Collision Detection".
"""

import casadi as ca
import numpy as np

from geometry import Box
from planning import Problem, planar_body
from scenes.outcome import Outcome, outcome_of

DT, STEPS = 0.1, 79
START, GOAL = (1.5, 1.5, 0, 0, 0, 0), np.array([3.5, 3.7, 0, 0, np.pi / 2, 0])


def problem() -> Problem:
    built = Problem(
        planar_body(mass=1, inertia=100),
        Box(2.5, 0.15, 0.01),
        START,
        GOAL,
        DT,
        STEPS,
        running=lambda x, u, t: (ca.sumsqr(x - GOAL) + ca.dot(u * (1, 1, 1e-3), u)) / (2 * DT),
        control_bounds=(-200, 200),
    )
    built.add_obstacle(Box(3, 3, 1), name="inner wall", position=(1.5, 3.5, 0))
    built.add_obstacle(Box(4, 1, 1), name="front wall", position=(2, 0.5, 0))
    built.add_obstacle(Box(1, 5, 1.1), name="side wall", position=(4.5, 2.5, 0))
    return built


def body_names() -> list[str]:
    return ["vehicle"]


def solve(progress: bool) -> Outcome:
    return outcome_of(problem().solve(progress=progress))
