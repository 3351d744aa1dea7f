"""Where the disc that stands for a plane lies, and the shadows on it."""

import numpy as np

from geometry.checks import Array
from viewer.content.framing import View
from viewer.content.tessellation import pose_matrices

_SUN = np.array([-0.25, -0.35, 1.0])  # towards the light that casts shadows on a floor
_LAYER = 3e-4  # of the camera's distance: the gap that keeps a shadow from flickering with a floor


def is_floor(plane: Array) -> bool:
    return bool(pose_matrices(plane)[2, 2] > 0.5)


def disc_matrix(plane: Array, view: View) -> Array:
    """The 4×4 matrix that takes the unit disc to the plane, under the camera's focus."""
    matrix = pose_matrices(plane)
    normal = matrix[:3, 2].copy()
    height = normal @ (view.focus - plane[:3]) + 2 * _LAYER * view.distance
    matrix[:3, :3] *= view.distance
    matrix[:3, 3] = view.focus - height * normal
    return matrix


def shadow_matrix(plane: Array, view: View) -> Array | None:
    """The 4×4 matrix that slides points along the sun's rays on to a floor that the eye sees."""
    normal = pose_matrices(plane)[:3, 2]
    level = normal @ plane[:3] - _LAYER * view.distance
    if not is_floor(plane) or normal @ view.eye <= level:
        return None
    # A trace of height remains, because VTK inverts the matrix.
    slide = (1 - 1e-6) * np.r_[_SUN, 0] / (normal @ _SUN)
    return np.eye(4) - np.outer(slide, np.r_[normal, -level])
