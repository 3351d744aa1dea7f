"""A clamp with a 5.5 mm gap finds the 5 mm wall of an H-strut, though it is held 5 mm off.

The task is that of Dietz et al., "Robust Rigid Body Assembly". Shapes and poses are ours.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from geometry import Box, Union
from planning import Assembly
from scenes.outcome import Outcome, outcome_of

UPRIGHT = (1, 0, 0, 0)
STRUT = (
    *((Box(0.15, 0.005, 0.06), (0, y, 0, *UPRIGHT)) for y in (0, 0.045)),
    (Box(0.15, 0.04, 0.005), (0, 0.0225, 0, *UPRIGHT)),
)
CLAMP = Union(
    [
        *((Box(0.02, 0.005, 0.02), (0, y, 0, *UPRIGHT)) for y in (-0.00525, 0.00525)),
        (Box(0.02, 0.0155, 0.01), (0, 0, 0.015, *UPRIGHT)),
    ]
)
OFFSETS = 0.005 * np.array(
    [(0, 0, 0), (0.7071, 0.7071, 0), (-0.7071, 0.7071, 0), (0, 1, 0), (0, -1, 0)]
)


def assembly(offsets: ArrayLike = OFFSETS, steps: int = 120) -> Assembly:
    tilt = Rotation.from_rotvec((30, 0, 0), degrees=True).as_quat(scalar_first=True)
    start, goal = (0, -0.012, 0.05, *tilt), (0, 0, 0.02, *UPRIGHT)
    # The mass and the inertia are mostly the gripper's.
    return Assembly(
        CLAMP,
        STRUT,
        start,
        goal,
        offsets,
        0.033 * 120 / steps,
        steps,
        mass=1,
        inertia=(1e-3, 1e-3, 1e-3),
        stiffness=100,
        angular_stiffness=10,
    )


def body_names() -> list[str]:
    return [f"scenario{i}" for i in range(len(OFFSETS))]


def solve(progress: bool) -> Outcome:
    return outcome_of(assembly().solve(progress=progress))
