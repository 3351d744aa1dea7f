import numpy as np
import pytest

import geometry as g
from simulator import Simulator, World
from simulator.control import (
    Cost,
    EffortCost,
    Impedance,
    LinearFeedback,
    Objective,
    Policy,
    PoseCost,
    Spline,
    check_derivative,
    ilqr,
)


class Brake(Policy):
    """u = -θ v, until a fault is let in."""

    size = 1

    def __init__(self, fault=lambda u, t: u, slip=1.0):
        self.fault, self.slip = fault, slip

    def __call__(self, theta, state, t):
        return self.fault(-theta[0] * state.v, t)

    def backward(self, theta, state, t, by_u):
        by_velocity = -self.slip * theta[0] * by_u.reshape(len(by_u), -1)
        return [-(by_u * state.v).sum()], np.c_[0 * by_velocity, by_velocity]


class Height(Cost):
    def value(self, state, u, t):
        return np.where(t > 0.025, np.nan, state.q[:, 0, 2])

    def gradient(self, state, u, t):
        return np.eye(24)[[1] * len(t)], 0 * u


def objective(sim, policy, **costs):
    return Objective(sim, policy, sim.initial_state(), 6, **costs or {"running": EffortCost(sim)})


def test_a_users_policy_passes_the_check_alone_and_in_the_loop(pushing, tumbling):
    assert check_derivative(Brake(), [0.5], tumbling, 0.0) < 1e-7
    assert check_derivative(objective(pushing, Brake()), [0.01]) < 1e-5


def test_the_check_names_a_wrong_entry(pushing, tumbling):
    with pytest.raises(AssertionError, match=r"body \d's velocity"):
        check_derivative(Brake(slip=1.01), [0.5], tumbling, 0.0)
    with pytest.raises(AssertionError, match=" of body 0's pose"):
        check_derivative(Height(), tumbling, np.zeros((2, 6)), 0.0)
    with pytest.raises(AssertionError, match=r"x\[1\] is 0, but differences give 4"):
        check_derivative(lambda x: (x @ x, [2 * x[0], 0]), [1, 2])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda u, t: u[:, 0] if t > 0.035 else u, r"step 4, the policy's u must have shape"),
        (lambda u, t: u + np.nan if t > 0.015 else u, r"step 2, the policy's u\[0, 0, 0\] is nan"),
        (lambda u, t: None, "step 0"),
    ],
)
def test_a_bad_control_names_the_step(fault, message, pushing):
    with pytest.raises(ValueError, match=message):
        objective(pushing, Brake(fault))([0.01])


def test_a_bad_derivative_or_cost_names_the_step(pushing):
    with pytest.raises(ValueError, match="step 5, the policy's gradient with respect to the state"):
        objective(pushing, Brake(slip=np.nan))([0.01])
    with pytest.raises(ValueError, match=r"Height's value at t = 0\.03 s"):
        objective(pushing, Brake(), running=Height())([0.01])


def test_a_zero_gradient_warns_and_smoothing_cures_it():
    world = World(gravity=(0, 0, 0))
    world.add_body(g.Sphere(0.1), name="hand", mass=1)
    world.add_body(g.Sphere(0.1), name="ball", mass=1, position=(0.25, 0, 0))
    sim = Simulator(world)
    policy, goal = Spline(sim, {"hand": "x"}, 0.1, 2), PoseCost(sim, "ball", position=(1, 0, 0))
    with pytest.warns(RuntimeWarning, match="exactly 0.*smoothing"):
        objective(sim, policy, final=goal)([0, 0])
    assert (objective(sim, policy, final=goal, smoothing=0.01)([0, 0])[1] < 0).all()


IDLE = np.zeros((3, 2, 6))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sim: LinearFeedback(sim, "foot"), "'foot' is no moving body"),
        (lambda sim: LinearFeedback(sim, {"hand": "xy"}), "axis 'xy'"),
        (lambda sim: LinearFeedback(sim, []), "at least one axis"),
        (lambda sim: LinearFeedback(sim, "hand", limit=0), "limit"),
        (lambda sim: LinearFeedback(None, "hand"), "sim must"),
        (lambda sim: Spline(sim, "hand", 1.0, 1), "knots"),
        (lambda sim: Impedance(sim, "hand", 1, 3, stiffness=1e6, angular_stiffness=1), "unstable"),
        (lambda sim: PoseCost(sim, "box"), "both missing"),
        (lambda sim: EffortCost(sim, weight=-1), "weight"),
        (lambda sim: objective(sim, print), "policy must"),
        (lambda sim: objective(sim, Brake(), final=print), "final must"),
        (lambda sim: objective(sim, Brake(), final=None), "both missing"),
        (lambda sim: objective(sim, Brake())([1, 2]), "theta"),
        (lambda sim: ilqr(sim, sim.initial_state(), IDLE[:0], final=Height()), "controls"),
        (lambda sim: ilqr(sim, sim.initial_state(), IDLE, final=Height(), bounds=(1, 0)), "bounds"),
        (lambda sim: check_derivative(Brake(), [1.0]), "policy, theta, state, t"),
    ],
)
def test_bad_arguments(call, message, pushing):
    with pytest.raises(ValueError, match=message):
        call(pushing)
