"""Two discs carry an ellipse between them by friction, and keep it level.

The problem is that of Pozharskiy, Nurkanović and Diehl, "Towards Solutions of Manipulation Tasks
via Optimal Control of Projected Dynamical Systems". The sizes and the bounds are ours.
"""

import casadi as ca
import numpy as np

from geometry import Ellipsoid, Sphere
from planning import Plan, Pushing
from scenes.outcome import Outcome, outcome_of

SECONDS = 20
TARGET, WEIGHTS = np.array([-3, 6, 3, 6, 0, 5, 0]), np.array([0.1, 0.1, 0.1, 0.1, 100, 100, 1000])


def plan(steps: int = 30, elements: int = 4, stages: int = 2, progress: bool = False) -> Plan:
    pushing = Pushing()
    pushing.add_pusher(Sphere(0.5), (-3, 3), name="left", friction=0.5)
    pushing.add_pusher(Sphere(0.5), (3, 3), name="right", friction=0.5, ignore="left")
    pushing.add_slider(
        Ellipsoid(2, 1, 0.5), (0, 2, 0), TARGET[4:], name="ellipse", friction=0.5, gyration=1
    )
    return pushing.solve(
        SECONDS / steps,
        steps,
        running=lambda x, u, t: 0.1 * ca.sumsqr(u) + 100 * x[6] ** 2,
        final=lambda x: ca.dot(WEIGHTS, (x - TARGET) ** 2),
        control_bounds=(-1, 1),
        elements=elements,
        stages=stages,
        progress=progress,
    )


def body_names() -> list[str]:
    return ["left", "right", "ellipse"]


def solve(progress: bool) -> Outcome:
    return outcome_of(plan(progress=progress))
