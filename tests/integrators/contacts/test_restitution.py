"""Impacts, against Newton's and Coulomb's laws."""

from itertools import combinations

import numpy as np
import pytest

import geometry as g
from simulator import World
from tests import references
from tests.simulator import helpers as h
from tests.simulator.helpers import G, assert_close

BALL = g.Sphere(0.1)


@pytest.mark.parametrize("ground", h.GROUNDS)
@pytest.mark.parametrize("shape", [BALL, g.Box(0.2, 0.2, 0.2)])
@pytest.mark.parametrize("height", [0.02, 1.0])
def test_an_elastic_body_keeps_its_height(ground, shape, height):
    world = h.floor(ground, restitution=1)
    h.set_down(world, shape, gap=height, mass=1)
    # A box's flat bounce is unstable, so rounding errors would tip it in the end.
    run = h.simulate(world, 3000 if shape is BALL else 100 if height > 0.5 else 25)
    assert_close(h.energy(world, run) / (G * height), 0, 1e-3)
    assert run.v[:, 0, 2].max() > 0.7 * np.sqrt(2 * G * height)


@pytest.mark.parametrize("restitution", [0.3, 0.6, 0.9])
def test_bounces_shrink_by_the_larger_restitution_squared_and_end(restitution):
    world = h.floor(restitution=0.2)
    h.set_down(world, BALL, gap=1, restitution=restitution)
    run = h.simulate(world, 1000)
    heights, rising = run.q[:, 0, 2] - 0.1, np.argmax(run.v[:, 0, 2] > 0)
    assert_close(heights[rising:].max(), restitution**2, 1e-3)
    end = np.sqrt(2 / G) * (1 + restitution) / (1 - restitution)
    assert_close(run.v[run.time > end + 0.05], 0, 1e-6)
    assert_close(heights[-1], 0, 2e-5)


@pytest.mark.parametrize("kind", ["box", "polytope", "cone", "polygon", "union"])
@pytest.mark.parametrize("restitution", [0.5, 0.8])
def test_a_tumbling_body_stops_bouncing(kind, restitution):
    world, tilt = h.floor(restitution=restitution), references.quaternion((0.2, 0.3, 0))
    h.set_down(world, h.make_shape(kind), tilt, gap=0.3, mass=1, angular_damping=1.5)
    run = h.simulate(world, 1500)
    assert h.energy(world, run).max() < 1e-3
    assert_close(run.v[-1], 0, 1e-2)


@pytest.mark.parametrize("gap", [0, 1e-6, 1e-3, 0.05])
def test_newtons_cradle_passes_the_blow_to_the_last_ball(gap):
    world = World(h.WEIGHTLESS)
    world.add_body(BALL, position=(-0.253, 0, 0), velocity=(1, 0, 0), restitution=1)
    for i in range(4):
        world.add_body(BALL, position=(i * (0.2 + gap), 0, 0), restitution=1)
    assert_close(h.simulate(world, 50).v[-1, :, 0], (0, 0, 0, 0, 1), 1e-3)


@pytest.mark.parametrize("restitution", [0, 0.5, 1])
@pytest.mark.parametrize("mass", [1e-3, 1, 3])
@pytest.mark.parametrize("offset", [0, 0.1, 0.19])
def test_smooth_balls_exchange_momentum_along_their_centres(restitution, mass, offset):
    world, material = World(h.WEIGHTLESS), {"friction": 0, "restitution": restitution}
    world.add_body(BALL, mass=1, position=(-0.413, 0, 0), velocity=(3, 0, 0), **material)
    world.add_body(BALL, mass=mass, position=(0, offset, 0), **material)
    run = h.simulate(world, 30)
    normal = np.array([np.sqrt(0.04 - offset**2), offset, 0]) / 0.2
    struck = (1 + restitution) * 3 * normal[0] / (1 + mass) * normal
    assert_close(run.v[-1, :, :3], [(3, 0, 0) - mass * struck, struck], 1e-4)
    flight = run.time[-1] - (0.413 - 0.2 * normal[0]) / 3
    assert_close(run.q[-1, 1, :3], (0, offset, 0) + flight * struck, 1e-4)


