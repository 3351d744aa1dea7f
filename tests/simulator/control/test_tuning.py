"""`tune`, the network, the costs of locomotion, and compiled loops against those in Python."""

from unittest.mock import Mock

import numpy as np
import pytest

import geometry as g
from scenes import add_robot
from simulator import Simulator, State, World
from simulator.control import (
    Cost,
    EffortCost,
    FootCost,
    JointCost,
    LinearFeedback,
    MotorForceCost,
    NeuralNetwork,
    Objective,
    Policy,
    PoseCost,
    Spline,
    VelocityCost,
    check_derivative,
    tune,
    tuning,
)
from tests.integrators.joints.mechanisms import crawler

FEET = [f"{end}_{side}_shin" for end in ("front", "rear") for side in ("left", "right")]


class InPython(Policy):
    def __init__(self, policy):
        self.policy, self.size = policy, policy.size

    def __call__(self, theta, state, t):
        return self.policy(theta, state, t)

    def backward(self, theta, state, t, by_u):
        return self.policy.backward(theta, state, t, by_u)


class WithoutHessian(Cost):
    def __init__(self, cost):
        self.cost = cost

    def value(self, state, u, t):
        return self.cost.value(state, u, t)

    def gradient(self, state, u, t):
        return self.cost.gradient(state, u, t)


def scattered(sim, count, size=0.1):
    moves = np.random.default_rng(0).normal(0, size, (count, 2 * sim.dofs))
    return State.stack([sim.initial_state()] * count).plus(moves)


@pytest.fixture(scope="module")
def quadruped():
    world = World()
    world.add_static(g.Plane())
    add_robot(world, "quadruped", floating=True, position=(0, 0, 0.3), kp=40, kd=1)
    return Simulator(world, dt=0.02)


@pytest.fixture(scope="module")
def cart():
    world = World(gravity=(0, 0, 0))
    world.add_body(g.Sphere(0.1), name="cart", mass=2)
    return Simulator(world, dt=0.1)


def test_a_network_is_the_one_that_numpy_makes_of_theta(quadruped):
    policy, state = NeuralNetwork(quadruped, hidden=(9,), limit=0.5), scattered(quadruped, 3)
    theta = np.random.default_rng(1).normal(0, 0.3, policy.size)
    errors, (w, x, y, z) = state.minus(quadruped.initial_state()), state.q[:, 0, 3:].T
    for part in (slice(18, 21), slice(21, 24)):  # into the trunk's axes
        axis, v = -np.c_[x, y, z], errors[:, part]
        errors[:, part] = v + 2 * np.cross(axis, np.cross(axis, v) + w[:, None] * v)
    first, last = theta[: 9 * 35].reshape(9, 35), theta[9 * 35 :].reshape(12, 10)
    hidden = np.tanh(errors[:, 2:] @ first[:, :-1].T + first[:, -1])
    expected = 0.5 * np.tanh((hidden @ last[:, :-1].T + last[:, -1]) / 0.5)
    assert policy(theta, state, 0.0) == pytest.approx(expected, abs=1e-13)
    check_derivative(policy, theta, state[0], 0.0)


@pytest.mark.parametrize(
    "make",
    [
        LinearFeedback,
        lambda sim: NeuralNetwork(sim, hidden=(5, 3)),
        lambda sim: Spline(sim, None, 1, 4),
    ],
)
@pytest.mark.parametrize("hold", [1, 3])
def test_a_compiled_loop_agrees_with_one_in_python(make, hold):
    sim = Simulator(crawler())
    policy, starts = make(sim), scattered(sim, 3, 0.003)
    costs = {"running": EffortCost(sim) + VelocityCost(sim), "final": JointCost(sim, velocity=1)}
    theta = np.random.default_rng(1).normal(0, 0.05, policy.size)
    (loss, gradient), expected = (
        Objective(sim, p, starts, 8, hold=hold, **costs)(theta) for p in (policy, InPython(policy))
    )
    assert loss == pytest.approx(expected[0], rel=1e-12)
    assert gradient == pytest.approx(expected[1], rel=1e-8, abs=1e-10)


