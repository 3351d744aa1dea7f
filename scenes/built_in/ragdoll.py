"""A limp figure is pushed down a flight of stairs. It faces along x, with its left towards y."""

import numpy as np
from numpy.typing import ArrayLike

from geometry import Box, Plane, Sphere
from scenes.built_in.rods import add_rod
from scenes.scene import Scene
from simulator import World

STEPS, RISE, TREAD, WIDTH = 10, 0.19, 0.25, 2.4  # m
LANDING = 0.8  # m, behind the top step's edge, which is at x = 0
PUSH, TIP = 0.9, 0.3  # m/s and rad/s
DAMPING = 0.5  # N m s/rad, of relaxed muscle
SHIRT, TROUSERS, SKIN = "#e8504f", "#3d85e0", "#e9b98f"
X, Y, Z = np.eye(3)
SOLES = np.array([-0.1, 0, STEPS * RISE])


def build() -> Scene:
    world = World()
    world.add_static(Plane(), name="floor")
    for index in range(STEPS):
        height, depth = RISE * (STEPS - index), TREAD if index else LANDING
        world.add_static(
            Box(depth, WIDTH, height),
            name=f"step {STEPS - index}",
            position=(TREAD * index - depth / 2, 0, height / 2),
            color="#bdb4a5",
        )
    _add_trunk(world)
    for side, sign in (("left", 1), ("right", -1)):
        _add_leg(world, side, sign)
        _add_arm(world, side, sign)
    return Scene(world, seconds=6)


def _add_trunk(world: World) -> None:
    hips, chest = SOLES + 0.98 * Z, SOLES + 1.3 * Z
    motion = {"velocity": PUSH * X, "angular_velocity": TIP * Y + 0.5 * Z}
    add_rod(
        world, "pelvis", hips - 0.06 * Y, hips + 0.06 * Y, 0.1, mass=14, color=TROUSERS, **motion
    )
    add_rod(world, "chest", chest - 0.1 * Z, chest + 0.04 * Z, 0.135, mass=22, color=SHIRT)
    world.add_body(Sphere(0.1), name="head", mass=5, position=SOLES + 1.58 * Z, color=SKIN)
    _hinge(world, "waist", "pelvis", "chest", SOLES + 1.08 * Z, Y, (-0.4, 0.9))
    _hinge(world, "neck", "chest", "head", SOLES + 1.47 * Z, Y, (-0.7, 0.7))


def _add_leg(world: World, side: str, sign: int) -> None:
    hip, knee, ankle = (SOLES + (0, 0.09 * sign, height) for height in (0.9, 0.48, 0.05))
    thigh, shin = f"{side} thigh", f"{side} shin"
    add_rod(world, thigh, hip - 0.04 * Z, knee, 0.065, mass=8, color=TROUSERS)
    add_rod(world, shin, knee, ankle, 0.05, mass=4, color=TROUSERS)
    _universal(world, f"{side} hip", "pelvis", thigh, hip, sign, (-2.0, 0.4), (-0.3, 0.8))
    _hinge(world, f"{side} knee", thigh, shin, knee, Y, (0, 2.4))


def _add_arm(world: World, side: str, sign: int) -> None:
    shoulder, elbow, hand = (SOLES + (0, 0.21 * sign, height) for height in (1.38, 1.1, 0.8))
    arm, forearm = f"{side} upper arm", f"{side} forearm"
    add_rod(world, arm, shoulder, elbow, 0.045, mass=2, color=SHIRT)
    add_rod(world, forearm, elbow, hand, 0.038, mass=1.5, color=SKIN)
    _universal(world, f"{side} shoulder", "chest", arm, shoulder, sign, (-3.0, 1.0), (-0.1, 1.4))
    _hinge(world, f"{side} elbow", arm, forearm, elbow, Y, (-2.4, 0))


def _universal(
    world: World,
    name: str,
    parent: str,
    child: str,
    anchor: ArrayLike,
    sign: int,
    swing: tuple[float, float],
    spread: tuple[float, float],
) -> None:
    """Two hinges with a massless body between them, since a ball joint takes no limits."""
    world.add_body(None, name=name, mass=0, position=anchor)
    _hinge(world, f"{name} swing", parent, name, anchor, Y, swing)
    _hinge(world, f"{name} spread", name, child, anchor, sign * X, spread)


def _hinge(
    world: World,
    name: str,
    parent: str,
    child: str,
    anchor: ArrayLike,
    axis: ArrayLike,
    limits: tuple[float, float],
) -> None:
    world.add_joint("revolute", parent, child, name, anchor, axis, limits, damping=DAMPING)
