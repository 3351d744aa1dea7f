import numpy as np
import pytest

import geometry as g
from simulator import Simulator, State, World


@pytest.fixture(scope="session")
def pushing():
    """A lopsided body slides into a box, with smooth contact."""
    world = World()
    world.add_static(g.Plane())
    world.add_body(g.Box(0.2, 0.25, 0.1), name="box", mass=1, position=(0, 0, 0.052))
    lopsided = g.Union([(g.Ellipsoid(0.05, 0.06, 0.07), (0.02, 0.01, 0, 1, 0, 0, 0))])
    world.add_body(
        lopsided, name="hand", mass=2, position=(-0.19, 0.02, 0.073), velocity=(0.8, 0, 0)
    )
    return Simulator(world, smoothing=0.002)


@pytest.fixture
def tumbling(pushing):
    return pushing.initial_state().plus(np.random.default_rng(1).normal(0, 0.7, 24))


@pytest.fixture
def starts(pushing):
    moves = np.random.default_rng(2).normal(0, 1e-3, (3, 24))
    return State.stack([pushing.initial_state().plus(move) for move in moves])
