"""Contacts as reported, locks, kinematic bodies, filters, names and states."""

import numpy as np
import pytest

import geometry as g
from simulator import Simulator, State, World
from tests import references
from tests.simulator import helpers as h
from tests.simulator.helpers import DT, G, assert_close

BALL, CUBE = g.Sphere(0.1), g.Box(0.2, 0.2, 0.2)


def first_contacts(world, u=None):
    sim = Simulator(world)
    return sim.contacts(sim.initial_state(), u)


def test_a_box_has_a_contact_at_each_corner_with_a_share_of_the_load():
    world = h.floor()
    h.set_down(world, CUBE, name="cube", mass=2)
    contacts = first_contacts(world, [[0, 0, -4, 0, 0, 0]])
    assert [c.bodies for c in contacts] == [("floor", "cube")] * 4
    assert_close([abs(c.point) for c in contacts], (0.1, 0.1, 0), 1e-12)
    assert_close([c.normal for c in contacts], h.UP, 1e-12)
    assert_close([c.gap for c in contacts], 0, 1e-12)
    assert_close([c.force for c in contacts], (G / 2 + 1) * h.UP, 1e-5)


@pytest.mark.parametrize("levels", [(0, 1), (1, 0)])
def test_the_normal_and_force_point_at_the_second_body(levels):
    world = h.floor()
    for level in levels:
        h.set_down(world, BALL, gap=0.2 * level, mass=1)
    (contact,) = (c for c in first_contacts(world) if "floor" not in c.bodies)
    towards = h.UP * (levels[1] - levels[0])
    assert contact.bodies == ("body0", "body1")
    assert_close([contact.normal, contact.force / G], towards, 1e-6)


def test_a_body_in_flight_has_no_contacts():
    world = h.floor()
    h.set_down(world, CUBE, gap=0.01)
    assert first_contacts(world) == ()


@pytest.mark.parametrize("restitution", [0, 0.7])
def test_an_impact_reports_its_time_and_its_whole_impulse(restitution):
    world = h.floor(gravity=h.WEIGHTLESS, restitution=restitution)
    h.set_down(world, BALL, gap=0.012, mass=3, velocity=(0, 0, -2))
    (contact,) = first_contacts(world)
    assert_close(contact.time, 0.006, 1e-6)
    assert_close(contact.force * DT, 6 * (1 + restitution) * h.UP, 1e-5)


@pytest.mark.parametrize("kind", h.KINDS)
def test_a_planar_body_stays_in_its_plane(kind):
    world, tilt = (
        h.floor(gravity=(0, 3, -G), restitution=0.4),
        references.quaternion((0.3, 0.5, 0.2)),
    )
    shape = h.make_shape(kind)
    h.set_down(world, shape, tilt, 0.1, velocity=(1, 0, 0), lock=("y", "rx", "rz"))
    run = h.simulate(world, 100)
    assert_close(run.v[:, 0, [1, 3, 5]], 0, 0)
    assert_close(np.ptp(h.centres(world, run)[:, 0, 1]), 0, 1e-12)
    assert_close(run[-1].minus(run[0])[[3, 5]], 0, 1e-12)
    assert h.deepest_overlap(world, run) <= 1.01e-4 * h.extent(shape)


def test_a_hinged_body_turns_with_its_inertia_about_the_hinge():
    world, tilt = World(), references.quaternion((0.3, 0.5, 0.2))
    world.add_body(g.Box(1, 2, 3), mass=1, orientation=tilt, lock=("x", "y", "z", "rx", "ry"))
    sim, axis = Simulator(world), references.turn(world.bodies[0].pose).inv().apply(h.UP)
    run = sim.rollout(sim.initial_state(), np.ones((100, 1, 6)))
    assert_close(run.v[-1, 0], np.eye(6)[5] / (axis @ world.bodies[0].inertia @ axis), 1e-10)


def test_a_body_locked_on_every_axis_is_a_support():
    world = h.floor()
    h.set_down(world, CUBE, lock=("x", "y", "z", "rx", "ry", "rz"))
    h.set_down(world, BALL, gap=0.2, x=0.05, mass=1e3)
    h.assert_still(h.simulate(world, 50))


def test_a_body_locked_in_height_slides_on_a_floor_without_friction():
    world = h.floor()
    h.set_down(world, CUBE, velocity=(1, 0, 0), lock=("z", "rx", "ry"))
    run = h.simulate(world, 50)
    assert run.report.converged.all()
    assert_close(run.v, run.v[0], 1e-9)


def test_a_kinematic_body_follows_its_controls_through_statics():
    world = h.floor()
    world.add_body(CUBE, velocity=(1, 0, -1), kinematic=True, position=(0, 0, 0.15))
    sim, controls = Simulator(world), np.random.default_rng(0).normal(size=(30, 1, 6))
    run = sim.rollout(sim.initial_state(), controls)
    assert_close(run.v[1:], controls + run.v[0], 1e-12)
    assert_close(np.diff(run.q[..., :3], axis=0), DT * run.v[1:, :, :3], 1e-12)
    assert not run.report.overlap.any()


