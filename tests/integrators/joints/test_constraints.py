"""Limits, dry friction, motors, couplings, loops and the contacts of links."""

import numpy as np
import pytest

import geometry as g
from benchmarks import stress_joints
from simulator import Simulator, World
from tests.integrators.joints.mechanisms import ROD, X, Y, Z, chain, parallelogram, slider
from tests.simulator import helpers as h
from tests.simulator.helpers import DT, G, assert_close


def driven(world, u, steps):
    sim = Simulator(world)
    return sim.rollout(sim.initial_state(), np.tile(u, (steps, 1)))


@pytest.mark.parametrize("speed", [1, 500])
def test_a_limit_is_hard(speed):
    run = h.simulate(slider(limits=(-1, 0.2), velocity=speed), 40)
    assert run.joint_q.max() < 0.2 + 1e-6
    assert_close(run.joint_q[-1], 0.2, 1e-7 * speed)


def test_a_start_beyond_a_limit_is_eased_back_without_a_kick():
    run = h.simulate(slider(limits=(-1, 0.2), position=0.5), 100)
    assert_close(run.joint_v, 0, 1e-6)
    assert np.diff(run.joint_q[:, 0]).min() > -0.01
    assert_close(run.joint_q[-1], 0.2, 2e-6)


@pytest.mark.parametrize(("pull", "speed"), [(2.9, 0), (-2.9, 0), (4, 0.5)])
def test_dry_friction_holds_up_to_its_limit(pull, speed):
    world = slider(friction=3)
    world.add_motor("rail")
    assert_close(driven(world, pull, 100).joint_v[-1], speed, 1e-8)


def test_a_motor_is_geared_and_clipped_twice():
    for options, force in ({"limits": (-1, 1)}, 3), ({"max_force": 5}, 5), ({}, 6):
        world = slider()
        world.add_motor("rail", gear=3, **options)
        assert_close(driven(world, 2.0, 10).joint_v[-1], force / 2 * 0.1, 1e-8)


@pytest.mark.parametrize("kp", [1e2, 1e6, 1e10])
def test_a_servo_obeys_its_law_at_the_end_of_each_step(kp):
    world = slider(gravity=-G * X)
    world.add_motor("rail", kp=kp, kd=30)
    q, v, run = 0.0, 0.0, driven(world, 0.1, 20)
    for found in run.joint_q[1:, 0]:
        v = (2 * v + DT * (kp * (0.1 - q) - 2 * G)) / (2 + DT * 30 + DT**2 * kp)
        q += DT * v
        assert_close(found, q, 1e-8)


def test_a_coupling_reflects_inertia_by_its_ratio_squared():
    world = slider()
    world.add_body(None, name="rotor", mass=1, inertia=(0.01,) * 3)
    world.add_joint("revolute", None, "rotor", "screw")
    world.couple("screw", "rail", ratio=-10, offset=0.3)
    world.add_motor("rail")
    run = driven(world, 3.0, 100)
    assert_close(run.joint_v[-1], (1, -10), 1e-7)
    assert_close(run.joint_q @ (10, 1), 0.3, 1e-8)


def test_a_redundant_loop_turns_through_its_dead_centres():
    run = h.simulate(parallelogram(velocity=12), 200)
    assert run.report.converged.all()
    assert run.joint_q[-1, 0] > 4 * np.pi
    assert_close(run.joint_q[:, 0], run.joint_q[:, 1], 1e-3)


@pytest.mark.parametrize("rate", [10, 60])
def test_a_fast_link_does_not_pass_a_thin_post(rate):
    world = chain(1, World(h.WEIGHTLESS), (Z,), velocity=rate)
    world.add_static(g.Cylinder(0.002, 1), position=(0, 0.4, 0))
    run = h.simulate(world, 40)
    assert_close(run.joint_q.max(), np.arccos(0.022 / 0.4), 2e-3)
    assert run.report.overlap.max() < 1e-4


def test_a_chain_collides_with_itself_but_not_with_its_neighbours():
    world = chain(3, World(h.WEIGHTLESS), (Z,))
    for name in "joint0", "joint1", "joint2":
        world.add_motor(name, kp=50, kd=5, max_force=50 if name == "joint0" else 2)
    poses = driven(world, (0, 2.4, 3), 300).q[-1]
    assert_close(g.signed_distance(ROD, poses[0], ROD, poses[2]).value, 0, 1e-4)


def test_an_elastic_link_hands_its_speed_to_an_equal_ball():
    world = World(h.WEIGHTLESS)
    for name, x in ("bob", 0), ("ball", 0.255):
        world.add_body(g.Sphere(0.1), name=name, mass=2, position=(x, 0, 0), restitution=1)
    world.add_joint("prismatic", None, "bob", axis=X, velocity=1)
    assert_close(h.simulate(world, 10).v[-1, :, 0], (0, 1), 1e-7)


def test_a_link_rests_on_the_floor_beside_its_hinge():
    sim = Simulator(chain(1, h.floor(friction=0), (Y,), height=0.1))
    state = sim.rollout(sim.initial_state(), steps=100)[-1]
    contacts = sim.contacts(state)
    reach = contacts[0].point[0]
    assert_close(sum(abs(c.force[2]) for c in contacts), G * state.q[0, 0] / reach, 1e-5)


@pytest.mark.filterwarnings("ignore::simulator.ContactWarning")
@pytest.mark.parametrize("seed", [*range(4), 320, 375, 397, 575, 1039, 1070, 3472])
def test_a_random_mechanism_has_no_fault(seed):
    sim, controls, size = stress_joints.random_scene(seed)
    run = sim.rollout(sim.initial_state(), controls)
    assert all(worst <= 1 for _, worst in stress_joints.faults_of(sim, size, run))
