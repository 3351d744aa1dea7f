import numpy as np
import pytest

from geometry.rotations import matrices
from scenes.built_in import cart, double_pendulum, linkage, ragdoll, rope, terrain
from simulator.simulator import model_of
from viewer.content.measures import energies


def simulated(module):
    """The simulator, the rollout, and its energy."""
    scene = module.build()
    assert not scene.options
    sim = scene.simulator()
    steps = round(scene.seconds / sim.dt)
    controls = None if scene.controls is None else np.tile(scene.controls, (steps, 1))
    run = sim.rollout(sim.initial_state(), controls, steps=steps)
    assert run.report.converged.all()
    assert not run.report.overlap.any()
    return sim, run, *energies(model_of(sim), run, (run.joint_q, run.joint_v))


def test_the_double_pendulum_flips_and_keeps_its_energy():
    _, run, kinetic, potential = simulated(double_pendulum)
    assert np.ptp(run.joint_q[:, 1]) > 2 * np.pi
    assert np.ptp(kinetic + potential) < 0.05 * kinetic.max()


def test_the_rope_ends_against_the_bar_and_calms_down():
    sim, run, kinetic, potential = simulated(rope)
    assert any("bar" in contact.bodies for k in range(-50, 0) for contact in sim.contacts(run[k]))
    assert (kinetic + potential).max() <= potential[0] + 0.01 * kinetic.max()
    assert kinetic[-1] < 0.05 * kinetic.max()


def test_the_ragdoll_comes_to_rest_down_the_stairs_within_its_limits():
    sim, run, kinetic, _ = simulated(ragdoll)
    # The fall is chaotic, so it may end on any of the lower steps.
    assert run.q[-1, sim.index("pelvis"), 2] < (ragdoll.STEPS - 2) * ragdoll.RISE
    assert kinetic[-1] < 1e-3 * kinetic.max()
    lower, upper = np.transpose([joint.limits for joint in ragdoll.build().world.joints])
    assert np.maximum(lower - run.joint_q, run.joint_q - upper).max() < 1e-3


def test_the_cart_crosses_both_bumps_at_its_speed():
    sim, run, *_ = simulated(cart)
    assert run.q[-1, 0, 0] == pytest.approx(4 * cart.SPEED, rel=0.1)
    assert run.v[-1, 0, 0] == pytest.approx(cart.SPEED, rel=0.01)
    for wheel in ("front left", "front right", "rear left", "rear right"):
        assert run.q[:, sim.index(f"{wheel} wheel"), 2].max() > cart.RADIUS + 0.04


def test_the_foot_of_the_linkage_takes_a_long_flat_step():
    sim, run, *_ = simulated(linkage)
    assert run.joint_q[-1, 0] == pytest.approx(4 * np.pi, rel=0.02)
    foot = run.q[:, sim.index("foot")]
    toe = foot[:, :3] + matrices(foot[:, 3:]) @ linkage._pins()["toe"]
    assert np.ptp(toe, axis=0) == pytest.approx([0.68, 0, 0.22], abs=0.01)
    assert np.median(toe[:, 2]) < toe[:, 2].min() + 0.02


def test_the_cart_crosses_the_terrain_and_the_quadruped_stands_on_it():
    scene = terrain.build()
    sim = scene.simulator()
    run = sim.rollout(sim.initial_state(), np.tile(scene.controls, (750, 1)))
    assert run.report.converged.all()
    x, _, z = run.q[-1, sim.index("rear left wheel"), :3]
    assert x > terrain.STEPS * terrain.RUN
    assert z == pytest.approx(cart.RADIUS - terrain.STEPS * terrain.RISE, abs=1e-4)
    assert abs(run.v[-1, sim.index("trunk")]).max() < 1e-3
    assert run.q[-1, sim.index("trunk"), 3] > 0.99