@pytest.mark.parametrize("restitution", [0, 0.5, 1])
@pytest.mark.parametrize("friction", [0.05, 1])
def test_an_oblique_bounce_skids_or_grips(restitution, friction):
    world = h.floor(gravity=h.WEIGHTLESS, friction=friction, restitution=restitution)
    h.set_down(world, BALL, gap=0.047, velocity=(3, 0, -2), friction=friction)
    loss = min(friction * (1 + restitution) * 2, 2 / 7 * 3)
    expected = 3 - loss, 0, 2 * restitution, 0, 2.5 * loss / 0.1, 0
    assert_close(h.simulate(world, 6).v[-1, 0], expected, 1e-4)


@pytest.mark.parametrize("restitution", [0, 0.5, 1])
@pytest.mark.parametrize("gap", [0.012, 0.015, 0.0199])
def test_a_rod_that_lands_on_its_end_takes_up_spin(restitution, gap):
    world, lean = h.floor(gravity=h.WEIGHTLESS, friction=0, restitution=restitution), 0.7
    rod, tilt = g.Capsule(0.02, 1), references.quaternion((0, lean, 0))
    h.set_down(world, rod, tilt, gap, mass=1, velocity=(0, 0, -1))
    arm, moment = 0.5 * np.sin(lean), world.bodies[0].inertia[1, 1]
    impulse = (1 + restitution) / (1 + arm**2 / moment)
    expected = 0, 0, impulse - 1, 0, impulse * arm / moment, 0
    assert_close(h.simulate(world, 2).v[-1, 0], expected, 1e-3)


def test_a_ball_bounces_off_a_resting_block_without_lifting_it():
    world = h.floor()
    h.set_down(world, g.Box(1, 1, 0.1), mass=1)
    h.set_down(world, BALL, gap=0.6, mass=1, restitution=0.8)
    run = h.simulate(world, 70)
    assert_close(run.q[:, 0, 2], 0.05, 1e-4)
    assert_close(run.q[40:, 1, 2].max() - 0.2, 0.64 * 0.5, 5e-3)


@pytest.mark.parametrize("speed", [1, 20, 100])
def test_an_elastic_ball_between_two_walls_keeps_its_speed(speed):
    world = World(h.WEIGHTLESS)
    for side in (-1, 1):
        world.add_static(g.Box(1, 9, 9), position=(0.8 * side, 0, 0))
    world.add_body(BALL, position=(0.013, 0, 0), velocity=(speed, 0, 0), restitution=1)
    run = h.simulate(world, 100)
    assert abs(run.q[:, 0, 0]).max() < 0.2 + 2e-5
    assert_close(abs(run.v[:, 0, 0]) / speed, 1, 1e-3)


def test_a_gas_of_smooth_elastic_balls_keeps_its_energy():
    world, rng = World(h.WEIGHTLESS), np.random.default_rng(0)
    for axis in (*np.eye(3), *-np.eye(3)):
        world.add_static(g.Box(2, 2, 2), position=1.5 * axis, friction=0)
    for corner in np.ndindex(2, 2, 2):
        place = 0.5 * np.array(corner) - 0.25
        world.add_body(BALL, position=place, velocity=rng.normal(size=3), friction=0, restitution=1)
    energies = h.kinetic_energy(world, h.simulate(world, 1000))
    assert_close(energies / energies[0], 1, 0.02)


@pytest.mark.parametrize("friction", [0, 0.5, 2])
@pytest.mark.parametrize("restitution", [0.7, 1])
def test_no_single_impact_adds_energy(friction, restitution):
    """Newton's law of restitution does, if friction reverses the slip (Kane's example)."""
    gains, rod = [], g.Capsule(0.02, 1)
    for lean in 0.2, 0.5, 0.8, 1.1:
        for sideways in -3, -1, 0, 1, 3:
            world = h.floor(gravity=h.WEIGHTLESS, friction=friction, restitution=restitution)
            tilt = references.quaternion((0, lean, 0))
            h.set_down(world, rod, tilt, 0.005, velocity=(sideways, 0, -1), friction=friction)
            before, after = h.kinetic_energy(world, h.simulate(world, 1))
            gains.append(after / before - 1)
    assert max(gains) < 1e-3


