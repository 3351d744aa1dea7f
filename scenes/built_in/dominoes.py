"""Dominoes stand on half a circle, and the first is tipped over."""

import numpy as np

from geometry import Box, Plane
from scenes.scene import Scene
from simulator import World

THICKNESS, WIDTH, HEIGHT = 0.03, 0.1, 0.2  # m
COUNT, RADIUS = 16, 0.6
TIP = 4.0  # rad/s


def build() -> Scene:
    world, domino = World(), Box(WIDTH, THICKNESS, HEIGHT)
    world.add_static(Plane(), name="floor", friction=1)
    for index, angle in enumerate(np.linspace(0, np.pi, COUNT)):
        spin = TIP if index == 0 else 0  # about its front edge
        world.add_body(
            domino,
            name=f"domino {index + 1}",
            position=(RADIUS * np.cos(angle), RADIUS * np.sin(angle), HEIGHT / 2),
            orientation=(np.cos(angle / 2), 0, 0, np.sin(angle / 2)),
            velocity=(0, spin * HEIGHT / 2, spin * THICKNESS / 2),
            angular_velocity=(-spin, 0, 0),
            friction=0.2,
        )
    return Scene(world, {"dt": 0.005}, seconds=3)
