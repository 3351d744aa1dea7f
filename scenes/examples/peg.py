"""A peg finds a hole with 1 mm of play, though it is held 2 cm from where the robot believes.

The method and its numbers are those of Dietz et al., "Robust Rigid Body Assembly".
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from geometry import Box
from planning import Assembly
from scenes.outcome import Outcome, outcome_of

UPRIGHT = (1, 0, 0, 0)
HOLE = (
    *((Box(0.1, 0.302, 0.2), (x, 0, 0, *UPRIGHT)) for x in (-0.101, 0.101)),
    *((Box(0.302, 0.1, 0.2), (0, y, 0, *UPRIGHT)) for y in (-0.101, 0.101)),
    (Box(0.302, 0.302, 0.1), (0, 0, -0.05, *UPRIGHT)),
)
OFFSETS = 0.02 * np.array([(0.7071, -0.7071, 0), (-0.7071, -0.7071, 0), (0, 1, 0)])


def assembly(offsets: ArrayLike = OFFSETS, steps: int = 100) -> Assembly:
    tilt = Rotation.from_rotvec((-15, 15, 0), degrees=True).as_quat(scalar_first=True)
    start, goal = (0, 0, 0.3, *tilt), (0, 0, 0.1, *UPRIGHT)
    peg = Box(0.1, 0.1, 0.2)
    return Assembly(
        peg, HOLE, start, goal, offsets, 4 / steps, steps, mass=1, stiffness=50, angular_stiffness=5
    )


def body_names() -> list[str]:
    return [f"scenario{i}" for i in range(len(OFFSETS))]


def solve(progress: bool) -> Outcome:
    return outcome_of(assembly().solve(progress=progress))