def balls_by_events(places, speeds, masses, restitution, seconds):
    """Smooth balls of radius 0.1, moved from one collision to the next in closed form."""
    places, speeds = places.copy(), speeds.copy()
    while True:
        hits = [(seconds, 0, 0)]
        for i, j in combinations(range(len(places)), 2):
            apart, closing = places[j] - places[i], speeds[j] - speeds[i]
            a, b, c = closing @ closing, apart @ closing, apart @ apart - 0.04
            if b < -1e-12 and b * b > a * c:
                hits.append((c / (np.sqrt(b * b - a * c) - b), i, j))
        wait, i, j = min(hits)
        places += wait * speeds
        if i == j:
            return places, speeds
        normal, seconds = (places[j] - places[i]) / 0.2, seconds - wait
        blow = (1 + restitution) * (speeds[i] - speeds[j]) @ normal / (1 / masses[[i, j]]).sum()
        speeds[[i, j]] += np.outer((-1, 1) / masses[[i, j]], blow * normal)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("restitution", [0.8, 1])
def test_a_break_shot_takes_its_many_impacts_in_their_order(seed, restitution):
    rng, world = np.random.default_rng(seed), World(h.WEIGHTLESS)
    rack = [(row * 0.75**0.5, k - row / 2, 0) for row in range(3) for k in range(row + 1)]
    places = np.r_[[(-0.43, 0.01, 0)], 0.204 * np.array(rack) + rng.uniform(-1e-3, 1e-3, (6, 3))]
    speeds, masses = np.outer(np.eye(7)[0], (8, 0, 0)), rng.uniform(1, 2, 7)
    for place, speed, mass in zip(places, speeds, masses, strict=True):
        material = {"mass": mass, "friction": 0, "restitution": restitution}
        world.add_body(BALL, position=place, velocity=speed, **material)
    run, expected = h.simulate(world, 20), balls_by_events(places, speeds, masses, restitution, 0.2)
    assert_close([run.q[-1, :, :3], run.v[-1, :, :3]], expected, 2e-3)


@pytest.mark.parametrize("kind", ["box", "cone", "ellipsoid", "capsule", "union"])
def test_a_smooth_elastic_body_tumbles_without_loss(kind):
    world = h.floor(friction=0, restitution=1)
    h.set_down(world, h.make_shape(kind), references.quaternion((0.2, 0.3, 0.1)), gap=1, mass=1)
    assert_close(h.energy(world, h.simulate(world, 1000)) / G, 0, 0.02)


def test_a_light_ball_between_a_heavy_one_and_a_wall_counts_the_digits_of_pi():
    """Galperin: at a mass ratio of 100 there are 31 collisions, which here fall in a few steps."""
    world = h.floor(gravity=h.WEIGHTLESS, friction=0)
    h.set_down(world, BALL, gap=0.002, mass=1, restitution=1)
    h.set_down(world, BALL, gap=0.21, mass=100, restitution=1, velocity=(0, 0, -1))
    angle = 32 * np.arctan(0.1)
    assert_close(h.simulate(world, 10).v[-1, :, 2], (-10 * np.sin(angle), -np.cos(angle)), 1e-4)


def test_past_their_budget_impacts_are_plastic():
    world = h.floor(gravity=h.WEIGHTLESS, friction=0)
    h.set_down(world, BALL, gap=1e-4, mass=1, restitution=1)
    h.set_down(world, BALL, gap=0.205, mass=1e6, restitution=1, velocity=(0, 0, -1))
    run = h.simulate(world, 3)
    assert run.report.converged.all()
    assert h.deepest_overlap(world, run) <= 2e-5
    assert (np.diff(h.kinetic_energy(world, run)) <= 0).all()
