import pytest

from geometry import Box, Plane
from simulator import Simulator, World


@pytest.fixture(scope="session")
def slide():
    """A world with a cube that slides along x for 0.4 s, and its rollout."""
    world = World()
    world.add_static(Plane())
    world.add_body(Box(0.2, 0.2, 0.2), position=(0, 0, 0.1), velocity=(2, 0, 0))
    sim = Simulator(world)
    return world, sim.rollout(sim.initial_state(), steps=40)
