"""The cart crosses a heightfield, and drives down stairs of triangles past a quadruped."""

import numpy as np
from trimesh import Trimesh

from geometry import Heightfield, load_surface
from scenes.built_in.cart import RADIUS, SPEED, add_cart
from scenes.robots.loading import add_robot
from scenes.scene import Scene
from simulator import World

LENGTH, WIDTH, HEIGHT = 3.0, 2.4, 0.1  # m, of the hills, which end at x = 0
STEPS, RUN, RISE, LANDING = 5, 0.3, 0.06, 2.0  # the stairs begin there
LANE = 0.5  # m from the middle, to the cart on one side and to the quadruped on the other


def hills() -> Heightfield:
    """They level out at both ends."""
    x, y = np.linspace(0, 1, 61)[:, None], np.linspace(0, 1, 49)
    waves = np.sin(12 * x + 4 * y) + 0.6 * np.cos(9 * y - 5 * x)
    return Heightfield(HEIGHT * np.sin(np.pi * x) ** 2 * waves, (LENGTH, WIDTH))


def stairs() -> Trimesh:
    """An open strip, with a pair of vertices at each corner of its profile."""
    x = np.r_[0, np.repeat(RUN * np.arange(1, STEPS + 1), 2), RUN * STEPS + LANDING]
    z = np.repeat(-RISE * np.arange(STEPS + 1), 2)
    vertices = [
        (along, y, up) for along, up in zip(x, z, strict=True) for y in (-WIDTH / 2, WIDTH / 2)
    ]
    return Trimesh(vertices, np.add.outer(np.arange(len(vertices) - 2), (0, 1, 2)), process=False)


def build() -> Scene:
    world = World()
    world.add_static(hills(), name="hills", position=(-LENGTH / 2, 0, 0), friction=1)
    world.add_static(load_surface(stairs()), name="stairs", friction=1)
    add_cart(world, (0.4 - LENGTH, -LANE, 0.05))
    add_robot(world, "quadruped", position=(2 * RUN, LANE, 0.35), floating=True, kp=30, kd=1)
    controls = np.zeros(len(world.motors))
    controls[:4] = SPEED / RADIUS
    return Scene(world, seconds=7.5, controls=controls)
