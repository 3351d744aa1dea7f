import numpy as np
import pytest

from scenes import load_recording, save_recording
from simulator import Simulator
from viewer.content.subject import subject_of


def test_forces_follow_the_controls_of_a_rollout_and_of_its_recording(slide, tmp_path):
    world, _ = slide
    sim, controls = Simulator(world), np.zeros((3, 1, 6))
    controls[1, 0, 2] = -1000
    run = sim.rollout(sim.initial_state().replace(v=np.zeros((1, 6))), controls)
    save_recording(tmp_path / "run.npz", world, run)
    for motion in run, load_recording(tmp_path / "run.npz"):
        markers = subject_of(world, motion, overlays=["contacts", "forces"]).markers
        assert abs(markers(0).points) == pytest.approx(np.tile([0.1, 0.1, 0], (4, 1)), abs=1e-4)
        resting, pressed, last = (np.diff(markers(k).arrows, axis=1)[:, 0] for k in (0, 1, 3))
        assert resting[:, :2] == pytest.approx(0, abs=1e-4)
        assert (pressed[:, 2] > 2 * resting[:, 2]).all()
        assert last == pytest.approx(resting, abs=1e-3)


def test_a_simulator_is_never_guessed_wrongly(slide):
    world, run = slide
    soft = Simulator(world, smoothing=1e-3)
    assert subject_of(world, run, switchable=True).overlays.shown == set()
    assert subject_of(world, soft.rollout(run[0], steps=1), switchable=True).overlays is None
