"""Bodies at rest stay there, and dropped ones get there."""

import numpy as np
import pytest
import trimesh

import geometry as g
from simulator import Simulator, World
from tests import references
from tests.simulator import helpers as h
from tests.simulator.helpers import G, assert_close, at

grounds = pytest.mark.parametrize("ground", h.GROUNDS)
UPRIGHT = (1, 0, 0, 0)
LEGS = [(g.Cylinder(0.02, 0.4), at(x, y, 0.2)) for x in (-0.3, 0.3) for y in (-0.2, 0.2)]
TABLE = g.Union([(g.Box(0.8, 0.6, 0.04), at(z=0.42)), *LEGS])
CORNERS = np.array(np.meshgrid([0, 0.2], [0, 0.3], [0, 0.1])).reshape(3, -1).T
POISED = {
    "box": (g.Box(0.2, 0.3, 0.1), UPRIGHT),
    "ball": (g.Sphere(0.1), UPRIGHT),
    "ellipsoid": (g.Ellipsoid(0.2, 0.15, 0.1), UPRIGHT),
    "capsule": (g.Capsule(0.05, 0.3), h.ALONG_X),
    "coin": (g.Cylinder(0.1, 0.004), UPRIGHT),
    "log": (g.Cylinder(0.05, 0.4), h.ALONG_Y),
    "cone": (g.Cone(0.1, 0.2), UPRIGHT),
    "cone on its side": (
        g.Cone(0.1, 0.2),
        references.quaternion((0, np.pi / 2 + np.arctan(0.5), 0)),
    ),
    "polygon": (h.make_shape("polygon"), UPRIGHT),
    "table": (TABLE, UPRIGHT),
    "off-centre": (g.Polytope.from_vertices(CORNERS + np.array([3, -2, 1])), UPRIGHT),
}


@grounds
@pytest.mark.parametrize("name", POISED)
def test_a_body_set_down_stays_and_the_ground_bears_its_weight(name, ground):
    world = h.floor(ground)
    h.set_down(world, *POISED[name], x=0.3, y=-0.2, mass=2)
    sim = h.Simulator(world)
    run = sim.rollout(sim.initial_state(), steps=200)
    h.assert_still(run)
    contacts, centre = sim.contacts(run[-1]), h.centres(world, run)[-1, 0]
    assert_close(sum(c.force for c in contacts), 2 * G * h.UP, 1e-5)
    assert_close(sum(np.cross(c.point - centre, c.force) for c in contacts), 0, 1e-5)


@pytest.mark.parametrize("base", [g.Box(1, 1, 0.1), g.Cylinder(0.6, 0.1), TABLE])
@pytest.mark.parametrize("name", [name for name in POISED if name != "off-centre"])
def test_a_body_rests_on_another(name, base):
    world = h.floor()
    h.set_down(world, base)
    top = h.reach(base, UPRIGHT, h.UP) + h.reach(base, UPRIGHT, -h.UP)
    h.set_down(world, *POISED[name], gap=top, x=0.03, y=0.02)
    h.assert_still(h.simulate(world, 100))


@grounds
@pytest.mark.parametrize("kind", h.KINDS)
def test_a_dropped_body_never_sinks_in_and_settles(kind, ground):
    world, shape = h.floor(ground), h.make_shape(kind)
    tilt = references.quaternion((0.4, 0.7, 0.1))
    h.set_down(world, shape, tilt, gap=0.2, angular_damping=3)
    run = h.simulate(world, 1500)
    assert run.report.converged.all()
    assert h.deepest_overlap(world, run) <= 1e-4 * h.extent(shape) * 1.001
    assert_close(run.v[-1], 0, 1e-2)
    assert_close(run.q[-1, 0, 2], h.reach(shape, run.q[-1, 0, 3:], -h.UP), 1e-4)


@pytest.mark.parametrize("stagger", [0, 1e-9, 0.02])
def test_a_stack_of_coins_stands(stagger):
    world, rng = h.floor(), np.random.default_rng(0)
    for level in range(8):
        x, y = stagger * rng.uniform(-1, 1, 2)
        yaw = references.quaternion((0, 0, level))
        h.set_down(world, g.Cylinder(0.1, 0.01), yaw, gap=0.01 * level, x=x, y=y)
    h.assert_still(h.simulate(world, 100))


@pytest.mark.parametrize("log", [g.Cylinder(0.1, 1), g.Capsule(0.1, 1)])
@pytest.mark.parametrize(("friction", "holds"), [(0.28, True), (0.25, False)])
def test_three_logs_need_a_friction_of_two_minus_root_three(log, friction, holds):
    world = h.floor(friction=friction)
    for x, gap in (-0.1, 0), (0.1, 0), (0, 0.1 * 3**0.5):
        h.set_down(world, log, h.ALONG_Y, gap, x, friction=friction)
    run = h.simulate(world, 150)
    assert (run.q[0, 2, 2] - run.q[-1, 2, 2] < 1e-5) == holds


