"""MJCF, through MuJoCo's compiler. Only this package imports mujoco."""

from geometry.extras import require_extra

require_extra("robots", "an MJCF file", "mujoco")

from scenes.robots.mjcf.bodies import read_mjcf
from scenes.robots.mjcf.compiling import compiled
from scenes.robots.mjcf.keyframes import scene_with_keyframes

__all__ = ["compiled", "read_mjcf", "scene_with_keyframes"]
