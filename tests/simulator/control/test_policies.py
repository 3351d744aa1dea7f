import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import geometry as g
from simulator import Simulator, State, World
from simulator.control import (
    EffortCost,
    Impedance,
    LinearFeedback,
    Objective,
    PoseCost,
    Spline,
    VelocityCost,
    check_derivative,
)
from tests.derivatives import differences, relative

POLICIES = {
    "feedback": lambda sim: LinearFeedback(sim, {"hand": ("x", "y", "rz")}, "box"),
    "limited": lambda sim: LinearFeedback(sim, {"hand": "x", "box": "y"}, limit=(0.5, 2)),
    "spline": lambda sim: Spline(sim, {"hand": ("x", "ry")}, 0.2, 5, limit=3),
    "impedance": lambda sim: Impedance(sim, "hand", 0.2, 4, stiffness=80, angular_stiffness=2),
}
COSTS = {
    "pose": lambda sim: PoseCost(
        sim, "box", position=(1, 2, 3), orientation=(1, 2, 0, 1), orientation_weight=(1, 2, 5)
    ),
    "relative": lambda sim: PoseCost(sim, "box", position=(0.1, 0, 0), relative_to="hand"),
    "velocity": lambda sim: VelocityCost(sim, "hand", velocity=range(6), weight=range(6)),
    "sum": lambda sim: 3 * EffortCost(sim, ["box"]) + VelocityCost(sim) * 0.5,
}


@pytest.mark.parametrize("name", POLICIES)
def test_policy_derivatives(name, pushing, tumbling):
    policy = POLICIES[name](pushing)
    theta = np.random.default_rng(0).normal(0, 0.3, policy.size)
    assert check_derivative(policy, theta, tumbling, 0.07) < 1e-6
    batch = State.stack([tumbling])
    assert policy(theta, tumbling, 0.07) == pytest.approx(policy(theta, batch, 0.07)[0])
    weights = np.ones((2, 6))
    alone = policy.backward(theta, tumbling, 0.07, weights)
    assert alone[0] == pytest.approx(policy.backward(theta, batch, 0.07, weights[None])[0])


@pytest.mark.parametrize("name", POLICIES)
def test_closed_loop_gradient_through_contact(name, pushing, starts):
    policy, rng = POLICIES[name](pushing), np.random.default_rng(3)
    running = EffortCost(pushing, weight=0.01) + VelocityCost(pushing, "box")
    objective = Objective(
        pushing, policy, starts, 12, running=running, final=COSTS["pose"](pushing)
    )
    theta, directions = rng.normal(0, 0.02, policy.size), rng.normal(size=(4, policy.size))
    loss, gradient = objective(theta)
    assert loss == objective.loss(theta)
    expected = differences(lambda d: objective.loss(theta + d @ directions), 4)
    assert relative(directions @ gradient, expected) < 1e-5


def test_loss_is_that_of_a_plain_loop(pushing, starts):
    policy, effort = POLICIES["feedback"](pushing), EffortCost(pushing)
    goal = PoseCost(pushing, "box", position=(1, 0, 0))
    theta, total = np.linspace(-1, 1, policy.size), 0.0
    objective = Objective(pushing, policy, starts, 10, running=effort, final=goal)
    for member in range(3):
        state = starts[member]
        for k in range(10):
            u = policy(theta, state, k * pushing.dt)
            state, total = pushing.step(state, u), total + pushing.dt * (u**2).sum()
        total += ((state.q[0, :3] - (1, 0, 0)) ** 2).sum()
        assert objective.rollout(theta).member(member)[-1].q == pytest.approx(state.q, abs=1e-12)
    assert objective.loss(theta) == pytest.approx(total / 3, rel=1e-12)


def test_one_start_serves_a_batch_of_parameters(pushing):
    policy, goal = POLICIES["spline"](pushing), COSTS["pose"](pushing)
    theta, masses = np.ones(policy.size), [[1, 2], [3, 1]]

    def evaluated(mass):
        sim = pushing.with_parameters(mass=mass)
        return np.hstack(Objective(sim, policy, sim.initial_state(), 8, final=goal)(theta))

    assert evaluated(masses) == pytest.approx(np.mean([evaluated(m) for m in masses], axis=0))


@pytest.mark.parametrize("name", COSTS)
def test_cost_derivatives(name, pushing, tumbling):
    assert check_derivative(COSTS[name](pushing), tumbling, np.ones((2, 6)), 0.0) < 1e-6


def test_pose_cost_is_squared_distance_and_angle_with_their_curvature(pushing):
    first, u, t = pushing.initial_state(), np.zeros((1, 2, 6)), np.zeros(1)
    cost = PoseCost(pushing, "box", position=first.q[0, :3], orientation=(-1, 0, 0, 0))
    moved = State.stack([first.plus(np.r_[0.3, 0, 0.4, 0, 2.0, 0, np.zeros(18)])])
    assert cost.value(moved, u, t) == pytest.approx([0.25 + 4])
    cost, batch = cost + COSTS["relative"](pushing), State.stack([first])
    expected = differences(lambda d: cost.gradient(batch.plus(d), u, t)[0][0], 24)
    assert cost.hessian(batch, u, t)[0, :24, :24] == pytest.approx(expected, abs=1e-8)


def test_impedance_is_the_papers_law_and_settles_without_overshoot():
    world = World()
    world.add_body(g.Box(0.1, 0.1, 0.2), name="peg", mass=2, orientation=(1, 0.3, 0, 0.2))
    sim = Simulator(world, dt=0.002)
    policy = Impedance(sim, "peg", 1.0, 2, stiffness=50, angular_stiffness=5)
    move = np.array([0.1, 0, 0.2, 0.3, -0.5, 0.4])
    theta, state, heights = np.r_[move, move, 0, 0], sim.initial_state(), []
    target = state.plus(np.r_[move, np.zeros(6)])

    own, reference = (
        Rotation.from_quat(s.q[0, 3:].copy(), scalar_first=True) for s in (state, target)
    )
    eta, *epsilon = (own.inv() * reference).as_quat(scalar_first=True)
    expected = np.r_[50 * move[:3] + (0, 0, 2 * 9.81), own.apply(2 * eta * 5 * np.array(epsilon))]
    assert policy(theta, state, 0.0)[0] == pytest.approx(expected)

    for k in range(1500):
        state = sim.step(state, policy(theta, state, k * sim.dt))
        heights.append(state.q[0, 2])
    assert abs(state.minus(target)).max() < 1e-4
    assert heights[199] == pytest.approx(0.2 * (1 - 3 * np.exp(-2)), rel=0.01)  # at ω t = 2
    assert max(heights) <= 0.2


def test_spline_runs_from_its_first_point_to_its_last_and_holds(pushing):
    policy, state = Spline(pushing, {"hand": "y"}, 2.0, 6), pushing.initial_state()
    theta = np.array([1.0, -2, 4, 0, 3, 2])
    values = [policy(theta, state, t)[1, 1] for t in np.linspace(0, 3, 31)]
    assert values[0] == 1
    assert values[20:] == pytest.approx([2] * 11)
    assert -2 < min(values) < max(values) < 4
