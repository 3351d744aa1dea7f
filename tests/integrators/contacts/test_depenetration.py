"""Starts in overlap, bodies without room, and the bound on overlap."""

import warnings

import numpy as np
import pytest
from trimesh.creation import torus

import geometry as g
from simulator import ContactWarning, Simulator, World
from tests import references
from tests.simulator import helpers as h
from tests.simulator.helpers import assert_close

SNUG = [g.Box(0.2, 0.2, 0.2), g.Sphere(0.1), g.Cylinder(0.1, 0.2)]


@pytest.mark.parametrize("kind", h.KINDS)
@pytest.mark.parametrize("depth", [0.01, 0.15])
@pytest.mark.parametrize("ground", h.GROUNDS)
def test_a_sunken_body_comes_out_without_speed(kind, depth, ground):
    world = h.floor(ground, h.WEIGHTLESS, restitution=0.9)
    h.set_down(world, h.make_shape(kind), references.quaternion((0.3, 0.2, 0)), gap=-depth)
    run = h.simulate(world, 5)
    assert_close(run.v, 0, 1e-5)
    assert h.deepest_overlap(world, run) <= 2e-5
    assert run.q[-1, 0, 2] < 0.15


@pytest.mark.parametrize("kind", h.KINDS)
@pytest.mark.parametrize("spread", [0, 0.03])
def test_bodies_in_one_place_part_without_speed(kind, spread):
    world = World(h.WEIGHTLESS)
    for pose in references.random_poses(np.random.default_rng(0), spread, 3):
        world.add_body(h.make_shape(kind), **h.placed(pose if spread else h.at()))
    run = h.simulate(world, 10)
    assert_close(run.v, 0, 1e-5)
    assert max(-distance[-1] for *_, distance in h.gaps(world, run)) <= 2e-5
    places = h.centres(world, run)
    assert_close(places[-1].mean(0), places[0].mean(0), 1e-9)
    assert abs(places).max() < 0.5


def vice(shape, room, friction=0.0, **body):
    world = World()
    for side in (-1, 1):
        world.add_static(g.Box(1, 20, 20), position=(side * (0.5 + room / 2), 0, 0))
    world.add_body(shape, friction=friction, **body)
    return world


@pytest.mark.parametrize("shape", SNUG)
@pytest.mark.parametrize("friction", [0, 0.5])
def test_a_wedged_body_stays_finite_is_reported_and_warns_once(shape, friction):
    sim = Simulator(vice(shape, 0.18, friction))
    with pytest.warns(ContactWarning, match="wedged") as caught:
        run = sim.rollout(sim.initial_state(), steps=20)
    assert caught[0].filename == __file__
    assert (run.report.overlap > 0.009).all()
    assert abs(run.v).max() <= h.G * 0.2 + 1e-9
    assert abs(run.q[:, 0, :2]).max() < 0.011
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sim.step(run[-1]).report.overlap > 0.009
    assert not sim.linearize(run[3]).converged
    gradient = sim.backward(run, np.ones((21, 12)))
    assert not gradient.converged
    assert np.isfinite(gradient.state).all()


@pytest.mark.parametrize("shape", SNUG)
def test_a_body_that_fits_exactly_slides_freely(shape):
    run = h.simulate(vice(shape, 0.2, velocity=(0, 1, 0)), 50)
    assert_close(run.v[-1, 0], (0, 1, -h.G / 2, 0, 0, 0), 1e-8)
    assert run.report.converged.all()
    assert not run.report.overlap.any()


def test_a_press_that_leaves_no_room_gives_a_finite_result():
    world = h.floor()
    h.set_down(world, g.Box(0.2, 0.2, 0.2))
    h.set_down(world, g.Box(1, 1, 1), gap=0.21, velocity=(0, 0, -0.2), kinematic=True)
    with pytest.warns(ContactWarning):
        run = h.simulate(world, 30)
    assert abs(run.v).max() < 1
    assert run.report.overlap[-1] > 0.02
    assert_close(run.q[-1, 1, 2], 0.71 - 0.06, 1e-12)


@pytest.mark.parametrize("bound", [None, 1e-3, 1e-6, 3e-10])
@pytest.mark.parametrize("seed", range(3))
def test_a_pile_keeps_within_max_overlap(bound, seed):
    world, rng = h.floor(), np.random.default_rng(seed)
    for level, kind in enumerate(rng.permutation(h.KINDS)[:5]):
        pose = references.random_poses(rng, 0.01)
        pose[2] = 0.15 + 0.3 * level
        world.add_body(h.make_shape(kind), **h.placed(pose), angular_velocity=rng.normal(size=3))
    run = h.simulate(world, 120, max_overlap=bound)
    assert not run.report.overlap.any()
    for a, b, distance in h.gaps(world, run):
        default = 1e-4 * min(h.extent(x.shape) for x in (a, b) if x.name != "floor")
        assert -distance.min() <= 1.01 * (bound or default)


@pytest.mark.filterwarnings("ignore::simulator.ContactWarning")
@pytest.mark.parametrize("finger", [g.Box(0.02, 0.05, 0.05), g.Sphere(0.01)])
@pytest.mark.parametrize("shape", SNUG)
@pytest.mark.parametrize("excess", [1e-6, 1e-4, 2e-3])
def test_fingers_that_close_too_far_lift_the_body(finger, shape, excess):
    world, controls = h.floor(), np.zeros((70, 3, 6))
    for side in (-1, 1):
        world.add_body(finger, position=(0.11 * side, 0, 0.103), kinematic=True)
    h.set_down(world, shape, mass=3)
    closing = (excess + (1e-4 if isinstance(finger, g.Sphere) else 0)) / 0.1
    controls[:10, :2, 0], controls[10:60, :2, 2] = (closing, -closing), 0.2
    sim = Simulator(world)
    assert_close(sim.rollout(sim.initial_state(), controls).q[-1, 2, :3], (0, 0, 0.2), 2e-4)


def test_a_squeezed_point_pushes_with_fifty_weights():
    sim = Simulator(vice(g.Sphere(0.1), 0.19, friction=0.5, mass=2))
    with pytest.warns(ContactWarning, match="wedged"):
        contacts = sim.contacts(sim.initial_state())
    assert_close([abs(contact.force) for contact in contacts], (100 * h.G, 0, h.G), 1e-3)


def test_a_chain_that_its_pieces_jam_is_reported_and_not_thrown_apart():
    """The rings have 1 mm of play, and their pieces stand out by more."""
    ring, world = g.load_mesh(torus(0.1, 0.033)), World()
    for index in range(6):
        turn = h.ALONG_Y if index % 2 else h.ALONG_X
        add = world.add_body if index else world.add_static
        add(ring, position=(0, 0, -0.1335 * index), orientation=turn)
    with pytest.warns(ContactWarning, match="tolerance"):
        run = h.simulate(world, 3)
    assert (run.report.overlap > 0).all()
    assert np.linalg.norm(np.diff(run.q[..., :3], axis=1), axis=-1).max() < 0.14


def test_a_stack_of_unions_in_overlap_parts_however_high_it_is():
    slab, world = g.Box(0.1, 0.1, 0.1), h.floor(gravity=h.WEIGHTLESS)
    block = g.Union([(slab, h.at(x=-0.05)), (slab, h.at(x=0.05))])
    for level in range(20):
        world.add_body(block, position=(0, 0, 0.05 + 0.09 * level))
    run = h.simulate(world, 1)
    assert not run.report.overlap.any()
    assert_close(run.q[1, :, 2], 0.05 + 0.1 * np.arange(20), 1e-3)
