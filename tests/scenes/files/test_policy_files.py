from pathlib import Path

import numpy as np
import pytest

import geometry as g
from scenes import load_policy, save_policy
from simulator import Simulator, State, World
from simulator.control import Impedance, LinearFeedback, NeuralNetwork, Spline
from tests.simulator.control.machines import robot, tumbling

SAMPLE = Path(__file__).parents[1] / "format3" / "policy.toml"


def table(*names):
    world = World()
    for name in names:
        world.add_body(g.Box(0.1, 0.2, 0.3), name=name, position=(len(name), 0, 1))
    return Simulator(world)


def free():
    return table("hand", "box")


@pytest.mark.parametrize(
    ("make_sim", "make"),
    [
        (robot, lambda sim: NeuralNetwork(sim, hidden=(5, 3), reference=tumbling(sim))),
        (robot, lambda sim: NeuralNetwork(sim, hidden=(4,), without_position="slide")),
        (robot, lambda sim: NeuralNetwork(sim, hidden=(4,), without_position=())),
        (robot, lambda sim: LinearFeedback(sim, ["pusher"], {"shoulder": "ry", "wrist": None})),
        (robot, lambda sim: Spline(sim, ["pusher", "servo"], 1.5, 5, limit=(1, 2))),
        (free, lambda sim: LinearFeedback(sim, {"box": ("rz", "x")}, reference=tumbling(sim))),
        (free, lambda sim: Impedance(sim, "box", 1, 4, stiffness=50, angular_stiffness=1)),
    ],
)
def test_a_policy_comes_back_with_the_same_bits(tmp_path, make_sim, make):
    sim, path = make_sim(), tmp_path / "policy.toml"
    policy, state = make(sim), tumbling(sim, 0.2)
    theta = np.random.default_rng(0).normal(0, 0.3, policy.size)
    save_policy(path, policy, theta)
    loaded, loaded_theta = load_policy(path, make_sim())
    assert type(loaded) is type(policy)
    assert np.array_equal(loaded(loaded_theta, state, 0.3), policy(theta, state, 0.3))


def test_the_sample_finds_its_bodies_by_name_in_another_world():
    sim = table("shelf", "box", "hand")
    policy, theta = load_policy(SAMPLE, sim)
    u = policy(theta, sim.initial_state(), 0.0)  # the box is 0.5 m beyond its reference
    assert u[2, 0] == pytest.approx(10 * np.tanh((-4 * 0.5 + 1) / 10))
    assert np.count_nonzero(u) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"hand"', '"foot"', "'foot' is no moving body"),
        ("format = 3", "format = 99", "upgrade tangency"),
        ('policy = "LinearFeedback"', "", "save_policy"),
        ("LinearFeedback", "Brake", "choose among"),
        ("-4.0,", "", r"theta must have shape \(3,\)"),
        ("-4.0", "nan", "theta"),
        ("limits = [10.0]", "limits = [0]", "above 0"),
        ("limits", "limit", "unknown key 'limit'"),
        ("[2.5,", "[", "position must have shape"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, message):
    (path := tmp_path / "policy.toml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        load_policy(path, free())


def test_what_cannot_be_saved_leaves_the_old_file(tmp_path):
    class Own(LinearFeedback):
        pass

    sim, path = free(), tmp_path / "policy.toml"
    path.write_text("kept")
    batched = LinearFeedback(sim, reference=State.stack([sim.initial_state()] * 2))
    for policy, message in (Own(sim), "numpy.save"), (batched, "batch of references"):
        with pytest.raises(ValueError, match=message):
            save_policy(path, policy, np.zeros(policy.size))
    assert path.read_text() == "kept"


def test_other_files_and_paths_are_named(tmp_path):
    (path := tmp_path / "scene.toml").write_text("dt = 0.01")
    with pytest.raises(ValueError, match="write a policy file with save_policy"):
        load_policy(path, free())
    np.savez(tmp_path / "run.npz", time=[0])
    with pytest.raises(ValueError, match=r"run.npz': it is not TOML: open a recording"):
        load_policy(tmp_path / "run.npz", free())
    with pytest.raises(ValueError, match=r"such as 'out.toml'"):
        save_policy(None, *load_policy(SAMPLE, free()))
