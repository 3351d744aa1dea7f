"""Bodies of every convex shape fall into a bin, and come to rest on each other."""

from itertools import cycle, product

import numpy as np

from geometry import (
    Box,
    Capsule,
    Cone,
    Cylinder,
    Ellipsoid,
    PaddedPolygon,
    Plane,
    Polytope,
    Sphere,
)
from scenes.scene import Scene
from simulator import World

WIDTH, HEIGHT, WALL = 0.6, 0.4, 0.02  # m, of the bin's inside and its walls
SPACING, LAYERS = 0.19, 4  # no body reaches further than half the spacing from its origin

SHAPES = {
    "box": Box(0.12, 0.1, 0.08),
    "sphere": Sphere(0.065),
    "capsule": Capsule(0.04, 0.1),
    "cylinder": Cylinder(0.055, 0.12),
    "ellipsoid": Ellipsoid(0.09, 0.06, 0.045),
    "cone": Cone(0.07, 0.12),
    "octahedron": Polytope.from_vertices(0.09 * np.r_[np.eye(3), -np.eye(3)]),
    "triangle": PaddedPolygon([(0.07, 0), (-0.035, 0.06), (-0.035, -0.06)], 0.02),
}


def build() -> Scene:
    world, rng = World(), np.random.default_rng(0)
    world.add_static(Plane(), name="floor")
    wall, reach = Box(WALL, WIDTH + 2 * WALL, HEIGHT), (WIDTH + WALL) / 2
    for side, angle in enumerate(np.arange(4) * np.pi / 2):
        world.add_static(
            wall,
            name=f"wall {side + 1}",
            position=(reach * np.cos(angle), reach * np.sin(angle), HEIGHT / 2),
            orientation=(np.cos(angle / 2), 0, 0, np.sin(angle / 2)),
        )
    places = product(range(1, LAYERS + 1), (-1, 0, 1), (-1, 0, 1))
    for number, ((z, y, x), kind) in enumerate(zip(places, cycle(SHAPES)), 1):
        world.add_body(
            SHAPES[kind],
            name=f"{kind} {number}",
            position=SPACING * np.array([x, y, z]),
            orientation=rng.standard_normal(4),
            angular_damping=2,  # or a ball in a corner would spin for ever
        )
    return Scene(world, seconds=3)
