"""Where the disc that stands for a plane lies, its tiles, and a page's flat shadows on it."""

import numpy as np

from geometry.checks import Array
from viewer.content.framing import View
from viewer.content.tessellation import pose_matrices

SUN = np.array([-0.25, -0.35, 1.0])  # towards the light that casts shadows
_UP = SUN / np.linalg.norm(SUN)
_RIGHT = np.cross((0, 1, 0), _UP) / np.hypot(_UP[0], _UP[2])
SUN_AXES = np.array([_RIGHT, np.cross(_UP, _RIGHT), _UP])  # as rows, the last towards it
_LAYER = 3e-4  # of the camera's distance: the gap that keeps a shadow from flickering with a floor
SUNKEN = 2 * _LAYER  # how far a disc lies under its plane
_TILES = 10  # about so many make up the camera's distance


def is_floor(plane: Array) -> bool:
    return bool(pose_matrices(plane)[2, 2] > 0.5)


def disc_matrix(plane: Array, view: View) -> Array:
    """The 4×4 matrix that takes the unit disc to the plane, under the camera's focus."""
    matrix = pose_matrices(plane)
    normal = matrix[:3, 2].copy()
    height = normal @ (view.focus - plane[:3]) + SUNKEN * view.distance
    matrix[:3, :3] *= view.distance
    matrix[:3, 3] = view.focus - height * normal
    return matrix


def tiling(plane: Array, view: View) -> Array:
    """In tiles, which stand still in the plane: the disc's centre, and then its radius."""
    side = tile_side(view)
    centre = (view.focus - plane[:3]) @ pose_matrices(plane)[:3, :2]
    return np.r_[centre / side % 2, view.distance / side]


def tile_side(view: View) -> float:
    """A power of two (m), so that it stays the same while a live camera draws back a little."""
    return float(2 ** np.round(np.log2(view.distance / _TILES)))


def shadow_matrix(plane: Array, view: View) -> Array | None:
    """The 4×4 matrix that slides points along the sun's rays on to a floor that the eye sees."""
    normal = pose_matrices(plane)[:3, 2]
    level = normal @ plane[:3] - _LAYER * view.distance
    if not is_floor(plane) or normal @ view.eye <= level:
        return None
    slide = np.r_[SUN, 0] / (normal @ SUN)
    return np.eye(4) - np.outer(slide, np.r_[normal, -level])