def test_a_held_control_acts_as_one_longer_step_on_the_velocity(cart):
    policy, final = LinearFeedback(cart, {"cart": "x"}, {"cart": "x"}), VelocityCost(cart)
    start = cart.initial_state().plus(np.eye(12)[6])
    objective = Objective(cart, policy, start, 6, final=final, hold=3)
    assert objective.loss([0, -2, 0]) == pytest.approx((1 - 3 * 0.1 * 2 / 2) ** 4)
    check_derivative(objective, np.array([0.3, -2, 0.1]))
    assert tune(objective).loss < 1e-12


def test_a_sum_of_costs_is_the_sum_of_its_parts_on_any_number_of_threads(quadruped):
    class Doubled(JointCost):
        def value(self, state, u, t):
            return 2 * super().value(state, u, t)

    sim, state, t = quadruped, scattered(quadruped, 900, 0.03), np.zeros(900)
    u = np.random.default_rng(1).normal(0, 0.1, (900, 12))
    parts = FootCost(sim, FEET, clearance=0.02), MotorForceCost(sim), Doubled(sim, velocity=1)
    weights, few = (0.5, 3, 2), State.stack([state[0], state[899]])
    total = sum(weight * part for weight, part in zip(weights, parts, strict=True))
    for method in ("value", "hessian"):
        own = [getattr(part, method)(few, u[[0, 899]], t[:2]) for part in parts]
        expected = np.tensordot(weights, own, 1)
        assert getattr(total, method)(state, u, t)[[0, 899]] == pytest.approx(expected)


def test_the_costs_of_locomotion(quadruped):
    sim, u = quadruped, np.random.default_rng(1).normal(0, 0.1, 12)
    feet, force = FootCost(sim, FEET, clearance=0.02), MotorForceCost(sim)
    for cost in (feet, force):
        check_derivative(cost, scattered(sim, 1, 0.03)[0], u, 0.0)
    move = np.zeros(36)
    move[[2, 18]] = 0.02, 3  # lifted by the clearance, and fast
    flying, time = State.stack([sim.initial_state().plus(move)]), np.zeros(1)
    assert feet.value(flying, u[None], time) == pytest.approx(4 * 9 / np.e, rel=0.01)
    assert force.value(flying, u[None], time) == pytest.approx(np.sum((40 * u) ** 2))


@pytest.mark.parametrize("policy_wrapper", [lambda p: p, InPython])
@pytest.mark.parametrize("cost_wrapper", [lambda c: c, WithoutHessian])
def test_tuning_finds_the_least_squares_push(cart, policy_wrapper, cost_wrapper):
    final = cost_wrapper(PoseCost(cart, "cart", position=(1, 0, 0)))
    policy = policy_wrapper(Spline(cart, {"cart": "x"}, 0.4, 2))
    objective = Objective(
        cart, policy, cart.initial_state(), 5, running=EffortCost(cart, weight=1e-3), final=final
    )
    shares = np.c_[np.linspace(1, 0, 5), np.linspace(0, 1, 5)]
    reach = 0.1**2 / 2 * np.arange(5, 0, -1) @ shares
    least = np.linalg.lstsq(np.vstack([reach, 1e-2 * shares]), np.eye(6)[0])[1][0]
    tuned = tune(objective)
    assert tuned.loss == objective.loss(tuned.theta) == tuned.history[-1]
    assert tuned.loss == pytest.approx(least, rel=1e-6 if final.__class__ is PoseCost else 0.02)


def test_the_same_seed_gives_the_same_theta_and_ctrl_c_keeps_the_best(cart):
    policy, final = (
        LinearFeedback(cart, {"cart": "x"}, {"cart": "x"}),
        PoseCost(cart, "cart", position=(1, 0, 0)),
    )
    objective = Objective(cart, policy, scattered(cart, 4), 5, final=final + VelocityCost(cart))
    assert np.array_equal(tune(objective, seed=3).theta, tune(objective, seed=3).theta)

    def interrupt(done, total):
        if done < total:
            raise KeyboardInterrupt

    tuned = tune(objective, progress=interrupt)
    assert tuned.interrupted
    assert objective.loss(tuned.theta) == tuned.loss < tuned.history[0]


