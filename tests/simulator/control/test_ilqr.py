import numpy as np
import pytest
from scipy.optimize import lsq_linear

import geometry as g
from simulator import Simulator, World
from simulator.control import EffortCost, PoseCost, VelocityCost, ilqr


@pytest.mark.parametrize("limit", [np.inf, 4.0])
def test_a_linear_problem_reaches_the_least_squares_optimum(limit):
    world, steps, dt = World(gravity=(0, 0, 0)), 20, 0.05
    world.add_body(g.Sphere(0.1), name="ball", mass=1)
    sim = Simulator(world, dt)
    found = ilqr(
        sim,
        sim.initial_state(),
        np.zeros((steps, 1, 6)),
        running=EffortCost(sim, weight=1e-3),
        final=PoseCost(sim, "ball", position=(1, 0, 0)) + VelocityCost(sim),
        actuated={"ball": "x"},
        bounds=(-limit, limit),
        smoothings=(),
        tolerance=1e-10,
    )
    rows = np.r_[
        [dt**2 * np.arange(steps, 0, -1), [dt] * steps], np.sqrt(1e-3 * dt) * np.eye(steps)
    ]
    expected = lsq_linear(rows, np.eye(steps + 2)[0], (-limit, limit), "bvls")
    assert found.converged
    assert found.cost == pytest.approx(2 * expected.cost, rel=1e-6)
    assert found.controls[:, 0, 0] == pytest.approx(expected.x, abs=1e-2)
    assert abs(expected.x).max() == 4 or limit == np.inf
    assert not found.controls[:, 0, 1:].any()


@pytest.fixture(scope="module")
def push():
    world = World()
    world.add_static(g.Plane())
    world.add_body(g.Box(0.2, 0.2, 0.1), name="box", mass=1, position=(0, 0, 0.05))
    lock = "z", "rx", "ry", "rz"
    world.add_body(g.Sphere(0.03), name="hand", mass=0.5, position=(-0.18, 0, 0.04), lock=lock)
    sim = Simulator(world, dt=0.025, smoothing=0.003)
    goal = PoseCost(sim, "box", position=(0.3, 0.04, 0), position_weight=(1, 1, 0))
    costs = {"running": EffortCost(sim, weight=1e-6), "final": goal + 0.01 * VelocityCost(sim)}

    def solve(**options):
        controls = np.zeros((40, 2, 6))
        return ilqr(
            sim, sim.initial_state(), controls, actuated="hand", bounds=(-9, 9), **costs, **options
        )

    return Simulator(world, dt=0.025), solve


def test_the_schedule_finds_a_push_that_holds_with_hard_contact(push):
    hard, solve = push
    found = solve()
    replay = hard.rollout(hard.initial_state(), found.controls)
    assert np.array_equal(replay.q, found.run.q)
    assert replay.q[-1, 0, :2] == pytest.approx((0.3, 0.04), abs=0.005)
    assert abs(found.controls).max() <= 9
    assert found.cost < 1e-3


def test_without_the_schedule_the_box_is_never_felt(push):
    with pytest.warns(RuntimeWarning, match="could not improve"):
        found = push[1](smoothings=())
    assert found.cost == pytest.approx(0.3**2 + 0.04**2)
    assert not found.converged
    assert "asks 'box' to move" in found.message


def test_it_says_when_the_iterations_ran_out(push):
    found = push[1](smoothings=(0.01,), iterations=2)
    assert not found.converged
    assert "allow more iterations" in found.message


def test_a_finger_that_only_hovers_learns_to_tip_a_box_over():
    world, planar = World(), ("y", "rx", "ry", "rz")
    world.add_static(g.Plane())
    world.add_body(g.Box(0.08, 0.1, 0.12), name="box", mass=0.4, position=(0, 0, 0.06))
    world.add_body(g.Sphere(0.02), name="finger", mass=0.1, position=(-0.2, 0, 0.1), lock=planar)
    sim, hover = Simulator(world, dt=0.025), np.zeros((40, 2, 6))
    hover[:, 1, 2] = 0.1 * 9.81
    final = PoseCost(sim, "box", orientation=(1, 0, 1, 0)) + 0.05 * VelocityCost(sim)
    task = {"running": EffortCost(sim, weight=1e-4), "final": final, "bounds": (-6, 6)}
    found = ilqr(sim, sim.initial_state(), hover, actuated={"finger": ("x", "z")}, **task)
    assert found.converged
    assert sim.rollout(found.run[-1], steps=20).q[-1, 0, 2] == pytest.approx(0.04, abs=1e-4)


def test_controls_that_share_a_task_meet_their_bounds_as_least_squares_do():
    world, steps, dt = World(gravity=(0, 0, 0)), 6, 0.1
    for name, x in ("a", 0), ("b", 5), ("c", 10):
        world.add_body(g.Sphere(0.1), name=name, mass=1, position=(x, 0, 0))
    sim = Simulator(world, dt)
    final = sum(
        PoseCost(sim, name, position=(gap, 0, 0), relative_to=other)
        for name, other, gap in (("b", "a", 5.9), ("c", "b", 4.5))
    )
    task = {"running": EffortCost(sim, weight=1e-2), "final": final, "tolerance": 1e-12}
    lower, upper, actuated = [-1, -1, -np.inf], [1, 3, 0.2], dict.fromkeys("abc", "x")
    guess = np.zeros((steps, 3, 6))
    found = ilqr(sim, sim.initial_state(), guess, actuated=actuated, bounds=(lower, upper), **task)
    reach = np.kron(dt**2 * np.arange(steps, 0, -1), [[-1, 1, 0], [0, -1, 1]])
    rows, bounds = np.r_[reach, np.sqrt(1e-2 * dt) * np.eye(18)], np.tile([lower, upper], steps)
    expected = lsq_linear(rows, np.r_[0.9, -0.5, np.zeros(18)], bounds, "bvls")
    assert 0 < np.count_nonzero(expected.active_mask) < 18
    assert found.controls[..., 0].ravel() == pytest.approx(expected.x, abs=1e-4)


def test_gains_bring_a_disturbed_start_back():
    world = World(gravity=(0, 0, 0))
    world.add_body(g.Box(0.1, 0.2, 0.3), name="box", mass=1)
    sim, turn = Simulator(world, 0.05), (0.2, 1, 0.5, 0)
    goal = PoseCost(sim, "box", position=(1, 0, 0), orientation=turn)
    costs = {"running": EffortCost(sim, weight=1e-4), "final": goal + VelocityCost(sim)}
    found = ilqr(sim, sim.initial_state(), np.zeros((20, 1, 6)), smoothings=(), **costs)
    state = sim.initial_state().plus(np.full(12, 0.1))
    for k, u in enumerate(found.controls):
        state = sim.step(state, u + found.gains[k] @ state.minus(found.run[k]))
    assert abs(state.minus(found.run[-1])).max() < 2e-3
    assert abs(state.q[0, 3:] @ turn) / np.linalg.norm(turn) > 0.9999
