"""Contacts that turn, and the frictions against turning, against closed forms."""

import numpy as np
import pytest

import geometry as g
from simulator import Simulator, World
from tests import references
from tests.simulator import helpers as h
from tests.simulator.helpers import G, assert_close


def turntable(rate):
    world = World()
    spin = {"angular_velocity": (0, 0, rate), "friction": 1}
    world.add_body(g.Cylinder(2, 0.1), position=(0, 0, -0.05), kinematic=True, **spin)
    return world


def tilts(run):
    return np.arccos(references.turn(run.q[:, 0]).as_matrix()[:, 2, 2].clip(-1, 1))


@pytest.mark.parametrize("shape", [g.Box(0.1, 0.1, 0.05), g.Cylinder(0.05, 0.02)])
def test_a_body_stays_on_a_turntable_without_ringing(shape):
    world = turntable(3)
    h.set_down(world, shape, x=0.4, velocity=(0, 1.2, 0), angular_velocity=(0, 0, 3))
    run = h.simulate(world, 1000)
    assert_close(np.linalg.norm(run.q[:, 1, :2], axis=1), 0.4, 2e-4)
    assert_close(np.linalg.norm(np.diff(run.v[5:, 1, :2], axis=0), axis=1), 0.036, 1e-4)


def test_a_ball_on_a_turntable_circles_at_two_sevenths_of_its_rate():
    world = turntable(3.5)
    h.set_down(world, g.Sphere(0.05), x=0.3, velocity=(0, 0.3, 0), angular_velocity=(15, 0, 0))
    run = h.simulate(world, 628)
    assert_close(run.q[:, 1, :2], 0.3 * np.c_[np.cos(run.time), np.sin(run.time)], 0.01)


@pytest.mark.parametrize("tilt", [0.3, 0.9])
def test_a_disc_precesses_on_its_rim(tilt):
    radius, height, turn = 0.04, 0.01, references.quaternion((0, tilt, 0))
    down, _, axis = references.turn(h.at(orientation=turn)).as_matrix().T
    arm, gain = radius * down - height / 2 * axis, -np.sin(tilt) / radius
    momentum = gain * (
        (radius**2 / 4 + height**2 / 12) * radius * down - radius**2 * height / 4 * axis
    )
    spin, world = np.sqrt(-arm[0] * G / momentum[0]) * gain * arm, h.floor(friction=1)
    h.set_down(world, g.Cylinder(radius, height), turn, angular_velocity=spin, friction=1)
    assert_close(tilts(h.simulate(world, 300)), tilt, 0.06)


def test_a_top_precesses_on_its_tip():
    """Steadily, where  I₁ p² cos θ − I₃ ω₃ p + m g l = 0."""
    tilt, spin, lever, moments = 0.2, 50.0, 0.15, (0.004, 0.004, 0.008)
    across, along = moments[0] + lever**2, moments[2] * 4 * spin
    rate = (along - np.sqrt(along**2 - 4 * across * G * lever * np.cos(tilt))) / (
        2 * across * np.cos(tilt)
    )
    axis = np.array([np.sin(tilt), 0, np.cos(tilt)])
    omega, world = rate * h.UP + (4 * spin - rate * np.cos(tilt)) * axis, h.floor(friction=1)
    cone = g.Cone(0.1, 0.2)
    tip = g.support(cone, h.at(), h.UP).value
    motion = {"angular_velocity": omega, "velocity": np.cross(omega, lever * axis), "friction": 1}
    mass = {"mass": 1, "inertia": moments, "center_of_mass": (0, 0, tip - lever)}
    h.set_down(world, cone, references.quaternion((0, np.pi + tilt, 0)), **motion, **mass)
    assert_close(np.pi - tilts(h.simulate(world, 1500, dt=0.002)), tilt, 0.02)


@pytest.mark.parametrize("ground", h.GROUNDS)
@pytest.mark.parametrize(("shape", "gyration"), [(g.Sphere(0.1), 0.4), (g.Cylinder(0.1, 0.3), 0.5)])
def test_rolling_friction_brakes_evenly_to_a_stop(ground, shape, gyration):
    world, rolling = (
        h.floor(ground, rolling_friction=0.004),
        {"velocity": (0.3, 0, 0), "angular_velocity": (0, 3, 0)},
    )
    h.set_down(world, shape, h.ALONG_Y, rolling_friction=0.001, mass=2, **rolling)
    sim = Simulator(world)
    run = sim.rollout(sim.initial_state(), steps=150)
    assert_close(run.v[:, 0, 0], np.maximum(0.3 - 0.04 * G / (1 + gyration) * run.time, 0), 1e-6)
    assert_close(sum(c.torque for c in sim.contacts(run[5])), (0, -0.004 * 2 * G, 0), 1e-6)


@pytest.mark.parametrize(("slope", "holds"), [(0.049, True), (0.051, False)])
def test_rolling_friction_holds_a_ball_up_to_its_slope(slope, holds):
    world = h.floor(gravity=h.tilted_gravity(np.arctan(slope), 0.7))
    h.set_down(world, g.Sphere(0.1), rolling_friction=0.005, spinning_friction=0.001)
    assert (abs(h.simulate(world, 100).v[-1]).max() < 1e-6) == holds


def test_each_friction_keeps_its_own_limit_beside_the_others():
    world, moving = h.floor(), {"velocity": (3, 0, 0), "angular_velocity": (0, 0, 9)}
    h.set_down(world, g.Sphere(0.1), rolling_friction=0.01, spinning_friction=0.002, **moving)
    expected = 3 - 0.05 * G, 0, 0, 0, 0.1 * G * 0.04 / 0.004, 9 - 0.1 * G * 0.002 / 0.004
    assert_close(h.simulate(world, 10).v[-1, 0], expected, 1e-6)


def test_a_roly_poly_rocks_at_its_period():
    world, low = h.floor(), {"mass": 1, "inertia": (0.003,) * 3, "center_of_mass": (0, 0, -0.03)}
    h.set_down(world, g.Sphere(0.1), references.quaternion((0, 0.02, 0)), **low)
    run = h.simulate(world, 300, dt=0.005)
    rate = np.sqrt(G * 0.03 / (0.003 + 0.07**2))
    assert_close(2 * run.q[:, 0, 5], 0.02 * np.cos(rate * (run.time + 0.0025)), 1e-4)


@pytest.mark.parametrize(
    ("name", "axis", "inertia"), [("rolling", 4, 0.014), ("spinning", 5, 0.004)]
)
def test_a_friction_of_zero_has_its_gradient_from_above(name, axis, inertia):
    world = h.floor()
    h.set_down(world, g.Sphere(0.1), mass=1, velocity=(1, 0, 0), angular_velocity=(0, 10, 3))
    sim, seeds = Simulator(world), np.zeros((11, 12))
    seeds[-1, 6 + axis] = 1
    grad = sim.backward(sim.rollout(sim.initial_state(), steps=10), seeds)
    assert getattr(grad, f"{name}_friction")[0] == pytest.approx(-0.1 * G / inertia, rel=1e-3)