@pytest.mark.parametrize(("kind", "steps", "windows"), [("running", 100, 150), ("final", 10, 200)])
def test_a_network_learns_to_steer(cart, monkeypatch, kind, steps, windows):
    monkeypatch.setattr(tuning, "_WINDOWS", windows)
    monkeypatch.setattr(tuning, "_TRAININGS", 2)
    cost = PoseCost(cart, "cart", position=(1, 0, 0), position_weight=(1, 0, 0))
    policy = NeuralNetwork(cart, {"cart": "x"}, {"cart": "x"}, hidden=(16,), limit=10)
    tuned = tune(Objective(cart, policy, scattered(cart, 4), steps, **{kind: cost}))
    assert tuned.loss < 0.2 * tuned.history[0]


def test_a_policy_without_effect_warns(cart):
    policy, final = Spline(cart, {"cart": "rz"}, 1, 2), PoseCost(cart, "cart", position=(1, 0, 0))
    with pytest.warns(RuntimeWarning, match="could not improve"):
        tune(Objective(cart, policy, cart.initial_state(), 3, final=final))


@pytest.mark.parametrize(("argument", "value"), [("theta", [1.0]), ("seconds", 0), ("seed", -1)])
def test_bad_arguments_are_named(cart, argument, value):
    objective = Objective(
        cart, LinearFeedback(cart), cart.initial_state(), 3, final=VelocityCost(cart)
    )
    with pytest.raises(ValueError, match=argument):
        tune(objective, **{argument: value})


def test_a_pole_that_falls_under_every_steady_push_is_balanced():
    world = World()
    world.add_body(g.Box(0.2, 0.1, 0.1), name="cart", mass=1)
    world.add_body(g.Capsule(0.02, 0.6), name="pole", mass=0.1, position=(0, 0, 0.3))
    world.add_joint("prismatic", None, "cart", name="rail", axis=(1, 0, 0))
    world.add_joint("revolute", "cart", "pole", anchor=(0, 0, 0), axis=(0, 1, 0))
    world.add_motor("rail")
    sim = Simulator(world, dt=0.04)
    cost = JointCost(sim, position=0, velocity=0, velocity_weight=0.1)
    objective = Objective(sim, LinearFeedback(sim, limit=20), scattered(sim, 4), 60, running=cost)
    assert abs(objective.rollout(tune(objective).theta).joint_q[:, -1, 1]).max() < 0.05


def test_a_policy_for_a_world_with_other_coordinates_never_reaches_the_kernels():
    def simulator(welded):
        world = World()
        for name in "ab":
            world.add_body(g.Sphere(0.1), name=name, position=(0, 0, "ab".index(name)))
        world.add_joint("revolute", None, "a", name="hinge", axis=(1, 0, 0))
        world.add_motor("hinge")
        if welded:
            world.add_joint("fixed", "a", "b")
        return Simulator(world)

    sim, policy = simulator(True), LinearFeedback(simulator(False))
    objective = Objective(sim, policy, sim.initial_state(), 3, final=JointCost(sim, position=1))
    with pytest.raises(ValueError, match="must have shape"):
        objective(np.zeros(policy.size))


def test_each_start_may_have_a_reference_of_its_own(cart):
    starts = scattered(cart, 3)
    policy = LinearFeedback(cart, {"cart": "x"}, {"cart": "x"}, reference=starts)
    assert policy(np.ones(3), starts[0], 0.0).shape == (3, 1, 6)
    cost = VelocityCost(cart, weight=np.eye(6)[0])
    tuned = tune(Objective(cart, policy, starts.plus(np.eye(12)[6]), 4, final=cost))
    assert tuned.loss < 0.01 * tuned.history[0]


@pytest.mark.parametrize(("seconds", "lengths"), [(6, [6]), (25, [10, 10, 5]), (60, [20, 20, 20])])
def test_trainings_share_the_time_without_cutting_each_other_short(monkeypatch, seconds, lengths):
    monkeypatch.setattr(tuning, "_WINDOWS", 10)
    trainers = [Mock() for _ in range(3)]

    def time_used():  # a window takes a second
        return sum(trainer.improve.call_count for trainer in trainers) / (seconds - 1e-9)

    list(tuning._trainings(trainers, Mock(), time_used))
    assert [t.improve.call_count for t in trainers if t.improve.called] == lengths
