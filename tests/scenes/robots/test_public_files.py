"""Files that others wrote, from installed packages."""

import sys
from pathlib import Path

import numpy as np
import pytest

from geometry import Plane
from scenes import add_robot, load_scene
from simulator import Simulator, World
from tests.derivatives import relative

pytestmark = pytest.mark.filterwarnings("ignore:.*not simulated quite as")


def example_robot(name):
    for entry in sys.path:
        for path in Path(entry).glob(
            f"cmeel.prefix/share/example-robot-data/robots/*/*/{name}.urdf"
        ):
            return path
    return pytest.skip("needs example-robot-data")


@pytest.mark.parametrize("name", ["panda", "ur5_robot", "solo12"])
def test_a_urdf_agrees_with_pinocchio(name):
    pin, path = pytest.importorskip("pinocchio"), example_robot(name)
    add_robot(world := World(), path)
    sim, model = Simulator(world), pin.buildModelFromUrdf(str(path))
    q, v, a = np.random.default_rng(0).uniform(-0.5, 0.5, (3, model.nv))
    order = np.argsort([sim.joint(joint).v.start for joint in model.names[1:]])
    forces = sim.inverse_dynamics(
        sim.initial_state().replace(joint_q=q[order], joint_v=v[order]), a[order]
    )
    assert relative(forces, pin.rnea(model, model.createData(), q, v, a)[order]) < 1e-10
    if name == "panda":  # its COLLADA files have several materials each
        assert len({part.color for body in world.bodies for part in body.visual or ()}) > 3


@pytest.mark.parametrize("name", ["hopper", "ant", "humanoid"])
def test_a_gymnasium_model_has_mujocos_mass_and_lands(name):
    mujoco, gymnasium = pytest.importorskip("mujoco"), pytest.importorskip("gymnasium")
    path = Path(gymnasium.__file__).parent / f"envs/mujoco/assets/{name}.xml"
    sim, peer = load_scene(path).simulator(), mujoco.MjModel.from_xml_path(str(path))
    assert (sim.dofs, len(sim.motor_names)) == (peer.nv, peer.nu)
    assert sim.parameters.mass.sum() == pytest.approx(peer.body_mass.sum())
    run = sim.rollout(sim.initial_state(), steps=200)
    assert run.report.converged.all()
    assert 0 < run.q[-1, 0, 2] < run.q[0, 0, 2]


def test_our_quadruped_stands_still():
    world = World()
    world.add_static(Plane())
    add_robot(
        world, "quadruped", position=(0, 0, 0.301), floating=True, kp=200, kd=5, self_collision=True
    )
    sim = Simulator(world)
    run = sim.rollout(sim.initial_state(), steps=200)
    assert run.q[-1, sim.index("trunk")] == pytest.approx([0, 0, 0.3, 1, 0, 0, 0], abs=0.01)
    assert sum(c.force[2] for c in sim.contacts(run[-1])) == pytest.approx(11.2 * 9.81, rel=1e-4)
