"""What a release pickled opens in every later one. No sample here may ever be made again."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import geometry as g
from simulator import Simulator

SAMPLE = Path(__file__).parent / "pickles" / "0.1.0.pickle"
OLD = pickle.loads(SAMPLE.read_bytes())


def test_shapes_keep_their_volumes_and_collide():
    assert [shape.volume for shape in OLD["shapes"]] == OLD["volumes"]
    for shape in OLD["shapes"]:
        lowest = -g.support(shape, (0, 0, 1, 1, 0, 0, 0), (0, 0, -1)).value
        found = g.signed_distance(g.Plane(), (0, 0, 0, 1, 0, 0, 0), shape, (0, 0, 1, 1, 0, 0, 0))
        assert found.value == pytest.approx(lowest)


def test_a_world_takes_more_bodies_and_runs():
    world = pickle.loads(SAMPLE.read_bytes())["world"]
    world.add_body(g.Sphere(0.1), name="new", position=(0, 3, 1))
    sim = Simulator(world, dt=0.005)
    assert sim.step(sim.initial_state()).q[:-1] == pytest.approx(OLD["fallen"], abs=1e-12)
    assert sim.parameters.static_friction == [0.3]


def test_a_simulator_keeps_its_options_and_parameters():
    sim = OLD["sim"]
    assert (sim.dt, sim.index("b3")) == (0.005, 3)
    assert sim.parameters.mass.tolist() == list(range(1, 12))
    assert sim.step(sim.initial_state()).q == pytest.approx(OLD["fallen"], abs=1e-12)
    assert sim.with_parameters(friction=np.ones(11)).parameters.mass[-1] == 11


def test_states_and_rollouts_go_on_as_they_did():
    sim, following = OLD["slider"], pytest.approx(OLD["following"], abs=1e-9)
    assert OLD["state"].report.converged
    assert sim.step(OLD["state"]).q == following
    assert sim.step(OLD["batch"]).q[1] == following
    assert sim.step(OLD["run"][2]).q == following
    assert sim.linearize(OLD["state"], smoothing=1e-3).converged


def test_a_pickle_opens_before_anything_of_ours_is_imported():
    code = f"import pickle; print(pickle.load(open({str(SAMPLE)!r}, 'rb'))['sim'].dt)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "0.005\n"