def test_a_belt_brings_a_box_up_to_its_speed():
    world = World()
    world.add_body(g.Box(9, 9, 1), position=(0, 0, -0.5), velocity=(1, 0, 0), kinematic=True)
    h.set_down(world, CUBE)
    run = h.simulate(world, 50)
    assert_close(run.v[:, 1, 0], np.minimum(0.5 * G * run.time, 1), 1e-6)


def test_a_turntable_carries_a_box_round():
    world, turning = World(), {"angular_velocity": (0, 0, 1)}
    world.add_body(g.Cylinder(1, 1), position=(0, 0, -0.5), kinematic=True, **turning)
    h.set_down(world, CUBE, x=0.5, velocity=(0, 0.5, 0), **turning)
    assert_close(h.simulate(world, 100).q[-1, 1, :2], (np.cos(1) / 2, np.sin(1) / 2), 5e-3)


@pytest.mark.parametrize("speed", [1, 100])
@pytest.mark.parametrize("restitution", [0, 0.5, 1])
def test_a_kinematic_bat_strikes_as_an_infinite_mass(speed, restitution):
    world = World(h.WEIGHTLESS)
    world.add_body(g.Box(0.01, 1, 1), velocity=(speed, 0, 0), kinematic=True, mass=1e-3)
    world.add_body(BALL, position=(0.2, 0, 0), restitution=restitution)
    assert_close(h.simulate(world, 20).v[-1, :, 0] / speed, (1, 1 + restitution), 1e-5)


@pytest.mark.parametrize(
    ("first", "second", "meet"),
    [
        ({"ignore": "b"}, {}, False),
        ({}, {"ignore": ["a"]}, False),
        ({"group": "team"}, {"ignore": "team"}, False),
        ({"group": "team", "ignore": "team"}, {"group": "team"}, False),
        ({"group": "team"}, {"group": "team"}, True),
        ({"group": "team", "ignore": "team"}, {}, True),
    ],
)
def test_filters_decide_who_meets(first, second, meet):
    world = World(h.WEIGHTLESS)
    world.add_body(BALL, name="a", velocity=(1, 0, 0), **first)
    world.add_body(BALL, name="b", position=(0.3, 0, 0), **second)
    assert_close(h.simulate(world, 60).v[-1, :, 0], (0.5, 0.5) if meet else (1, 0), 1e-6)


def test_only_the_body_that_ignores_the_floor_falls_through():
    world = h.floor()
    h.set_down(world, BALL, ignore="floor")
    h.set_down(world, BALL, x=1)
    assert_close(h.simulate(world, 50).v[-1, :, 2], (-G / 2, 0), 1e-6)


def test_names_find_rows_and_a_simulator_keeps_its_snapshot():
    world = h.floor()
    rows = [world.add_body(BALL, name=name) for name in ("body1", None, "last")]
    sim = Simulator(world)
    world.add_body(BALL)
    world.gravity = h.WEIGHTLESS
    assert [sim.index(body.name) for body in world.bodies[:3]] == rows == [0, 1, 2]
    assert sim.initial_state().q.shape == (3, 7)
    assert sim.parameters.gravity[2] == -G


def test_plus_turns_in_world_axes_and_minus_undoes_it():
    rng = np.random.default_rng(0)
    state = State(references.random_poses(rng, 1, 2), rng.normal(size=(2, 6)))
    change = rng.uniform(-1, 1, 24)
    moved = state.plus(change)
    assert_close(moved.q, references.displaced(state.q.copy(), change[:12].reshape(2, 6)), 1e-14)
    assert_close(moved.minus(state), change, 1e-14)
    assert_close(state.replace(q=state.q * [1, 1, 1, -1, -1, -1, -1]).minus(state), 0, 1e-14)


def test_a_state_shares_no_writable_memory():
    q, v = np.array([h.at()]), np.zeros((1, 6))
    state = State(q, v)
    q[0, 0] = v[0, 0] = 1
    assert state.q[0, 0] == state.v[0, 0] == 0
    with pytest.raises(ValueError, match="read-only"):
        state.q[0, 0] = 1


@pytest.mark.parametrize("smoothing", [0, 1e-3])
def test_a_planar_body_slides_freely_on_the_floor_that_it_touches(smoothing):
    world = h.floor()
    world.add_body(g.Box(0.2, 0.2, 0.1), mass=2, position=(0, 0, 0.05), lock=("z", "rx", "ry"))
    sim = Simulator(world, smoothing=smoothing)
    assert sim.linearize(sim.initial_state()).B[6, 0] == pytest.approx(sim.dt / 2)
    assert sim.step(sim.initial_state(), [[10, 0, 0, 0, 0, 0]]).v[0, 0] == pytest.approx(5 * sim.dt)
