import numpy as np
import pytest

from scenes.examples import balance, identify, throw, trot, tune_policy
from simulator import Simulator
from simulator.control import tuning
from tests.scenes.worlds import names_its_bodies


def test_throw_lands_on_the_mark_after_both_bounces():
    outcome = throw.solve(progress=False)
    assert names_its_bodies(throw, outcome.world)
    assert outcome.success
    assert outcome.facts["hits"] == ["floor", "wall", "stool"]
    landing = outcome.motion.q[throw.FLIGHT, 0, :3] - (0, 0, throw.RADIUS)
    assert np.linalg.norm(landing - throw.MARK) < 1e-3


@pytest.mark.parametrize("factors", [(2, 2), (2, 0.5), (0.5, 2), (0.5, 0.5)])
def test_identify_from_each_side(factors):
    outcome = identify.solve(False, factors)
    assert names_its_bodies(identify, outcome.world)
    facts = outcome.facts
    assert (facts["mass"], facts["friction"]) == pytest.approx(identify.TRUTH, rel=0.01)


def test_tuned_policy_serves_unseen_starts(monkeypatch):
    monkeypatch.setattr(tuning, "_DESCENTS", 2)
    outcome = tune_policy.solve(progress=False, seed=2, starts=24)
    assert names_its_bodies(tune_policy, outcome.world)
    assert outcome.success
    assert outcome.facts["within_1_cm"] >= 0.9
    box, pusher = outcome.motion.q[0, :, :2]
    assert np.linalg.norm(box - pusher) > 0.16
    assert np.linalg.norm(box) > 0.3


def test_the_quadruped_learns_to_run_and_its_controls_replay(monkeypatch):
    monkeypatch.setattr(tuning, "_TRAININGS", 1)
    outcome = trot.solve(progress=False)
    assert names_its_bodies(trot, outcome.world)
    assert outcome.success
    sim = Simulator(outcome.world, trot.DT)
    trunk = sim.rollout(sim.initial_state(), outcome.motion._controls).q[:, sim.index("trunk")]
    assert trunk[-1, 0] > 10
    assert trunk[:, 2].min() > 0.2


def test_the_quadruped_recovers_from_shoves_that_would_topple_it():
    outcome = balance.solve(progress=False, count=2)
    assert names_its_bodies(balance, outcome.world)
    assert outcome.success
    assert outcome.facts["largest_tilt_degrees"] < 20 < 80 < outcome.facts["without_control"]
