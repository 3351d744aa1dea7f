"""Two rods without damping fall from high up. Their motion is chaotic, and keeps its energy."""

from geometry import Box, Plane
from scenes.built_in.rods import add_rod, rod
from scenes.scene import Scene
from simulator import World

LENGTH, RADIUS, HEIGHT = 0.5, 0.025, 1.15  # m
ANGLES = -2.0, -0.5  # rad, from hanging straight down
AXIS = (0, 1, 0)


def build() -> Scene:
    world = World()
    world.add_static(Plane(), name="floor")
    world.add_static(Box(0.06, 0.06, HEIGHT + 0.05), name="post", position=(0, 0.1, HEIGHT / 2))
    axle, pose = rod((0, 0, HEIGHT), (0, 0.1, HEIGHT), RADIUS / 2)
    world.add_static(None, name="axle", visual=(axle, pose))
    parent = None
    for index, (name, joint) in enumerate((("upper", "shoulder"), ("lower", "elbow"))):
        top = (0, -2 * RADIUS * index, HEIGHT - LENGTH * index)  # side by side, so they can pass
        add_rod(world, name, top, (*top[:2], top[2] - LENGTH), RADIUS, mass=1)
        world.add_joint("revolute", parent, name, joint, top, AXIS, position=ANGLES[index])
        parent = name
    return Scene(world, seconds=10)
