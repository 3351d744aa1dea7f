"""Sliding, sticking and rolling, against Coulomb's law."""

import numpy as np
import pytest

import geometry as g
from tests import references
from tests.simulator import helpers as h
from tests.simulator.helpers import DT, G, assert_close

grounds = pytest.mark.parametrize("ground", h.GROUNDS)
SLIDERS = {
    "tile": g.Box(0.3, 0.2, 0.02),
    "coin": g.Cylinder(0.1, 0.01),
    "cone": g.Cone(0.2, 0.05),
    "polygon": h.make_shape("polygon", 0.3, (1, 1, 0.2)),
    "union": h.make_shape("union", 0.3, (1, 1, 0.2)),
}


@grounds
@pytest.mark.parametrize("slider", SLIDERS)
def test_a_sliding_body_slows_by_mu_g_in_a_straight_line_and_stops(slider, ground):
    heading = np.array([0.6, -0.8, 0])
    world = h.floor(ground, friction=0.8)
    h.set_down(world, SLIDERS[slider], velocity=2 * heading, friction=0.2)
    run = h.simulate(world, 70)
    speeds = np.maximum(2 - 0.4 * G * run.time, 0)
    assert_close(run.v[:, 0, :3], np.outer(speeds, heading), 1e-3)
    assert_close(run.q[:, 0, 2], run.q[0, 0, 2], 1e-6)
    assert_close(run.v[-1], 0, 1e-6)


@grounds
@pytest.mark.parametrize("friction", [0, 1e-6, 0.1, 1, 10])
@pytest.mark.parametrize("excess", [-0.005, 0.005])
def test_a_slope_holds_up_to_the_angle_of_friction(ground, friction, excess):
    angle = max(np.arctan(friction) + excess, 0)
    world = h.floor(ground, h.tilted_gravity(angle, 0.7), friction=friction)
    h.set_down(world, g.Box(0.4, 0.4, 0.02), friction=friction)
    run = h.simulate(world, 100)
    speed = max(G * (np.sin(angle) - friction * np.cos(angle)), 0)
    assert_close(np.linalg.norm(run.v[-1, 0, :3]), speed, 1e-6)


@grounds
@pytest.mark.parametrize(
    "shape", [g.Sphere(0.1), g.Cylinder(0.1, 0.5), g.Cylinder(0.1, 0.01), g.Capsule(0.1, 0.3)]
)
@pytest.mark.parametrize("friction", [0.02, 1.0])
def test_a_round_body_rolls_or_skids_down_a_slope(ground, shape, friction):
    angle, gyration = 0.3, shape.inertia[2, 2] / shape.volume / 0.1**2
    world = h.floor(ground, h.tilted_gravity(angle), friction=friction)
    h.set_down(world, shape, h.ALONG_Y, friction=friction)
    run = h.simulate(world, 100)
    drag = G * min(np.sin(angle) * gyration / (1 + gyration), friction * np.cos(angle))
    expected = G * np.sin(angle) - drag, 0, 0, 0, drag / gyration / 0.1, 0
    assert_close(run.v[-1, 0], expected, 1e-3)


@grounds
@pytest.mark.parametrize("spin", [0, -80, 50])
def test_a_skidding_ball_ends_rolling_with_its_momentum_about_the_floor(ground, spin):
    world = h.floor(ground)
    h.set_down(world, g.Sphere(0.1), velocity=(2, 0, 0), angular_velocity=(0, spin, 3))
    speed = (5 * 2 + 2 * 0.1 * spin) / 7
    assert_close(h.simulate(world, 120).v[-1, 0], (speed, 0, 0, 0, speed / 0.1, 3), 1e-5)


@grounds
def test_a_spinning_box_is_braked_at_its_corners(ground):
    world = h.floor(ground)
    h.set_down(world, g.Box(0.2, 0.2, 0.1), angular_velocity=(0, 0, 30))
    run = h.simulate(world, 40)
    braking = 0.5 * G * 0.1 * 2**0.5 / (0.08 / 12)
    assert_close(run.v[:, 0, 5], np.maximum(30 - braking * run.time, 0), 1e-3)
    assert_close(run.q[-1, 0, :3], run.q[0, 0, :3], 1e-5)


@grounds
def test_a_spinning_coin_stops_where_it_is(ground):
    world = h.floor(ground)
    h.set_down(world, g.Cylinder(0.1, 0.01), angular_velocity=(0, 0, 20))
    run = h.simulate(world, 50)
    assert_close(run.v[-1], 0, 1e-6)
    assert_close(run.q[-1, 0, :3], run.q[0, 0, :3], 1e-5)


@pytest.mark.parametrize(("slope", "topples"), [(0.24, False), (0.26, True)])
@pytest.mark.parametrize("shape", [g.Box(0.1, 0.1, 0.4), g.Cylinder(0.05, 0.4)])
@pytest.mark.parametrize("yaw", [0, np.pi / 2])
@grounds
def test_a_column_topples_once_its_centre_is_past_its_foot(ground, yaw, shape, slope, topples):
    heading = yaw + (0.4 if isinstance(shape, g.Cylinder) else 0)
    world = h.floor(ground, h.tilted_gravity(np.arctan(slope), heading), friction=1)
    h.set_down(world, shape, friction=1)
    run = h.simulate(world, 120)
    if topples:
        assert run.q[:, 0, 2].min() < 0.1
    else:
        h.assert_still(run)


@pytest.mark.parametrize(("friction", "holds"), [(0.30, True), (0.27, False)])
def test_a_ladder_on_a_smooth_wall_needs_half_the_tangent_of_its_lean(friction, holds):
    ladder, lean = g.Box(0.001, 0.3, 2), references.quaternion((0, np.pi / 6, 0))
    world = h.floor(friction=friction)
    wall = h.reach(ladder, lean, (1, 0, 0))
    world.add_static(g.Box(1, 4, 4), position=(wall + 0.5, 0, 2), friction=0)
    h.set_down(world, ladder, lean, friction=friction)
    run = h.simulate(world, 100)
    assert (abs(run.q[-1, 0, 2] - run.q[0, 0, 2]) < 1e-5) == holds


@pytest.mark.parametrize(("force", "expected"), [(6, (2, 2)), (30, (15 - G / 4, G / 2))])
def test_a_pulled_sledge_carries_its_load_up_to_the_limit_of_friction(force, expected):
    world = h.floor(friction=0)
    h.set_down(world, g.Box(2, 1, 0.1), mass=2)
    h.set_down(world, g.Box(0.2, 0.2, 0.05), gap=0.1, mass=1)
    sim, controls = h.Simulator(world), np.zeros((20, 2, 6))
    controls[:, 0, 0] = force
    run = sim.rollout(sim.initial_state(), controls)
    assert_close(run.v[-1, :, 0] / (20 * DT), expected, 1e-5)
