"""Bodies on surfaces, against the same on a plane or on boxes, and against closed forms."""

import numpy as np
import pytest
import trimesh

import geometry as g
from scenes import add_robot
from simulator import ContactWarning, Simulator, State, World
from simulator.control import FootCost, check_derivative
from tests import grounds, references
from tests.integrators.adjoint.test_gradients import assert_gradient
from tests.references import ORIGIN
from tests.simulator import helpers as h
from tests.simulator.helpers import G, assert_close

HILLS = grounds.hills(41)
GROUNDS = {
    "hills": g.Heightfield(HILLS[2], (4, 4)),
    "soup": g.load_surface(grounds.soup(grounds.sheet(*HILLS))),
    "stairs": g.load_surface(grounds.stairs(14).apply_translation((-2, 0, 1))),
}


def rolled(ground, shape, steps, options=None, **body):
    world = World()
    world.add_static(ground)
    world.add_body(shape, **body)
    sim = Simulator(world, **options or {})
    return sim.rollout(sim.initial_state(), steps=steps)


@pytest.mark.parametrize("smoothing", [0, 1e-3])
@pytest.mark.parametrize("kind", h.KINDS)
def test_inner_edges_are_not_felt(kind, smoothing):
    shape, rng = h.make_shape(kind), np.random.default_rng(0)
    tumbling = references.random_poses(rng, 0)[3:]
    for orientation, gap in ((1, 0, 0, 0), 0), (h.ALONG_Y, 0), (tumbling, 0.1):
        start = {
            "position": (0, 0, h.reach(shape, orientation, -h.UP) + gap),
            "orientation": orientation,
            "velocity": (*rng.normal(size=2), 0),
            "angular_velocity": (0, 0, 2),
        }
        expected = rolled(g.Plane(), shape, 60, {"smoothing": smoothing}, **start).q
        for name in grounds.FLOORS:
            run = rolled(grounds.floor(name), shape, 60, {"smoothing": smoothing}, **start)
            assert_close(run.q, expected, 1e-6)


def test_a_robot_stands_as_on_a_plane():
    paths = []
    for ground in g.Plane(), grounds.floor("basin of soup"):
        world = World()
        world.add_static(ground)
        add_robot(world, "quadruped", position=(0, 0, 0.35), floating=True, kp=30, kd=1)
        sim = Simulator(world)
        controls = 0.3 * np.random.default_rng(0).normal(size=(60, 12))
        paths.append(sim.rollout(sim.initial_state(), controls).q)
    assert_close(*paths, 1e-7)


def test_a_slope_from_a_file_of_32_bit_floats_is_one_plane():
    x, angle = np.linspace(-2, 2, 81), 0.6
    mesh = grounds.sheet(x, x, -np.tan(angle) * x[:, None])
    mesh.vertices = mesh.vertices.astype(np.float32)
    down, normal = references.quaternion((0, angle, 0)), np.array([np.sin(angle), 0, np.cos(angle)])
    run = rolled(
        g.load_surface(mesh), g.Box(0.2, 0.2, 0.2), 100, position=0.1 * normal, orientation=down
    )
    speed = G * (np.sin(angle) - 0.5 * np.cos(angle))
    assert np.linalg.norm(run.v[-1, 0, :3]) == pytest.approx(speed, 1e-5)
    assert abs(run.v[5:, 0, 3:]).max() < 1e-5


