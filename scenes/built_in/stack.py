"""Ten cubes stand askew on each other. Contact is hard and friction exact, so nothing moves."""

import numpy as np

from geometry import Box, Plane
from scenes.scene import Scene
from simulator import World

EDGE = 0.2  # m
LEVELS = 10


def build() -> Scene:
    world, cube = World(), Box(EDGE, EDGE, EDGE)
    world.add_static(Plane(), name="floor")
    for level in range(LEVELS):
        turn = 0.3 * level
        world.add_body(
            cube,
            name=f"cube {level + 1}",
            mass=1,
            position=(0.03 * np.cos(2 * level), 0.03 * np.sin(2 * level), EDGE * (level + 0.5)),
            orientation=(np.cos(turn / 2), 0, 0, np.sin(turn / 2)),
        )
    return Scene(world, seconds=5)
