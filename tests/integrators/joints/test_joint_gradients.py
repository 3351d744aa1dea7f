"""Derivatives through joints, against central differences."""

import numpy as np
import pytest

import geometry as g
from simulator import Simulator, World
from tests.derivatives import differences, relative
from tests.integrators.joints.mechanisms import Y, Z, chain, crawler, parallelogram, slider
from tests.simulator import helpers as h


def bouncing():
    world = chain(2, World(h.WEIGHTLESS), (Z, Y), velocity=3, stiffness=20)
    world.add_body(g.Sphere(0.05), position=(0.8, 0.105, 0.005), restitution=0.8, friction=0.1)
    return world


WORLDS = {
    "floating": crawler,
    "kinematic": lambda: crawler(kinematic=True),
    "locked": lambda: crawler(lock=("rx", "z")),
    "loop": lambda: parallelogram(2),
    "bouncing": bouncing,
    "limit": lambda: chain(3, axes=(Y, Z), limits=(-1, 0.11), velocity=2, position=0.02),
    "whirling": lambda: chain(4, axes=(Y, Z), velocity=25),
}


@pytest.mark.parametrize("smoothing", [0, 1e-3])
@pytest.mark.parametrize("name", WORLDS)
def test_jacobians_and_backward_match_differences(name, smoothing):
    sim, rng = Simulator(WORLDS[name](), smoothing=smoothing), np.random.default_rng(0)
    start, size = sim.initial_state(), 2 * sim.dofs
    controls = rng.normal(0, 0.1, (5, len(sim.motor_names)))
    run = sim.rollout(start, controls)
    expected = differences(
        lambda d: sim.rollout(start.plus(d), controls)[-1].minus(run[-1]), size, 1e-7
    )
    product, cotangent = np.eye(size), np.zeros((6, size))
    for k, u in enumerate(controls):
        product = sim.linearize(run[k], u).A @ product
    cotangent[-1] = rng.normal(size=size)
    assert relative(product, expected) < 1e-4
    assert relative(sim.backward(run, cotangent).state, cotangent[-1] @ product) < 1e-6


def last_velocities(sim, controls, wrenches=None):
    """A loss on the bodies, and its gradient."""
    run = sim.rollout(sim.initial_state(), controls, wrenches=wrenches)
    seeds = np.zeros((len(run.v), 2, run.v[0].size))
    seeds[-1, 1] = weights = np.random.default_rng(1).normal(size=run.v[0].size)
    return weights @ run.v[-1].ravel(), sim.backward(run, None, seeds.reshape(len(seeds), -1))


@pytest.mark.parametrize(
    "name",
    [
        *("mass", "center_of_mass", "size", "gravity", "friction", "kp", "kd"),
        *("armature", "joint_damping", "joint_friction", "joint_stiffness"),
    ],
)
def test_the_gradient_of_each_parameter(name):
    sim, controls = Simulator(crawler()), np.full((6, 2), 0.1)
    values = getattr(sim.parameters, name)
    change = np.random.default_rng(2).normal(size=values.shape)
    change *= 0.01 if name == "center_of_mass" else values

    def loss(d):
        return last_velocities(sim.with_parameters(**{name: values + d * change}), controls)[0]

    found = np.sum(getattr(last_velocities(sim, controls)[1], name) * change)
    assert relative(found, differences(loss, 1, 1e-5)[0]) < 1e-3


def test_the_gradients_of_controls_and_wrenches():
    sim, rng = Simulator(crawler()), np.random.default_rng(3)
    controls, wrenches = rng.normal(0, 0.1, (6, 2)), rng.normal(0, 0.01, (6, 7, 6))
    grad = last_velocities(sim, controls, wrenches)[1]
    expected = differences(
        lambda d: last_velocities(sim, controls * (1 + d[0]), wrenches * (1 + d[1]))[0], 2, 1e-4
    )
    found = np.sum(grad.controls * controls), np.sum(grad.wrenches * wrenches)
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("joint", "feeling"),
    [
        ({"limits": (-1, 0.002)}, lambda step: -step.A[1, 0]),
        ({"friction": 5}, lambda step: step.B[1, 0]),
    ],
    ids=["limit", "friction"],
)
def test_smoothing_feels_what_the_hard_law_does_not(joint, feeling):
    world = slider(**joint)
    world.add_motor("rail")
    sim = Simulator(world)
    hard, soft = (sim.linearize(sim.initial_state(), [1], smoothing=s) for s in (0, 1e-3))
    assert abs(feeling(hard)) < 1e-8 < 1e-5 < feeling(soft)


def test_the_gradient_of_a_spring_through_a_bounce():
    sim, controls = Simulator(bouncing()), np.zeros((5, 0))

    def loss(change):
        return last_velocities(sim.with_parameters(joint_stiffness=20 + change), controls)[0]

    found = last_velocities(sim, controls)[1].joint_stiffness
    assert relative(found, differences(loss, 2, 1e-3)) < 1e-4
