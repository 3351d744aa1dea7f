"""Random scenes in which the stress test has found a fault."""

import pytest

from benchmarks import stress_steps
from simulator import Simulator


@pytest.mark.filterwarnings("ignore::simulator.ContactWarning")
@pytest.mark.parametrize("seed", [3233, 1138], ids=["overlap", "energy"])
def test_scene_has_no_fault(seed):
    world, size, origin, _ = stress_steps.random_scene(seed)
    sim = Simulator(world, stress_steps.DT)
    run = sim.rollout(sim.initial_state(), steps=stress_steps.STEPS)
    assert not list(stress_steps.faults_of(world, size, origin, run))
