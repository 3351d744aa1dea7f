"""No result depends on what an earlier call left in the workspace."""

import numpy as np
import pytest

from simulator import Simulator
from tests.integrators.joints.mechanisms import crawler, parallelogram
from tests.simulator import helpers as h


def spoil(array):
    if array.dtype.names:
        for name in array.dtype.names:
            spoil(array[name])
    elif array.dtype == float:
        array[...] = np.nan


def bouncing_heap():
    world = h.floor()
    for level, kind in enumerate(h.KINDS):
        place = 0.01 * level, 0, 0.15 + 0.25 * level
        world.add_body(h.make_shape(kind), position=place, restitution=0.5, rolling_friction=1e-3)
    return world


@pytest.mark.filterwarnings("ignore::simulator.ContactWarning")
@pytest.mark.parametrize(
    ("world", "smoothing"),
    [
        (crawler, 0),
        (crawler, 1e-3),
        (lambda: parallelogram(2), 0),
        (bouncing_heap, 0),
        (h.jumble, 0),
    ],
)
def test_a_workspace_full_of_nan_gives_the_same_bits(world, smoothing):
    sim = Simulator(world(), smoothing=smoothing)

    def results():
        run = sim.rollout(sim.initial_state(), steps=20 if world is h.jumble else 60)
        spoil_workspace()
        return run.v, sim.backward(run, np.ones((len(run), 2 * sim.dofs))).state

    def spoil_workspace():
        for store in sim._runners.idle:
            for array in store._arrays.values():
                spoil(array)

    first = results()
    spoil_workspace()
    for one, other in zip(first, results(), strict=True):
        assert np.array_equal(one, other)
