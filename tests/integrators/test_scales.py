"""The same behaviour at any size, place, mass and friction."""

import numpy as np
import pytest

import geometry as g
from simulator import World
from tests import references
from tests.simulator import helpers as h
from tests.simulator.helpers import G, assert_close


def throw(kind, scale=1.0, origin=(0, 0, 0), density=1000):
    world = World((0, 0, -G * scale))
    world.add_static(g.Box(9 * scale, 9 * scale, scale), position=origin - scale / 2 * h.UP)
    world.add_body(
        h.make_shape(kind, 0.2 * scale),
        density=density,
        position=origin + 0.2 * scale * h.UP,
        orientation=references.quaternion((0.3, 0.5, 0.1)),
        velocity=(scale, 0, 0),
        restitution=0.3,
    )
    run = h.simulate(world, 40)
    return np.c_[(run.q[:, 0, :3] - origin) / scale, run.q[:, 0, 3:]]


@pytest.mark.parametrize("kind", h.KINDS)
@pytest.mark.parametrize(
    "change",
    [{"scale": 5e-3}, {"scale": 5e3}, {"origin": (1e4, -2e4, 3e3)}, {"density": 1e-9}],
    ids=["millimetre", "kilometre", "far", "light"],
)
def test_a_throw_is_similar(kind, change):
    assert_close(throw(kind, **change), throw(kind), 1e-4)


@pytest.mark.parametrize("size", [1e-3, 1e-2, 1e3])
@pytest.mark.parametrize("kind", ["box", "polytope", "cone", "polygon", "union"])
def test_a_body_of_any_size_settles_under_earths_gravity(kind, size):
    world, shape = h.floor(), h.make_shape(kind, size)
    h.set_down(world, shape, references.quaternion((0.2, 0.1, 0)), gap=size / 5)
    run = h.simulate(world, 400, dt=0.01 if size < 1 else 0.5)
    assert run.report.converged.all()
    assert h.deepest_overlap(world, run) <= 1.01e-4 * h.extent(shape)
    assert_close(run.q[-1], run.q[-20], 1e-5 * size)
    assert abs(run.q[-1, 0, :3]).max() < 2 * size


@pytest.mark.parametrize(("size", "away"), [(1e-3, 0), (1e-3, 10), (0.2, 1e6), (1e3, 0)])
def test_a_stack_stands_at_any_size_and_place(size, away):
    world = h.floor()
    for level in range(5):
        yaw = references.quaternion((0, 0, 0.3 * level))
        h.set_down(world, g.Box(size, size, size), yaw, level * size, away, away)
    h.assert_still(h.simulate(world, 200), size)


@pytest.mark.parametrize("ratio", [1e-6, 1e3, 1e6])
@pytest.mark.parametrize("shape", [g.Box(0.2, 0.2, 0.2), g.Cylinder(0.1, 0.2), g.Sphere(0.1)])
@pytest.mark.parametrize("drop", [0, 0.1])
def test_a_light_body_bears_a_heavy_one(ratio, shape, drop):
    world = h.floor()
    h.set_down(world, g.Box(0.3, 0.3, 0.1), mass=1)
    h.set_down(world, shape, gap=0.1 + drop, x=0.02, mass=ratio)
    sim = h.Simulator(world)
    run = sim.rollout(sim.initial_state(), steps=100)
    assert run.report.converged.all()
    assert_close(run.q[-1, :, :3], [(0, 0, 0.05), (0.02, 0, 0.2)], 5e-5)
    borne = sum(c.force[2] for c in sim.contacts(run[-1]) if "floor" in c.bodies)
    assert borne == pytest.approx((1 + ratio) * G, rel=1e-6)


@pytest.mark.parametrize("ratio", [1, 1e3, 1e6])
def test_a_heavy_block_pushes_a_light_one_along(ratio):
    world = h.floor()
    for x, mass in (0, ratio), (0.3, 1):
        h.set_down(world, g.Box(0.3, 0.3, 0.05), x=x, mass=mass, velocity=(2 * (x == 0), 0, 0))
    run = h.simulate(world, 15)
    assert_close(run.v[-1, :, 0], 2 * ratio / (1 + ratio) - 0.5 * G * 0.15, 1e-4)


@pytest.mark.parametrize("friction", [0, 1e-9, 0.3, 1, 3, 10])
@pytest.mark.parametrize("kind", h.KINDS)
def test_no_friction_adds_energy_or_overlap(kind, friction):
    world, shape = h.floor(friction=friction), h.make_shape(kind)
    tilt = references.quaternion((0.5, 0.9, 0))
    h.set_down(world, shape, tilt, 0.05, mass=1, velocity=(3, 1, 0), friction=friction)
    run = h.simulate(world, 150)
    assert h.energy(world, run).max() <= 5.0 * 1.002
    assert h.deepest_overlap(world, run) <= 1.01e-4 * h.extent(shape)
    if friction == 0:
        assert_close(run.v[:, 0, :2], (3, 1), 1e-9)
