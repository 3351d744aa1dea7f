"""A quadrotor crosses a cluttered hallway, from a guess that hovers at the start.

The problem is that of Tracy, Howell and Manchester, "Differentiable Collision Detection".
"""

import casadi as ca
import numpy as np

from geometry import Box, Sphere, Union
from planning import Problem, quadrotor
from scenes.built_in.twelve import paper_shapes
from scenes.outcome import Outcome, outcome_of

DT, STEPS, HOVER = 0.08, 99, 0.5 * 9.81 / 4
START, GOAL = np.r_[-8, 0, 4, np.zeros(9)], np.r_[8, 0, 4, np.zeros(9)]
# The position and the modified Rodrigues parameters of each of the paper's first nine shapes.
CLUTTER = (
    ((-5, -0.3597, 4.0872), (0.9743, 0.5696, -0.9293)),
    ((-3.75, 2.0548, 3.3249), (0.4443, -0.8132, 0.8533)),
    ((-2.5, 0.0136, 3.1057), (0, 0, 0)),
    ((-1.25, 0.1520, 2.1006), (0.0997, -0.6591, 0.1075)),
    ((0, 0.2704, 4.5793), (-1.1785, -0.5853, -0.5105)),
    ((1.25, -0.2056, 3.7707), (1.3222, 1.4780, -0.0919)),
    ((2.5, 1.7242, 3.1527), (-1.6708, -1.6505, 0.9958)),
    ((3.75, -0.7886, 2.3533), (0.4098, 0.5108, 0.4227)),
    ((5, 0.3207, 4.2512), (0, 0, 0)),
)


def problem() -> Problem:
    def running(x: ca.SX, u: ca.SX, t: ca.SX) -> ca.SX:
        reference = START + t / (DT * STEPS) * (GOAL - START)
        return (ca.sumsqr(x - reference) + ca.sumsqr(u - HOVER)) / (2 * DT)

    dynamics = quadrotor(mass=0.5, inertia=(0.0023, 0.0023, 0.004), arm=0.175, drag=0.0245)
    built = Problem(
        dynamics, Sphere(0.25), START, GOAL, DT, STEPS, running=running, control_bounds=(0, 2000)
    )
    built.add_obstacle(Box(20, 5, 0.2), name="floor", position=(0, 0, 0.9))
    built.add_obstacle(Box(20, 5, 0.2), name="ceiling", position=(0, 0, 6))
    for (name, shape, turn), (position, p) in zip(paper_shapes(), CLUTTER, strict=False):
        placed, orientation = (
            Union([(shape, (0, 0, 0, *turn))]),
            (1 - np.dot(p, p), *np.multiply(2, p)),
        )
        built.add_obstacle(placed, name=name, position=position, orientation=orientation)
    return built


def body_names() -> list[str]:
    return ["vehicle"]


def solve(progress: bool) -> Outcome:
    return outcome_of(problem().solve(u=[HOVER] * 4, progress=progress))
