import sys
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import viewer
from geometry import Box, Plane, Sphere, Union
from simulator import Simulator, World
from tests.viewer.graphics import coloured, need_opengl

pytest.importorskip("matplotlib")


def curves(figure):
    return {axes.get_title(): [line.get_ydata() for line in axes.lines] for axes in figure.axes}


def test_a_tumbling_throw_keeps_its_energy(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    world = World()
    lopsided = Union([(Box(0.1, 0.2, 0.3), (0.5, 0, 0, 1, 1, 0, 0))])
    world.add_body(lopsided, mass=1, velocity=(0, 0, 3), angular_velocity=(1, 2, 3))
    sim = Simulator(world).with_parameters(mass=[2])
    run = sim.rollout(sim.initial_state(), steps=30)
    drawn = curves(viewer.plot(world, run, tmp_path / "run.PDF", sim=sim))
    kinetic, _, total = drawn["Energy (J)"]
    spin = np.array([1, 2, 3]) @ sim.parameters.inertia[0] @ (1, 2, 3)
    assert kinetic[0] == pytest.approx(9 + spin / 2)
    assert total == pytest.approx(total[0], rel=1e-8)
    assert np.array_equal(drawn["Solver iterations"][0], run.report.iterations)
    assert (tmp_path / "run.PDF").read_bytes().startswith(b"%PDF")


def test_overlap_is_the_deepest_among_the_pairs_that_collide():
    world = World()
    world.add_static(Plane())
    for ignored in ((), (), "ball"):
        world.add_body(Sphere(1), group="ball", ignore=ignored)
    q = np.tile([0.0, 0, 1, 1, 0, 0, 0], (3, 3, 1))
    q[:, 1, 0], q[2, 0, 2] = (5, 1.75, 5), 0.5
    drawn = curves(viewer.plot(world, SimpleNamespace(time=np.arange(3.0), q=q, v=q[..., :6])))
    assert list(drawn) == ["Energy (J)", "Deepest overlap (m)"]
    assert drawn["Deepest overlap (m)"][0] == pytest.approx([0, 0.25, 0.5])


def test_a_plan_gets_its_curves_held_to_the_end_and_ghosts_in_its_picture(slide, tmp_path):
    world, run = slide
    held = {"Cost in $ or $^": (np.array([0, 0.1]), np.array([[1, 2], [3, 4]]))}
    plan = SimpleNamespace(time=run.time, q=run.q, v=run.v, curves=held)
    (axes,) = viewer.plot(world, plan, tmp_path / "plan.png").axes
    assert axes.lines[1].get_xydata().tolist() == [[0, 2], [0.1, 4], [0.4, 4]]
    need_opengl()
    viewer.save(world, plan, tmp_path / "plan.png")
    with Image.open(tmp_path / "plan.png") as image:
        assert np.ptp(np.nonzero(coloured(image))[1]) > 0.8 * image.width


def test_a_single_state_is_refused(slide):
    with pytest.raises(ValueError, match="pass a rollout"):
        viewer.plot(slide[0], slide[1][0])


def test_a_spring_with_armature_keeps_its_energy_and_joints_get_curves(tmp_path):
    world = World()
    world.add_body(None, name="slide", mass=0)
    world.add_body(Sphere(0.1), name="bob", mass=1, position=(0, 0, -0.5))
    world.add_joint("prismatic", None, "slide", "$^$", stiffness=20, armature=1, velocity=1)
    world.add_joint("ball", "slide", "bob", "swivel", position=(0.5, 0, 0))
    sim = Simulator(world)
    run = sim.rollout(sim.initial_state(), steps=200)
    figure = viewer.plot(world, run, tmp_path / "run.svg")
    drawn = curves(figure)
    kinetic, _, total = drawn["Energy (J)"]
    assert kinetic[0] == pytest.approx(1)
    assert np.ptp(total) < np.ptp([sum(sim.energy(state)) for state in run]) / 5
    assert np.transpose(drawn["Joint positions (rad or m)"])[0] == pytest.approx([0, 0.5, 0, 0])
    assert np.array_equal(drawn["Joint velocities (rad/s or m/s)"], run.joint_v.T)
    labels = [text.get_text() for text in figure.axes[2].get_legend().get_texts()]
    assert labels == ["$^$", "swivel x", "swivel y", "swivel z"]


def test_overlap_leaves_out_the_pairs_that_joints_exempt():
    world = World()
    world.add_static(Plane())
    world.add_body(None, name="gimbal", mass=0)
    for name, height in (("base", 0), ("arm", 1.1), ("hand", 1.75)):
        world.add_body(Sphere(1), name=name, position=(0, 0, height))
    world.add_joint("fixed", None, "base")
    world.add_joint("revolute", "base", "gimbal", axis=(1, 0, 0))
    world.add_joint("revolute", "gimbal", "arm")
    world.add_joint("revolute", "arm", "hand")
    sim = Simulator(world)
    drawn = curves(viewer.plot(world, sim.rollout(sim.initial_state(), steps=0)))
    assert drawn["Deepest overlap (m)"][0] == pytest.approx([0.25])  # of the base and the hand
