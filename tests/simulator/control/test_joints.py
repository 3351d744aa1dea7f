import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are

from simulator import State
from simulator.control import (
    EffortCost,
    Impedance,
    JointCost,
    LinearFeedback,
    Objective,
    PoseCost,
    Spline,
    VelocityCost,
    check_derivative,
    ilqr,
)
from tests.derivatives import differences, relative
from tests.simulator import helpers as h
from tests.simulator.bridges.cases import slider
from tests.simulator.control import machines as m

SIM = m.robot()
STATE, U, TIME = m.tumbling(SIM), np.array([0.3, -0.7]), np.zeros(1)
POLICIES = {
    "everything": LinearFeedback(SIM),
    "chosen": LinearFeedback(
        SIM, "pusher", {"shoulder": ("rz", "rx"), "base": "ry", "wrist": None}, limit=2
    ),
    "spline": Spline(SIM, duration=0.2, knots=4),
}
COSTS = {
    "link": PoseCost(SIM, "tip", position=(1, 2, 3), orientation=(1, 2, 0, 1)),
    "relative": PoseCost(SIM, "ball", position=(0.1, 0, 0), relative_to="hand"),
    "velocity": VelocityCost(SIM, ["hand", "base"], velocity=range(6), weight=range(6)),
    "joints": JointCost(SIM, position=0, velocity=1, position_weight=range(1, 6)),
    "ball": JointCost(SIM, ["wrist", "shoulder"], position=(1, 1, 2, 0, 1)),
    "effort": EffortCost(SIM, motors=["pusher", "servo"], weight=(2, 5)),
}


@pytest.mark.parametrize("name", POLICIES)
def test_policy_derivatives_alone_and_in_the_loop(name):
    policy, rng = POLICIES[name], np.random.default_rng(0)
    assert check_derivative(policy, rng.normal(0, 0.3, policy.size), STATE, 0.07) < 1e-6
    starts = State.stack([SIM.initial_state(), STATE.replace(q=SIM.initial_state().q + 0.3)])
    objective = Objective(SIM, policy, starts, 5, running=sum(COSTS.values()), final=COSTS["link"])
    theta, directions = rng.normal(0, 0.02, policy.size), rng.normal(size=(3, policy.size))
    expected = differences(lambda d: objective.loss(theta + d @ directions), 3)
    assert relative(directions @ objective(theta)[1], expected) < 1e-5


def test_feedback_reads_and_drives_what_is_named():
    policy = LinearFeedback(SIM, ["pusher", "servo"], ["wrist", "slide"])
    state = SIM.initial_state().replace(joint_q=(0.25, 1, 0, 0, 0, 0.1), joint_v=(3, 0, 0, 0, 5))
    theta = np.array([[1, 0, 10, 0, 0], [0, 1, 0, 10, 100]])
    assert policy(theta.ravel(), state, 0.0) == pytest.approx([130.2, 50.5])


@pytest.mark.parametrize("name", COSTS)
def test_cost_derivatives(name):
    assert check_derivative(COSTS[name], STATE, U, 0.0) < 1e-6


def test_joint_and_effort_costs_are_the_squares_of_what_is_named():
    turned = 0.25, np.cos(1), 0, np.sin(1), 0, 0.1
    batch = State.stack([STATE.replace(joint_q=turned, joint_v=(3, 0, 1, 0, 5))])
    target = {"position": (0.6, -1, 0, 0, 0), "velocity": (2, 0, 0, 0)}
    cost = JointCost(SIM, ["wrist", "shoulder"], **target, velocity_weight=(1, 1, 7, 1))
    assert cost.value(batch, U[None], TIME) == pytest.approx([0.5**2 + 2**2 + 3**2 + 7])
    assert COSTS["effort"].value(batch, U[None], TIME) == pytest.approx([2 * 0.49 + 5 * 0.09])


def test_hessians_are_exact_where_the_errors_vanish():
    states, tip, width = [STATE, SIM.initial_state()], SIM.index("tip"), 2 * SIM.dofs
    for index, state in enumerate(states):
        cost = (
            PoseCost(SIM, "tip", position=state.q[tip, :3], orientation=state.q[tip, 3:])
            + VelocityCost(SIM, "tip", velocity=state.v[tip], weight=range(6))
            + JointCost(SIM, position=state.joint_q, velocity=state.joint_v)
        )

        def slope(d, cost=cost, state=state):
            return cost.gradient(State.stack([state.plus(d)]), U[None], TIME)[0][0]

        found = cost.hessian(State.stack(states), np.array([U, U]), np.zeros(2))[index]
        assert relative(found[:width, :width], differences(slope, width)) < 1e-7


def test_links_follow_each_member_of_a_batch_of_parameters():
    centres = SIM.parameters.center_of_mass + np.array([0.01, -0.02])[:, None, None]
    policy, cost = POLICIES["everything"], VelocityCost(SIM, "hand")

    def evaluated(centre):
        sim = SIM.with_parameters(center_of_mass=centre)
        objective = Objective(sim, policy, SIM.initial_state(), 4, running=cost, final=cost)
        return np.hstack(objective(np.full(policy.size, 0.01)))

    assert evaluated(centres) == pytest.approx(np.mean([*map(evaluated, centres)], axis=0))


