"""What the tests of files share."""

from pathlib import Path

from geometry import Box, Plane
from simulator import Simulator, World

FORMAT_1 = Path(__file__).parent / "format1"
FORMAT_2 = Path(__file__).parent / "format2"
FORMAT_3 = Path(__file__).parent / "format3"
FORMAT_4 = Path(__file__).parent / "format4"

CUBE = """format = 1
dt = 0.01

[[static]]
shape = { type = "plane" }

[[body]]
name = "café"
shape = { type = "box", size = [0.2, 0.2, 0.2] }
mass = 1.0
position = [0, 0, 0.1]
velocity = [2, 0, 0]
"""


def sliding(*names):
    world = World()
    world.add_static(Plane())
    for row, name in enumerate(names or ["café"]):
        world.add_body(
            Box(0.2, 0.2, 0.2), name=name, mass=1, position=(0, row, 0.1), velocity=(2, 0, 0)
        )
    return world


def rolled(world, steps=20, **options):
    sim = Simulator(world, **options)
    return sim.rollout(sim.initial_state(), steps=steps)


def same_bits(one, other):
    return one.q.tobytes() == other.q.tobytes() and one.v.tobytes() == other.v.tobytes()


def names_its_bodies(example, world):
    return example.body_names() == [body.name for body in world.bodies]
