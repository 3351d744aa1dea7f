"""Random scenes in which the stress test has found a fault."""

import pytest

from benchmarks import stress_impacts, stress_steps
from simulator import Simulator
from tests.simulator.helpers import simulate


@pytest.mark.filterwarnings("ignore::simulator.ContactWarning")
@pytest.mark.parametrize(
    "seed",
    [3233, 1138, 1011, 285, 113, 2882, 3051],
    ids=["overlap", "energy", "lifted", "escape", "rounds", "spun in", "spun through"],
)
def test_scene_has_no_fault(seed):
    world, size, origin, _ = stress_steps.random_scene(seed)
    sim = Simulator(world, stress_steps.DT)
    run = sim.rollout(sim.initial_state(), steps=stress_steps.STEPS)
    assert not list(stress_steps.faults_of(world, size, origin, run))
    assert run.report.converged.mean() > 0.99


@pytest.mark.filterwarnings("ignore::simulator.ContactWarning")
def test_a_pinch_that_friction_locks_takes_the_fallback_and_gains_no_energy():
    world, size, origin, _ = stress_steps.random_scene(1803)
    run = simulate(world, stress_steps.STEPS, dt=stress_steps.DT)
    assert not list(stress_steps.faults_of(world, size, origin, run))
    assert not run.report.converged.all()


@pytest.mark.parametrize("seed", [*range(30), 108, 299])
def test_a_cluster_gains_no_energy(seed):
    assert stress_impacts.largest_gain(seed)[0] < 1e-9
