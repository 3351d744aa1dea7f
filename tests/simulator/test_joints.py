"""The interface of jointed worlds: queries, joint forces and bad input."""

import pickle

import numpy as np
import pytest

import geometry as g
from simulator import Simulator, State, World
from tests.derivatives import differences
from tests.integrators.joints.mechanisms import X, Y, Z, chain, crawler, parallelogram, slider
from tests.simulator import helpers as h
from tests.simulator.helpers import G, assert_close


@pytest.fixture(scope="module")
def moving():
    sim = Simulator(crawler())
    return sim, sim.initial_state().plus(np.random.default_rng(0).normal(0, 0.3, 2 * sim.dofs))


def test_the_mass_matrix_is_the_sum_over_the_bodies_jacobians(moving):
    (sim, state), expected = moving, np.diag(np.r_[np.zeros(12), moving[0].parameters.armature])
    for body, pose in zip(crawler().bodies, state.q, strict=True):
        turn, (linear, angular) = (
            h.references.turn(pose).as_matrix(),
            np.split(sim.jacobian(state, body.name), 2),
        )
        expected += (
            body.mass * linear.T @ linear + angular.T @ turn @ body.inertia @ turn.T @ angular
        )
    assert_close(sim.mass_matrix(state), expected, 1e-12)


def test_a_jacobian_is_the_derivative_of_a_point(moving):
    (sim, state), point = moving, np.array([0.1, 0.2, 0.3])

    def place(delta):
        pose = state.plus(np.r_[delta, 0 * delta]).q[4]
        return pose[:3] + h.references.turn(pose).apply(point)

    assert_close(sim.jacobian(state, "tip", point)[:3], differences(place, sim.dofs), 1e-8)


def test_inverse_dynamics_gives_the_forces_of_a_short_step():
    world, torques = chain(3, axes=(Y, Z), velocity=3, armature=0.1), np.array([1.0, -2, 0.5])
    for i in range(3):
        world.add_motor(f"joint{i}")
    sim = Simulator(world, 1e-6)
    state = sim.initial_state().replace(joint_q=(0.3, -0.5, 1))
    acceleration = (sim.step(state, torques).joint_v - state.joint_v) / 1e-6
    assert_close(sim.inverse_dynamics(state, acceleration), torques, 1e-3)


def test_a_held_arm_reports_its_motors_and_the_weight_on_each_joint():
    world = chain(2)
    for name in "joint0", "joint1":
        world.add_motor(name, kp=1e9)
    sim = Simulator(world)
    forces = sim.joint_forces(sim.rollout(sim.initial_state(), steps=10)[-1], (0, 0))
    assert_close(forces.motors, (-G, -G / 4), 1e-5)
    assert_close(forces.wrenches, [(0, 0, 2 * G, 0, -G, 0), (0, 0, G, 0, -G / 4, 0)], 1e-5)


def test_joints_carry_a_loop_and_what_rests_on_a_link():
    sim = Simulator(parallelogram())
    lifts = sim.joint_forces(sim.initial_state()).wrenches[:, 2]
    assert_close(lifts, (2 * G, 2 * G, G, G), 1e-5)
    world = slider(gravity=-G * Z)
    world.add_body(g.Sphere(0.1), mass=3, position=(0, 0, 0.2))
    sim = Simulator(world)
    assert_close(sim.joint_forces(sim.initial_state()).wrenches, [5 * G * np.eye(6)[2]], 1e-5)


def test_a_state_survives_pickling_and_stacking(moving):
    sim, state = moving
    assert np.array_equal(sim.step(pickle.loads(pickle.dumps(state))).q, sim.step(state).q)
    shifts = np.array([0.01, -0.02])[:, None, None]
    batch = sim.with_parameters(center_of_mass=sim.parameters.center_of_mass + shifts)
    start = batch.initial_state()
    stacked, shared = (batch.rollout(x, steps=1) for x in (State.stack([start] * 2), start))
    assert np.array_equal(stacked.v, shared.v)


def empty_link(world):
    world.add_body(None, name="ghost", mass=0)
    world.add_joint("revolute", "link1", "ghost", "haunted")


def open_loop(world):
    world.add_body(g.Sphere(0.1), name="third", position=(2, 0, 0))
    world.add_joint("prismatic", "link1", "third", axis=X, position=0.1)
    world.add_joint("ball", None, "third", "closing", (2, 0, 0))


def cycle(world):
    world.couple("joint0", "joint1")
    world.couple("joint1", "joint0")


def extra(**joint):
    def add(world):
        world.add_body(g.Sphere(0.1), name="hand")
        world.add_joint(
            **{"kind": "revolute", "parent": "link1", "child": "hand"} | joint, name="wrist"
        )

    return add


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (extra(parent="lnik1"), "wrist.*lnik1.*link1"),
        (extra(kind="hinge"), "wrist.*hinge.*revolute"),
        (extra(axis=(0, 0, 0)), "wrist.*axis is zero"),
        (extra(limits=(1, -1)), "wrist.*limits"),
        (extra(damping=np.nan), "wrist.*damping"),
        (extra(kind="ball", limits=(0, 1)), "wrist.*no limits"),
        (empty_link, "haunted.*ghost.*a mass"),
        (open_loop, "closing.*0.1 m"),
        (cycle, "joint1.*cycle.*leave one"),
        (lambda world: world.add_motor("elbow"), "elbow.*joint0"),
    ],
)
def test_a_bad_mechanism_is_named(change, message):
    def build():
        change(world := chain(2))
        Simulator(world).initial_state()

    with pytest.raises(ValueError, match=message):
        build()


def test_controls_of_the_wrong_length_name_the_motors(moving):
    with pytest.raises(ValueError, match=r"one entry for each motor.*hip, shin"):
        moving[0].step(moving[1], np.zeros((7, 6)))


def test_a_massless_link_between_two_hinges_makes_a_universal_joint():
    world = World()
    world.add_body(None, name="cross", mass=0)
    world.add_body(None, name="bob", mass=1, inertia=(1e-9,) * 3, position=(0, 0, -1))
    world.add_joint("revolute", None, "cross", axis=X, position=0.01)
    world.add_joint("revolute", "cross", "bob", axis=Y, position=0.02)
    run = h.simulate(world, 200)
    assert_close(run.joint_q, np.outer(np.cos(G**0.5 * (run.time + 0.005)), (0.01, 0.02)), 3e-5)
