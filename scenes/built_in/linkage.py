"""Theo Jansen's leg: seven links in three closed loops. A crank turns, and the foot takes steps."""

from itertools import combinations

import numpy as np

from geometry import Box, Plane, Union
from geometry.checks import Array
from scenes.built_in.rods import rod
from scenes.scene import Scene
from simulator import World

UNIT, RADIUS, HEIGHT = 0.01, 0.014, 1.0  # m: of Jansen's lengths, of a bar, and of the pivot
RATE = np.pi  # rad/s, of the crank
AXIS, STEEL = (0, 1, 0), "#7d8797"

# Each link's pins, and its layer: links that cross lie side by side.
LINKS = {
    "crank": (("axle", "crank pin"), 0),
    "upper rod": (("crank pin", "top"), 1),
    "lower rod": (("crank pin", "knee"), 4),
    "rocker": (("pivot", "top", "back"), 2),
    "thigh": (("pivot", "knee"), 3),
    "tendon": (("back", "heel"), 1),
    "foot": (("knee", "heel", "toe"), 2),
}
# Name, parent, child and pin. The last three close the loops.
JOINTS = (
    ("crank", None, "crank", "axle"),
    ("upper pin", "crank", "upper rod", "crank pin"),
    ("lower pin", "crank", "lower rod", "crank pin"),
    ("rocker", None, "rocker", "pivot"),
    ("hip", None, "thigh", "pivot"),
    ("back", "rocker", "tendon", "back"),
    ("knee", "thigh", "foot", "knee"),
    ("top", "upper rod", "rocker", "top"),
    ("drive", "lower rod", "thigh", "knee"),
    ("heel", "tendon", "foot", "heel"),
)


def build() -> Scene:
    world, pins, gap = World(), _pins(), np.array([0, -2.2 * RADIUS, 0])
    world.add_static(Plane(), name="floor")
    world.add_static(Box(0.06, 0.04, HEIGHT), name="post", position=(0.19, 0.09, HEIGHT / 2))
    world.add_static(Box(0.5, 0.04, 0.16), name="frame", position=(0.19, 0.05, HEIGHT + 0.04))
    for name, (own, layer) in LINKS.items():
        ends = combinations([pins[pin] + layer * gap for pin in own], 2)
        shape = Union(rod(*pair, RADIUS) for pair in ends)
        # A child's pins are drawn across to its parent's layer, or to the frame.
        spans = [
            rod(
                pins[pin] + layer * gap,
                pins[pin] + (LINKS[parent][1] if parent else -1) * gap,
                RADIUS / 2,
            )
            for _, parent, child, pin in JOINTS
            if child == name
        ]
        world.add_body(shape, name=name, visual=[shape, *((*span, STEEL) for span in spans)])
    for name, parent, child, pin in JOINTS:
        world.add_joint("revolute", parent, child, name, pins[pin], AXIS)
    world.add_motor("crank", kd=20, max_force=10)
    return Scene(world, seconds=4, controls=np.array([RATE]))


def _pins() -> dict[str, Array]:
    """From Jansen's lengths, in the complex plane of x and z."""
    at = {"pivot": 0j, "axle": 38 + 7.8j, "crank pin": 53 + 7.8j}
    at["top"] = _apex(at["pivot"], 41.5, at["crank pin"], 50)
    at["knee"] = _apex(at["crank pin"], 61.9, at["pivot"], 39.3)
    at["back"] = _apex(at["pivot"], 40.1, at["top"], 55.8)
    at["heel"] = _apex(at["knee"], 36.7, at["back"], 39.4)
    at["toe"] = _apex(at["knee"], 49, at["heel"], 65.7)
    return {pin: np.array([UNIT * z.real, 0, HEIGHT + UNIT * z.imag]) for pin, z in at.items()}


def _apex(a: complex, from_a: float, b: complex, from_b: float) -> complex:
    """The point at these distances, to the left of the way from a to b."""
    base = abs(b - a)
    angle = np.arccos((from_a**2 + base**2 - from_b**2) / (2 * from_a * base))
    return complex(a + (b - a) / base * from_a * np.exp(1j * angle))
