"""Trees of links without constraints, against closed forms and conservation laws."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import geometry as g
from simulator import Simulator, State, World
from tests import references
from tests.integrators.joints.mechanisms import X, Y, Z, chain, crawler, slider
from tests.simulator import helpers as h
from tests.simulator.helpers import G, assert_close

ROD_INERTIA = (0.4**2 + 0.04**2) / 12


def double_pendulum(_, state):
    """Lagrange's equations for two rods, in their angles below the horizontal."""
    (a, b), rates = state[:2], state[2:]
    outer, shared = ROD_INERTIA + 0.25**2, 0.5 * 0.25
    mass = [[outer + 0.25, shared * np.cos(a - b)], [shared * np.cos(a - b), outer]]
    forces = G * np.cos([a, b]) * (0.75, 0.25) + shared * np.sin(a - b) * rates[::-1] ** 2 * (-1, 1)
    return np.r_[rates, np.linalg.solve(mass, forces)]


def test_a_double_pendulum_follows_lagrange_at_second_order():
    exact = solve_ivp(double_pendulum, (0, 0.6), np.zeros(4), rtol=1e-11, atol=1e-12).y[:2, -1]

    def error(dt):
        sim = Simulator(chain(2), dt)
        # A state's velocity is that of half a step before.
        rates = -0.5 * dt * double_pendulum(0, np.zeros(4))[2:]
        start = sim.initial_state().replace(joint_v=np.diff(rates, prepend=0))
        return abs(sim.rollout(start, steps=round(0.6 / dt)).joint_q[-1].cumsum() - exact).max()

    assert error(0.005) < error(0.01) / 3.5 < 1e-3


@pytest.mark.parametrize("kind", ["revolute", "ball"])
def test_joints_never_come_apart(kind):
    poses = h.simulate(chain(4, axes=(Y, Z), kind=kind), 200).q[-1]
    arms = np.array([references.turn(pose).apply(0.25 * X) for pose in poses])
    assert_close(poses[:, :3] - arms, np.r_[[np.zeros(3)], (poses[:, :3] + arms)[:-1]], 1e-12)


def test_a_whip_gains_no_energy():
    sim = Simulator(chain(10))
    run = sim.rollout(sim.initial_state(), steps=300)
    assert run.report.converged.all()
    assert np.add(*sim.energy(State.stack(run))).max() < 0.1 * 25 * G


def test_a_floating_tree_keeps_its_momentum():
    world = World(h.WEIGHTLESS)
    world.add_body(g.Sphere(0.02), name="base", mass=1, angular_velocity=(1, 2, 3))
    chain(3, world, (Y, Z), base="base", velocity=2, stiffness=0.5)
    run = h.simulate(world, 200)

    def momentum(q, v):
        turns = [references.turn(pose).as_matrix() for pose in q]
        own = sum(
            R @ b.inertia @ R.T @ w for R, b, w in zip(turns, world.bodies, v[:, 3:], strict=True)
        )
        return np.r_[v[:, :3].sum(0), own + np.cross(q[:, :3], v[:, :3]).sum(0)]

    first = momentum(run.q[0], run.v[0])
    assert_close(momentum(run.q[-1], run.v[-1]), first, 1e-3 * abs(first).max())


def test_a_kinematic_base_flings_a_bead_outwards():
    world = World(h.WEIGHTLESS)
    world.add_body(g.Sphere(0.01), name="hub", kinematic=True, angular_velocity=(0, 0, 2))
    world.add_body(g.Sphere(0.01), name="bead", position=(0.1, 0, 0))
    world.add_joint("prismatic", "hub", "bead", axis=X)
    run = h.simulate(world, 100)
    assert 0.1 + run.joint_q[-1, 0] == pytest.approx(0.1 * np.cosh(2), rel=0.015)
    assert np.arctan2(run.q[-1, 1, 1], run.q[-1, 1, 0]) == pytest.approx(2)


def test_a_spring_swings_the_mass_and_the_armature():
    run = h.simulate(slider(stiffness=12, armature=1, rest=0.5), 300)
    assert_close(run.joint_q[:, 0], 0.5 - 0.5 * np.cos(2 * (run.time + 0.005)), 1e-3)


def test_bodies_that_a_fixed_joint_holds_move_as_one():
    spin, parts = (
        np.array([1.0, 2, 3]),
        [(g.Box(0.2, 0.1, 0.3), h.at()), (g.Sphere(0.1), h.at(0.4))],
    )
    welded, whole = World(), World()
    welded.add_body(parts[0][0], name="a", angular_velocity=spin)
    welded.add_body(parts[1][0], name="b", position=(0.4, 0, 0))
    welded.add_joint("fixed", "a", "b")
    union = g.Union(parts)
    whole.add_body(union, angular_velocity=spin, velocity=np.cross(spin, union.centroid))
    assert_close(h.simulate(welded, 50).q[-1, 0], h.simulate(whole, 50).q[-1, 0], 2e-3)


def test_the_same_bits_by_steps_in_a_batch_and_on_any_threads():
    sim, controls = Simulator(crawler()), np.random.default_rng(0).normal(0, 0.2, (4, 40, 2))
    state = sim.initial_state()
    for u in controls[2]:
        state = sim.step(state, u)
    for threads in 1, 2:
        other = Simulator(crawler(), threads=threads)
        run = other.rollout(other.initial_state(), controls)
        assert np.array_equal(run.q[2, -1], state.q)
        assert np.array_equal(run.joint_v[2, -1], state.joint_v)
