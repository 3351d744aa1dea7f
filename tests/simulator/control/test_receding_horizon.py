import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import geometry as g
from simulator import Simulator, State, World
from simulator.control import EffortCost, JointCost, PoseCost, RecedingHorizon, VelocityCost
from tests.simulator.control.machines import pendulum


@pytest.mark.parametrize("interval", [1, 3])
def test_a_long_horizon_gives_the_linear_quadratic_regulator(interval):
    world, dt = World(gravity=(0, 0, 0)), 0.1
    world.add_body(g.Sphere(0.1), name="ball", mass=1, position=(1, 0, 0))
    sim = Simulator(world, dt)
    cost = PoseCost(sim, "ball", position=(0, 0, 0)) + VelocityCost(sim) + 0.1 * EffortCost(sim)
    controller = RecedingHorizon(sim, 60, running=cost, actuated={"ball": "x"}, interval=interval)
    a, b = np.array([[1, dt], [0, 1]]), np.array([[dt**2], [dt]])
    value = solve_discrete_are(a, b, np.eye(2), 0.1)
    gain = np.linalg.solve(0.1 + b.T @ value @ b, b.T @ value @ a)[0]
    state = sim.initial_state()
    for step in range(12):
        u = controller(state, step * dt)
        assert u[0, 0] == pytest.approx(-gain @ (state.q[0, 0], state.v[0, 0]), abs=0.01)
        state = sim.step(state, u + 0.3 * np.eye(6)[0] * (step % 2))  # with a disturbance


def test_it_balances_a_pendulum_that_is_simulated_with_shorter_steps_and_can_start_again():
    model, plant = (pendulum(dt, up=True, limits=(-4, 4)) for dt in (0.04, 0.01))
    cost = JointCost(model, position=0, velocity=0, velocity_weight=0.05) + 1e-3 * EffortCost(model)
    controller, start = (
        RecedingHorizon(model, 20, running=cost),
        plant.initial_state().plus([0.4, 0]),
    )
    state, controls = start, []
    for step in range(200):
        controls.append(controller(state, step * plant.dt))
        state = plant.step(state, controls[-1])
    assert abs(state.joint_q[0]) < 0.01
    assert abs(np.array(controls)).max() == 4
    assert controller(start, 0.0) == pytest.approx(controls[0])


def test_mistakes_are_named():
    sim = pendulum()
    cost = EffortCost(sim)
    with pytest.raises(ValueError, match="interval is 5"):
        RecedingHorizon(sim, 4, running=cost, interval=5)
    with pytest.raises(ValueError, match="guess"):
        RecedingHorizon(sim, 4, running=cost, guess=[1, 2])
    with pytest.raises(ValueError, match="state is a batch"):
        RecedingHorizon(sim, 4, running=cost)(State.stack([sim.initial_state()]), 0.0)
