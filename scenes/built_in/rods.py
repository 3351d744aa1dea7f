"""Capsules between two points, of which the jointed scenes are built."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from geometry import Capsule
from geometry.checks import Array
from simulator import World


def rod(start: ArrayLike, end: ArrayLike, radius: float) -> tuple[Capsule, Array]:
    """With its pose. The points are the centres of its caps."""
    along = np.subtract(end, start)
    turn = Rotation.align_vectors(along, (0, 0, 1))[0].as_quat(scalar_first=True)
    return Capsule(radius, float(np.linalg.norm(along))), np.r_[np.add(start, end) / 2, turn]


def add_rod(
    world: World, name: str, start: ArrayLike, end: ArrayLike, radius: float, **options: Any
) -> None:
    shape, pose = rod(start, end, radius)
    world.add_body(shape, name=name, position=pose[:3], orientation=pose[3:], **options)