@pytest.mark.parametrize("name", GROUNDS)
@pytest.mark.parametrize("kind", references.KINDS)
def test_tumbling_neither_sinks_in_nor_gains_energy(kind, name):
    shape, rng = h.make_shape(kind), np.random.default_rng(1)
    start = {"position": (0.1, 0.2, 0.6), "orientation": references.random_poses(rng, 0)[3:]}
    run = rolled(GROUNDS[name], shape, 100, velocity=(0.5, 0, 0), mass=1, **start)
    assert run.report.converged.all()
    distances = g.signed_distance(GROUNDS[name], ORIGIN, shape, run.q[:, 0]).value
    assert -1.001e-4 * h.extent(shape) < distances.min() < 1e-6
    turns = references.turn(run.q[:, 0])
    spins, heights = (
        turns.inv().apply(run.v[:, 0, 3:].copy()),
        run.q[:, 0, 2] - 0.005 * run.v[:, 0, 2],
    )
    doubled = (run.v[:, 0, :3] ** 2).sum(1) + (spins @ shape.inertia * spins).sum(1) / shape.volume
    energy = doubled / 2 + G * (heights + turns.apply(shape.centroid.copy())[:, 2])
    assert (energy - np.minimum.accumulate(energy)).max() < G * 2e-3


def test_a_box_comes_to_rest_on_a_fine_hill():
    field = g.Heightfield(grounds.hills(300)[2], (4, 4))
    run = rolled(field, g.Box(0.2, 0.2, 0.2), 400, position=(0.45, 0, 0.3))
    assert abs(run.v[-20:]).max() < 1e-6


@pytest.mark.parametrize(("overhang", "stays"), [(0.09, True), (0.11, False)])
def test_a_box_tips_over_a_step_when_its_centre_is_past_it(overhang, stays):
    stairs = g.load_surface(grounds.soup(grounds.stairs()))
    run = rolled(stairs, g.Box(0.2, 0.2, 0.2), 60, position=(0.2 + overhang, 0, 0.1))
    assert (abs(run.q[-1] - run.q[0]).max() < 1e-7) == stays


def test_a_box_slides_off_a_step_and_stops_at_a_riser():
    stairs, box = g.load_surface(grounds.stairs(run=1.0)), g.Box(0.2, 0.2, 0.2)
    off = rolled(stairs, box, 9, position=(0.8, 0, 0.1), velocity=(2, 0, 0), friction=0)
    assert_close(off.v[:, 0], np.tile((2, 0, 0, 0, 0, 0), (10, 1)), 1e-7)
    into = rolled(stairs, box, 30, position=(1.43, 0, -0.05), velocity=(-2, 0, 0), friction=0)
    assert_close(into.q[-1, 0], (1.1, 0, -0.05, 1, 0, 0, 0), 1e-5)


def test_a_ball_bounces_in_a_groove_as_between_two_planes():
    x = np.linspace(-1, 1, 21)
    start = {"position": (0.3, 0, 0.8), "velocity": (0, 0.2, 0), "restitution": 0.7}
    found = rolled(g.Heightfield(abs(x)[:, None] + 0 * x, (2, 2)), g.Sphere(0.1), 100, **start)
    world = World()
    for side in (-1, 1):
        world.add_static(g.Plane(), orientation=references.quaternion((0, side * np.pi / 4, 0)))
    world.add_body(g.Sphere(0.1), **start)
    assert_close(found.q, h.simulate(world, 100).q, 1e-4)


# A blow can set a thin body spinning beyond what a step resolves.
@pytest.mark.filterwarnings("ignore::simulator.ContactWarning")
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("shape", [g.Sphere(0.005), g.Box(0.3, 0.03, 0.001), g.Capsule(0.004, 0.2)])
def test_nothing_tunnels_from_either_side(shape, side):
    sheet, rng = (
        g.load_surface(grounds.sheet(*grounds.hills(41, size=16))),
        np.random.default_rng(0),
    )
    for speed in (10, 20, 100):
        start = h.placed(references.random_poses(rng, 0.02) + (0, 0, 0.5 * side, 0, 0, 0, 0))
        world = World(h.WEIGHTLESS)
        world.add_static(sheet)
        world.add_body(shape, velocity=(0, 0, -side * speed), **start)
        sim = Simulator(world)
        centres = sim.rollout(sim.initial_state(), steps=7).q[:, 0, :3]
        assert np.isfinite(
            sim.cast_rays(sim.initial_state(), centres, (0, 0, -side), ignore="body0").distance
        ).all()


