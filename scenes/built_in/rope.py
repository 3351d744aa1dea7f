"""A rope hangs from a hook. It is let go level, falls on a bar, and whips round it."""

from geometry import Box, Plane
from scenes.built_in.rods import add_rod, rod
from scenes.scene import Scene
from simulator import World

LINKS = 24
LENGTH, RADIUS, HEIGHT = 1.2, 0.012, 1.3  # m
DAMPING = 2e-3  # N m s/rad: the fibres rub as it bends
COLOURS = "#c47a4a", "#e0b070"


def build() -> Scene:
    world, step = World(), LENGTH / LINKS
    world.add_static(Plane(), name="floor")
    for name, x, height, radius in (("hook", 0, HEIGHT, RADIUS), ("bar", 0.15, 0.8, 0.05)):
        shape, pose = rod((x, -0.15 * (name == "bar"), height), (x, 0.3, height), radius)
        world.add_static(shape, name=name, position=pose[:3], orientation=pose[3:])
    world.add_static(
        Box(0.4, 0.04, HEIGHT + 0.1), name="board", position=(0.05, 0.3, HEIGHT / 2 + 0.05)
    )
    parent = "hook"
    for index in range(LINKS):
        name, start = f"link {index + 1}", (step * index, 0, HEIGHT)
        add_rod(world, name, start, (start[0] + step, 0, HEIGHT), RADIUS, color=COLOURS[index % 2])
        world.add_joint("ball", parent, name, f"joint {index + 1}", start, damping=DAMPING)
        parent = name
    return Scene(world, seconds=4)