def test_a_cabin_of_crossed_logs_stands():
    world = h.floor()
    for level in range(4):
        for side in (-0.3, 0.3):
            along, x, y = (h.ALONG_X, 0, side) if level % 2 else (h.ALONG_Y, side, 0)
            h.set_down(world, g.Cylinder(0.05, 1), along, 0.1 * level, x, y)
    h.assert_still(h.simulate(world, 100))


@pytest.mark.parametrize("shape", [g.Cylinder(0.1, 0.4), g.Capsule(0.1, 0.4), g.Sphere(0.1)])
def test_a_round_body_sits_on_the_edges_of_a_slot(shape):
    world = World()
    for side in (-1, 1):
        world.add_static(g.Box(1, 1, 1), position=(side * 0.56, 0, -0.5), friction=0)
    world.add_body(shape, position=(0.01, 0, 0.12), orientation=h.ALONG_Y)
    run = h.simulate(world, 200)
    assert_close(run.q[-1, 0, :3], (0, 0, 0.08), 1e-4)
    assert_close(run.v[-1, 0, :3], 0, 1e-5)


@pytest.mark.parametrize("shape", [g.Box(0.2, 0.2, 0.02), g.Cylinder(0.1, 0.02)])
@pytest.mark.parametrize("base", [g.Box(1, 1, 1), g.Cylinder(0.5, 1)])
@pytest.mark.parametrize(("x", "stays"), [(0.495, True), (0.505, False)])
def test_an_overhang_holds_while_the_centre_is_supported(shape, base, x, stays):
    world = World()
    world.add_static(base, position=(0, 0, -0.5))
    h.set_down(world, shape, x=x)
    run = h.simulate(world, 150)
    if stays:
        h.assert_still(run)
    else:
        assert run.q[-1, 0, 2] < -0.2


def test_the_place_of_a_frame_does_not_change_the_motion():
    paths, tilt = [], references.quaternion((0.3, 0.5, 0.2))
    for offset in np.zeros(3), np.array([5, -3, 2.0]):
        world, shape = h.floor(), g.Polytope.from_vertices(CORNERS + offset)
        position = 0.4 * h.UP - references.turn(at(orientation=tilt)).apply(offset)
        world.add_body(shape, position=position, orientation=tilt, velocity=(1, 0, 0))
        paths.append(h.centres(world, h.simulate(world, 60)))
    assert_close(*paths, 1e-6)


@pytest.fixture(scope="module")
def tube():
    return g.load_mesh(trimesh.creation.annulus(0.06, 0.1, 0.6, sections=16))


def test_a_ball_falls_freely_down_a_tube_from_a_mesh(tube):
    world = World()
    world.add_static(tube)
    world.add_body(g.Sphere(0.045), position=(0, 0, 0.4))
    run = h.simulate(world, 50)
    assert_close(run.v[:, 0], np.outer(run.time, (0, 0, -G, 0, 0, 0)), 1e-12)


def test_a_mesh_with_a_hole_comes_to_rest(tube):
    world = h.floor()
    h.set_down(world, tube, references.quaternion((0.15, 0.1, 0)), gap=0.05)
    run = h.simulate(world, 300)
    assert h.deepest_overlap(world, run) <= 0.6e-4 * 1.001
    assert_close(run.v[-1], 0, 1e-5)
    assert_close(run.q[-1, 0, 2], 0.3, 1e-3)


def test_a_large_packing_rests_and_its_walls_carry_its_weight():
    """Balls in cubic close packing: an island that is swept, and not factorised."""
    world, cells, half = h.floor(), 9, 0.1 / np.sqrt(2)
    for cell in np.ndindex(cells, cells, 8):
        if sum(cell) % 2 == 0:
            world.add_body(g.Sphere(0.05), mass=1, position=half * np.array(cell) + (0, 0, 0.05))
    for axis, side in np.ndindex(2, 2):
        inward = np.eye(3)[axis] * (1 - 2 * side)
        turn = references.quaternion(np.cross(h.UP, inward) * np.pi / 2)
        position = abs(inward) * (half * (cells - 1) * side) - 0.05 * inward
        world.add_static(g.Plane(), position=position, orientation=turn)
    sim, count = Simulator(world), len(world.bodies)
    run = sim.rollout(sim.initial_state(), steps=4)
    assert count > 300
    assert run.report.converged.all()
    assert abs(run.q[-1] - run.q[0])[:, :3].max() < 1e-5
    statics = {static.name for static in world.statics}
    carried = sum(c.force for c in sim.contacts(run[-1]) if c.bodies[0] in statics)
    assert carried == pytest.approx((0, 0, count * G), abs=1e-3 * count * G)
