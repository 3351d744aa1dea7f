"""A block lands on one that is ten thousand times lighter, and does not press it into the floor."""

from geometry import Box, Plane
from scenes.scene import Scene
from simulator import World

LIGHT, HEAVY, DROP = 0.2, 0.4, 0.2  # m: two edges, and the gap between the blocks


def build() -> Scene:
    world = World()
    world.add_static(Plane(), name="floor")
    world.add_body(Box(LIGHT, LIGHT, LIGHT), name="light", mass=0.1, position=(0, 0, LIGHT / 2))
    world.add_body(
        Box(HEAVY, HEAVY, HEAVY),
        name="heavy",
        mass=1000,
        position=(-0.04, -0.03, LIGHT + DROP + HEAVY / 2),
    )
    return Scene(world, seconds=2)
