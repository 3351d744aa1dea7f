import pytest

from geometry import Box, Plane
from simulator import Simulator, World
from tests.viewer.browser import chromium
from viewer.export import pictures


@pytest.fixture(scope="session")
def slide():
    """A world with a cube that slides along x for 0.4 s, and its rollout."""
    world = World()
    world.add_static(Plane())
    world.add_body(Box(0.2, 0.2, 0.2), position=(0, 0, 0.1), velocity=(2, 0, 0))
    sim = Simulator(world)
    return world, sim.rollout(sim.initial_state(), steps=40)


@pytest.fixture(scope="session")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    """Drawing in software takes its time by the pixel."""
    monkeypatch.setattr(pictures, "_PNG_SIZE", (480, 360))
    monkeypatch.setattr(pictures, "_MP4_SIZE", (320, 240))
    monkeypatch.setattr(pictures, "_GIF_SIZE", (320, 240))