def test_ilqr_finds_the_lqr_gain_of_an_inverted_pendulum():
    sim, rate = m.pendulum(0.01, up=True), m.MASS * h.G * m.LENGTH / m.INERTIA
    held = expm(sim.dt * np.array([[0, 1, 0], [rate, 0, 1 / m.INERTIA], [0, 0, 0]]))
    a, b = held[:2, :2], held[:2, 2:]
    p = solve_discrete_are(a, b, np.diag([10, 1]), [[0.1]])
    running = JointCost(sim, position=0, velocity=0, position_weight=10) + 0.1 * EffortCost(sim)
    start = sim.initial_state().replace(joint_q=[1e-3])
    found = ilqr(sim, start, np.zeros((150, 1)), running=running, smoothings=(), tolerance=1e-8)
    # The two discretisations differ by about dt √rate, which is 4%.
    assert found.gains[0] == pytest.approx(-b.T @ p @ a / (0.1 + b.T @ p @ b), rel=0.04)
    assert found.cost == pytest.approx(sim.dt * p[0, 0] * 1e-6, rel=0.04)


@pytest.mark.parametrize("motor", [{"limits": (-4, 4)}, {"max_force": 4, "gear": -4.9}])
def test_ilqr_swings_a_pendulum_up_with_a_motor_too_weak_to_lift_it(motor):
    sim = m.pendulum(0.05, **motor)
    final = PoseCost(sim, "bob", position=(0, 0, m.LENGTH)) + 0.1 * JointCost(sim, velocity=0)
    costs = {"running": EffortCost(sim, weight=1e-4), "final": final}
    guess = 9 * np.sign(np.sin(3.8 * sim.dt * np.arange(50)))[:, None]
    found = ilqr(sim, sim.initial_state(), guess, smoothings=(), **costs)
    assert abs(found.controls * motor.get("gear", 1)).max() <= 4 < m.MASS * h.G * m.LENGTH
    assert found.run.q[-1, 0, :3] == pytest.approx((0, 0, m.LENGTH), abs=0.01)
    assert abs(found.run.joint_v[-1, 0]) < 0.05


def test_ilqr_leaves_a_bound_that_the_force_limit_sets():
    gear = next(g for g in np.linspace(1, 9, 99) if g * (3 / g) > 3)  # it rounds to beyond
    sim = m.pendulum(max_force=3, gear=gear)
    final = JointCost(sim, position=0.1)
    found = ilqr(sim, sim.initial_state(), np.full((20, 1), 9), final=final, smoothings=())
    assert found.run.joint_q[-1] == pytest.approx([0.1], abs=1e-4)


def test_ilqr_tells_a_negative_curvature_from_rounding():
    class Concave(EffortCost):
        def hessian(self, state, u, t):
            return -super().hessian(state, u, t)

    sim = m.pendulum()
    with pytest.raises(ValueError, match="not positive semidefinite"):
        ilqr(sim, sim.initial_state(), np.ones((3, 1)), running=Concave(sim))


def test_a_saturated_motor_warns():
    policy = POLICIES["spline"]
    objective = Objective(SIM, policy, SIM.initial_state(), 3, final=COSTS["link"])
    with pytest.warns(RuntimeWarning, match="exactly 0.*beyond their limits"):
        objective(np.full(policy.size, 9))


def test_the_check_names_a_joint():
    class Wrong(JointCost):
        def gradient(self, state, u, t):
            return [2 * x for x in super().gradient(state, u, t)]

    with pytest.raises(AssertionError, match="ry of joint shoulder's velocity"):
        check_derivative(Wrong(SIM, "shoulder", velocity=(0, 9, 0)), STATE, U, 0.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LinearFeedback(SIM, "hand"), "'hand', which is no motor's name.*'servo'"),
        (lambda: LinearFeedback(SIM, {"servo": "x"}), "list names only"),
        (lambda: LinearFeedback(SIM, ["servo", "servo"]), "none twice"),
        (lambda: LinearFeedback(SIM, observed="hand"), "'hand', which is neither.*'wrist'"),
        (lambda: LinearFeedback(SIM, observed="weld"), "'weld', which is neither"),
        (lambda: LinearFeedback(SIM, observed={"wrist": "x"}), "give None"),
        (lambda: LinearFeedback(SIM, observed={"shoulder": "x"}), "among rx, ry, rz"),
        (lambda: Spline(SIM, knots=3), "duration is None"),
        (lambda: Impedance(SIM, "hand", 1, 3, stiffness=1, angular_stiffness=1), "kp and kd"),
        (lambda: EffortCost(SIM, "hand"), "use motors="),
        (lambda: EffortCost(slider(), motors="cube"), "use bodies="),
        (lambda: JointCost(SIM), "both missing"),
        (lambda: JointCost(slider(), position=0), "no joint"),
        (lambda: JointCost(SIM, "weld", position=0), "'weld', which has no coordinate"),
        (lambda: JointCost(SIM, position=1), "needs a quaternion"),
        (lambda: JointCost(SIM, "shoulder", position=np.zeros(4)), "zero quaternion"),
        (lambda: JointCost(SIM, "shoulder", position=np.ones(3)), r"shape \(\) or \(4,\)"),
        (lambda: COSTS["link"].value(State(STATE.q[None], STATE.v[None]), U, TIME), "joint values"),
        (lambda: ilqr(SIM, STATE, np.zeros((3, 6, 6)), final=COSTS["link"]), r"shape \(T, 2\)"),
        (lambda: ilqr(SIM, STATE, [U], final=COSTS["link"], bounds=(2, 3)), "motor 'servo'"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
