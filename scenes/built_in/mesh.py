"""Rings from a triangle mesh fall over a peg, which their convex hulls could not do."""

import numpy as np
from trimesh.creation import annulus

from geometry import Capsule, Plane, load_mesh
from scenes.scene import Scene
from simulator import World

HOLE, RIM, THICKNESS = 0.055, 0.1, 0.04  # m: two radii, and the height
PEG_RADIUS, PEG_LENGTH = 0.02, 0.25
RINGS = 4


def build() -> Scene:
    world, ring = World(), load_mesh(annulus(HOLE, RIM, THICKNESS, sections=16))
    world.add_static(Plane(), name="floor")
    world.add_static(Capsule(PEG_RADIUS, PEG_LENGTH), name="peg", position=(0, 0, PEG_LENGTH / 2))
    for index in range(RINGS):
        aside = np.array([np.cos(2 * index), np.sin(2 * index)])
        world.add_body(
            ring,
            name=f"ring {index + 1}",
            position=(*(0.025 * aside), 0.35 + 0.15 * index),
            orientation=(1, *(0.15 * aside), 0),
        )
    return Scene(world, {"dt": 0.005}, seconds=2)
