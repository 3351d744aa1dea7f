"""A cart on four sprung wheels, each with a velocity motor, drives over two bumps."""

from itertools import product

import numpy as np

from geometry import Box, Capsule, Cylinder, Plane
from scenes.scene import Scene
from simulator import World

RADIUS, WHEELBASE, TRACK = 0.12, 0.56, 0.46  # m
SPEED = 0.7  # m/s
STIFFNESS, DAMPING, TRAVEL = 1500.0, 80.0, 0.06  # N/m, N s/m and m, of each wheel's suspension
ACROSS = (1, 1, 0, 0)  # turns a shape's z axis across the way
ORIGIN = (0, 0, 0, 1, 0, 0, 0)


def build() -> Scene:
    world = World()
    world.add_static(Plane(), name="floor", friction=1)
    for name, x, y in (("left bump", 0.8, TRACK / 2), ("right bump", 1.6, -TRACK / 2)):
        bump = Capsule(0.05, 0.2)
        world.add_static(bump, name=name, position=(x, y, 0), orientation=ACROSS, friction=1)
    add_cart(world, (0, 0, 0))
    return Scene(world, seconds=4, controls=np.full(4, SPEED / RADIUS))


def add_cart(world: World, place: tuple[float, float, float]) -> None:
    """With its wheels on level ground at this place. It has four motors, and faces along x."""
    x, y, z = place
    world.add_body(
        Box(0.75, 0.36, 0.1), name="chassis", mass=12, position=(x, y, z + RADIUS + 0.07)
    )
    ends, sides = (("front", 1), ("rear", -1)), (("left", 1), ("right", -1))
    for (end, ahead), (side, left) in product(ends, sides):
        centre = x + ahead * WHEELBASE / 2, y + left * TRACK / 2, z + RADIUS
        _add_wheel(world, f"{end} {side}", centre)


def _add_wheel(world: World, corner: str, centre: tuple[float, float, float]) -> None:
    hub, wheel, tyre = f"{corner} hub", f"{corner} wheel", Cylinder(RADIUS, 0.06)
    spoke = Box(1.6 * RADIUS, 0.03, 0.065)  # shows that the wheel turns
    world.add_body(None, name=hub, mass=0, position=centre)
    world.add_body(
        tyre,
        name=wheel,
        mass=1,
        position=centre,
        orientation=ACROSS,
        friction=1,
        color="#3a4250",
        visual=[tyre, (spoke, ORIGIN, "#f5c433")],
    )
    world.add_joint(
        "prismatic",
        "chassis",
        hub,
        f"{corner} spring",
        centre,
        limits=(-TRAVEL, TRAVEL),
        stiffness=STIFFNESS,
        damping=DAMPING,
    )
    world.add_joint("revolute", hub, wheel, corner, centre, (0, 1, 0))
    world.add_motor(corner, kd=5, max_force=4)
