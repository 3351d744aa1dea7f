"""A disc turns a cross once round without friction, and leaves it where it was.

The problem is that of Pozharskiy, Nurkanović and Diehl, "Towards Solutions of Manipulation Tasks
via Optimal Control of Projected Dynamical Systems".
"""

import casadi as ca
import numpy as np

from geometry import Ellipsoid, Sphere, Union
from planning import Plan, Pushing
from scenes.outcome import Outcome, outcome_of

SECONDS, WIDTH = 20, np.sqrt(0.1)
TARGET, WEIGHTS = np.array([-3, -3, 0, 0, 2 * np.pi]), np.array([1e-3, 1e-3, 100, 100, 1000])


def plan(steps: int = 30, elements: int = 4, stages: int = 4, progress: bool = False) -> Plan:
    arms = Ellipsoid(2, WIDTH, WIDTH), Ellipsoid(WIDTH, 2, WIDTH)
    cross = Union([(arm, (0, 0, 0, 1, 0, 0, 0)) for arm in arms])
    pushing = Pushing()
    pushing.add_pusher(Sphere(0.25), (-3, -3), name="pusher", friction=0)
    pushing.add_slider(cross, (0, 0, 0), TARGET[2:], name="cross", friction=0, gyration=1)
    return pushing.solve(
        SECONDS / steps,
        steps,
        running=lambda x, u, t: 0.1 * ca.sumsqr(u),
        final=lambda x: ca.dot(WEIGHTS, (x - TARGET) ** 2),
        control_bounds=(-1, 1),
        elements=elements,
        stages=stages,
        progress=progress,
    )


def body_names() -> list[str]:
    return ["pusher", "cross"]


def solve(progress: bool) -> Outcome:
    return outcome_of(plan(progress=progress))
