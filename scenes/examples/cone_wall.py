"""A cone flies through a hole in a wall, from a guess that stands still.

The problem is that of Tracy, Howell and Manchester, "Differentiable Collision Detection".
"""

import casadi as ca
import numpy as np

from geometry import Box, Cone, Union
from planning import Problem, rigid_body
from scenes.outcome import Outcome, outcome_of

DT, STEPS = 0.1, 59
START, GOAL = np.r_[-4, -7, 9, np.zeros(9)], np.r_[-4.5, 7, 3, np.zeros(9)]


def problem() -> Problem:
    def running(x: ca.SX, u: ca.SX, t: ca.SX) -> ca.SX:
        reference = START + t / (DT * STEPS) * (GOAL - START)
        return (ca.sumsqr(x - reference) + ca.sumsqr(u[:3]) + 100 * ca.sumsqr(u[3:])) / (2 * DT)

    apex_back = (0, 0, 0, 1, 0, -1, 0)  # along −x
    cone = Union([(Cone(2 * np.tan(np.radians(22)), 2), apex_back)])
    dynamics = rigid_body(cone.volume, cone.inertia)
    built = Problem(
        dynamics, cone, START, GOAL, DT, STEPS, running=running, control_bounds=(-20, 20)
    )
    built.add_obstacle(Box(10, 1, 10), name="left", position=(-6, 0, 5))
    built.add_obstacle(Box(10, 1, 10), name="right", position=(6, 0, 5))
    built.add_obstacle(Box(4.1, 1.1, 4.1), name="sill", position=(0, 0, 2.05))
    built.add_obstacle(Box(4.1, 1.1, 4.1), name="lintel", position=(0, 0, 7.96))
    return built


def body_names() -> list[str]:
    return ["vehicle"]


def solve(progress: bool) -> Outcome:
    return outcome_of(problem().solve(progress=progress))
