"""Smoothing and rounding."""

from itertools import product

import numpy as np
import pytest

import geometry as g
from simulator import Simulator
from tests.simulator import helpers as h
from tests.simulator.helpers import DT, G, assert_close

SHAPES = [g.Sphere(0.1), g.Box(0.3, 0.2, 0.1), g.Cylinder(0.1, 0.05), g.Cone(0.2, 0.1)]
shapes = pytest.mark.parametrize("shape", SHAPES)


def lift(shape, gap, **options):
    """The contact's force on a body at rest, over its weight."""
    world = h.floor()
    h.set_down(world, shape, gap=gap)
    return 1 + h.simulate(world, 1, **options).v[1, 0, 2] / (G * DT)


@shapes
@pytest.mark.parametrize("smoothing", [1e-5, 1e-3, 1e-2])
@pytest.mark.parametrize(("mass", "dt"), [(1e-3, 0.01), (1e3, 0.003)])
def test_a_body_hovers_at_about_the_smoothing(shape, smoothing, mass, dt):
    world = h.floor()
    h.set_down(world, shape, gap=1.5 * smoothing, mass=mass, linear_damping=5)
    run = h.simulate(world, 600, dt=dt, smoothing=smoothing)
    assert run.q[-1, 0, 2] - h.reach(shape, run.q[0, 0, 3:], -h.UP) == pytest.approx(smoothing, 0.1)


@shapes
def test_the_force_reaches_ten_smoothings_and_fades_without_a_jump(shape):
    forces = np.array([lift(shape, gap, smoothing=1e-3) for gap in np.arange(10, 30, 0.5) * 1e-3])
    assert forces[0] > 1e-3
    assert (np.diff(forces) <= 1e-12).all()
    assert abs(np.diff(forces, 2)).max() < 0.05 * forces[0]
    assert_close(forces[-1], 0, 1e-12)


@shapes
def test_less_smoothing_tends_to_hard_contact(shape):
    world = h.floor()
    h.set_down(world, shape, gap=0.05, velocity=(1, 0, 0))
    hard, *soft = (h.simulate(world, 30, smoothing=s).q[-1, 0, :3] for s in (0, 1e-3, 1e-5, 1e-7))
    errors = np.linalg.norm(soft - hard, axis=1)
    assert (errors < [2e-2, 1e-3, 1e-4]).all()


@pytest.mark.parametrize("options", [{"smoothing": 1e-3}, {"smoothing": 1e-3, "rounding": 1e-3}])
def test_a_softened_slide_still_slows_by_mu_g(options):
    world = h.floor()
    h.set_down(world, g.Box(0.3, 0.3, 0.1), gap=1e-3, velocity=(4, 0, 0))
    run = h.simulate(world, 60, **options)
    assert (run.v[30, 0, 0] - run.v[60, 0, 0]) / 0.3 == pytest.approx(0.5 * G, rel=0.05)


def test_a_smoothed_fast_ball_does_not_tunnel():
    world = h.World()
    world.add_static(g.Box(1, 1, 0.002))
    world.add_body(g.Sphere(0.01), position=(0, 0, 1.3), velocity=(0, 0, -100))
    assert h.simulate(world, 10, smoothing=1e-3).q[:, 0, 2].min() > 0.011 - 1e-5


@pytest.mark.parametrize(
    ("ground", "kind", "rounding"),
    [
        *product(["plane", "slab"], ["sphere", "ellipsoid"], [1e-4, 1e-3]),
        *product(["plane"], ["box", "cylinder", "cone", "polygon"], [3e-3]),
        ("slab", "box", 3e-3),
    ],
)
def test_a_rounded_body_rests_on_one_contact_a_few_tau_deep(ground, kind, rounding):
    """One point holds a flat face still only with a rounding of a few g dt², as the manual says."""
    world, shape = h.floor(ground), h.make_shape(kind)
    h.set_down(world, shape, gap=0.01, mass=1, angular_damping=5)
    sim = Simulator(world, rounding=rounding)
    run = sim.rollout(sim.initial_state(), steps=200)
    (contact,) = sim.contacts(run[-1])
    assert_close(contact.force, G * h.UP, 0.05)
    assert -1e-5 < h.deepest_overlap(world, run) < 12 * rounding
    assert_close(run.v[-1], 0, 1e-2)


@pytest.mark.parametrize("kind", h.KINDS)
@pytest.mark.parametrize("smoothing", [0, 1e-3])
def test_a_rounded_body_that_lands_askew_gains_no_energy(kind, smoothing):
    world, tilt = h.floor("slab"), h.references.quaternion((0.3, 0.2, 0))
    h.set_down(world, h.make_shape(kind), tilt, gap=0.1, mass=1)
    run = h.simulate(world, 300, rounding=1e-3, smoothing=smoothing)
    assert h.energy(world, run).max() < 0.01
    assert h.deepest_overlap(world, run) < 0.02
