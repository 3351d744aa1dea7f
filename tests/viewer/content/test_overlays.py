import numpy as np
import pytest

from geometry import Plane, Sphere
from scenes import load_recording, save_recording
from simulator import Simulator, World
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


def test_a_jointed_step_is_replayed_with_its_joints_motors_and_wrenches(tmp_path):
    world = World()
    world.add_static(Plane())
    world.add_body(None, name="slide", mass=0)
    world.add_body(None, name="swivel", mass=0)
    world.add_body(Sphere(0.1), name="foot", mass=1, position=(0, 0, 0.1))
    world.add_joint("prismatic", None, "slide", axis=(1, 0, 0), position=2)
    world.add_joint("fixed", "slide", "swivel")
    world.add_joint("prismatic", "swivel", "foot", "lift")
    world.add_motor("lift")
    sim, wrenches = Simulator(world), np.zeros((3, 3, 6))
    wrenches[2, 2, 2] = -2 * 9.81
    run = sim.rollout(sim.initial_state(), [[0], [-9.81], [0]], wrenches)
    save_recording(tmp_path / "run.npz", world, run)
    for motion in run, load_recording(tmp_path / "run.npz"):
        markers = subject_of(world, motion, overlays=["forces"]).markers
        tails, tips = np.concatenate([markers(k).arrows for k in range(3)]).swapaxes(0, 1)
        assert tails == pytest.approx(np.tile([2, 0, 0], (3, 1)), abs=1e-4)
        assert tips[:, 2] == pytest.approx(0.06 * np.log1p([8, 16, 24]), abs=1e-4)


def test_joint_axes_go_with_their_links_and_need_no_simulator():
    world = World()
    world.add_body(None, name="turret", mass=0, orientation=(1, 1, 0, 0))
    for name, x in ("boom", 2), ("hand", 4), ("nail", 6):
        world.add_body(Sphere(1), name=name, position=(x, 0, 0), orientation=(1, 0, 1, 0))
    world.add_joint("revolute", None, "turret", anchor=(0, 0, 1), position=np.pi / 2)
    world.add_joint("prismatic", "turret", "boom", anchor=(1, 0, 0), axis=(1, 0, 0), position=0.5)
    world.add_joint("ball", "boom", "hand", anchor=(3, 0, 0))
    world.add_joint("fixed", "hand", "nail")
    subject = subject_of(world, Simulator(world).initial_state(), overlays=["joints"])
    markers = subject.all_markers(0)
    assert markers.slides == pytest.approx(np.array([[(0, 1.5, 0), (0, 2.5, 0)]]))
    tails, tips = markers.hinges.swapaxes(0, 1)
    assert tails == pytest.approx(np.array([(0, 0, 1), *[(0, 3.5, 0)] * 3]))
    assert tips - tails == pytest.approx(
        np.array([(0, 0, 1), (0, 0.6, 0), (-0.6, 0, 0), (0, 0, 0.6)])
    )
    subject.shown.clear()
    assert not len(subject.all_markers(0).hinges)