def test_a_cube_falls_through_a_hole_that_it_fits_exactly():
    ring = trimesh.creation.annulus(0.1 * 2**0.5, 0.5, 0.3, sections=4).subdivide().subdivide()
    turned = references.quaternion((0, 0, np.pi / 4))
    for height in (0.26, 0.3, 0.41):
        run = rolled(
            g.load_surface(ring),
            g.Box(0.2, 0.2, 0.2),
            50,
            position=(0, 0, height),
            orientation=turned,
        )
        assert_close(run.v[-1, 0], (0, 0, -G / 2, 0, 0, 0), 1e-4)


def test_a_buried_body_comes_out_of_a_heightfield():
    run = rolled(GROUNDS["hills"], ball := g.Sphere(0.05), 2, position=(0.3, 0.2, -0.5))
    assert g.signed_distance(GROUNDS["hills"], ORIGIN, ball, run.q[1, 0]).value > -1e-5
    assert abs(run.v[..., :3]).max() < 0.1


def test_a_body_on_both_sides_of_a_sheet_is_reported_and_not_thrown():
    cube = g.Box(0.1, 0.1, 0.1)
    parts = [(cube, h.at(z=0.15)), (cube, h.at(z=-0.15)), (g.Box(0.02, 0.02, 0.3), h.at())]
    with pytest.warns(ContactWarning, match="wedged"):
        run = rolled(
            g.load_surface(grounds.sheet(*HILLS)), g.Union(parts), 1, position=(0.13, 0.21, 0.05)
        )
    assert np.linalg.norm(run.q[1, 0, :3]) < 1


@pytest.mark.parametrize("smoothing", [0, 2e-3])
@pytest.mark.parametrize(
    ("kind", "name"), [("box", "hills"), ("capsule", "soup"), ("sphere", "stairs")]
)
def test_gradients_are_those_of_differences(kind, name, smoothing):
    world, shape, tilt = World(), h.make_shape(kind), references.quaternion((0.5, 0.3, 0.2))
    pose = h.at(0.12, 0.03, 0.3, tilt)
    for _ in range(9):
        pose[2] -= g.signed_distance(GROUNDS[name], ORIGIN, shape, pose).value - 0.01
    world.add_static(GROUNDS[name], friction=0.4)
    world.add_body(shape, velocity=(1, 0.3, -0.8), friction=0.2, **h.placed(pose))
    sim = Simulator(world, smoothing=smoothing)
    assert sim.rollout(sim.initial_state(), steps=10).report.iterations.any()
    assert_gradient(sim, 10)


def test_what_a_surface_cannot_do_is_refused():
    world = World()
    with pytest.raises(ValueError, match=r"cannot move: use add_static.*load_mesh"):
        world.add_body(GROUNDS["hills"], kinematic=True)
    world.add_static(GROUNDS["hills"])
    world.add_body(g.Sphere(1))
    with pytest.raises(ValueError, match=r"rounding is 0.001.*use smoothing"):
        Simulator(world, rounding=1e-3)


def test_a_foot_is_judged_by_its_height_over_the_ground():
    world, rng = World(), np.random.default_rng(0)
    world.add_static(g.Heightfield([[0, 0], [2, 2]], (4, 4)), position=(0, 0, 3))
    world.add_body(g.Sphere(0.05), name="foot", position=(1, 0, 4.58), velocity=(2, 0, 0))
    sim, u = Simulator(world), np.zeros((1, 6))
    cost, state = FootCost(sim, "foot", clearance=0.03), sim.initial_state()
    assert cost.value(State.stack([state]), u[None], np.zeros(1)) == pytest.approx(4 / np.e)
    check_derivative(cost, state.plus(0.01 * rng.normal(size=12)), u, 0.0)
