"""Bodies that touch nothing."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import geometry as g
from simulator import Simulator, World
from tests import references
from tests.derivatives import relative
from tests.simulator import helpers as h
from tests.simulator.helpers import DT, assert_close


def spinning(shape, spin):
    world = World(h.WEIGHTLESS)
    world.add_body(shape, mass=1, angular_velocity=spin)
    return world


def test_forces_act_as_in_the_semi_implicit_euler_method():
    world = World((1, -2, -3))
    world.add_body(g.Sphere(0.5), mass=2, velocity=(1, 0, 4))
    sim, controls = Simulator(world), np.random.default_rng(0).normal(size=(30, 1, 6))
    run = sim.rollout(sim.initial_state(), controls)
    rates = controls[:, 0] / np.repeat([2, 0.2], 3) + np.r_[world.gravity, 0, 0, 0]
    velocities = run.v[0, 0] + DT * rates.cumsum(0)
    assert_close(run.v[1:, 0], velocities, 1e-12)
    assert_close(run.q[1:, 0, :3], DT * velocities[:, :3].cumsum(0), 1e-12)


@pytest.mark.parametrize("kind", h.KINDS)
@pytest.mark.parametrize("rate", [1, 30, 1000])
def test_tumbling_keeps_momentum_energy_and_the_centre_of_mass(kind, rate):
    world = spinning(h.make_shape(kind, aspect=(1, 0.4, 0.1)), rate * np.array([0.3, 0.9, 0.2]))
    run = h.simulate(world, 300)
    momenta, energies = h.spin_momenta(world, run), h.kinetic_energy(world, run)
    assert_close(momenta, momenta[0], 1e-9 * abs(momenta).max())
    assert_close(energies / energies[0], 1, 1e-9)
    assert_close(h.centres(world, run), world.bodies[0].shape.centroid, 1e-12)


def test_tumbling_follows_eulers_equations_to_second_order():
    world = spinning(g.Box(0.1, 0.2, 0.4), (0.5, 6, 0.5))
    moments = np.diag(world.bodies[0].inertia)

    def slope(_, spin):
        return np.cross(moments * spin, spin) / moments

    exact = solve_ivp(slope, (0, 2), (0.5, 6, 0.5), rtol=1e-11, atol=1e-11).y[:, -1]
    ends = [h.simulate(world, steps, dt=2 / steps)[-1] for steps in (200, 400)]
    coarse, fine = (relative(references.turn(s.q[0]).inv().apply(+s.v[0, 3:]), exact) for s in ends)
    assert coarse < 1e-2
    assert coarse / fine == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("rate", [1e-9, 2, 500])
def test_a_steady_spin_turns_by_its_rate(rate):
    run = h.simulate(spinning(g.Box(1, 2, 3), (0, 0, rate)), 50)
    turned = references.turn(run.q[-1, 0]) * references.Rotation.from_rotvec(
        (0, 0, -rate * 50 * DT)
    )
    assert turned.magnitude() <= 1e-8 * rate


def test_damping_decays_each_velocity_at_its_rate():
    world = World(h.WEIGHTLESS)
    moving = {"velocity": (1, 2, 3), "angular_velocity": (4, 5, 6)}
    world.add_body(g.Sphere(1), **moving, linear_damping=0.5, angular_damping=300)
    run = h.simulate(world, 20)
    decay = np.exp(-np.outer(run.time, np.repeat([0.5, 300], 3)))
    assert_close(run.v[:, 0], run.v[0, 0] * decay, 1e-12)


def test_a_damped_fall_reaches_gravity_over_the_rate():
    world, rate = World(), 1.5
    world.add_body(g.Sphere(1), linear_damping=rate)
    assert h.simulate(world, 1500).v[-1, 0, 2] == pytest.approx(-h.G / rate, rel=0.01)
