"""No contact is missed, and none is made up."""

import numpy as np
import pytest

import geometry as g
from simulator import World
from tests import references
from tests.simulator import helpers as h
from tests.simulator.helpers import G, assert_close, at

SHEET = g.Box(0.002, 100, 100)


@pytest.mark.parametrize("kind", h.KINDS)
@pytest.mark.parametrize("speed", [30, 1000])
@pytest.mark.parametrize("restitution", [0, 0.8])
def test_a_fast_body_does_not_pass_a_sheet(kind, speed, restitution):
    world = World(h.WEIGHTLESS)
    world.add_static(SHEET, position=(1.03, 0, 0), restitution=restitution)
    tilt = references.quaternion((0.3, 0.5, 0.7))
    world.add_body(h.make_shape(kind, 0.05), orientation=tilt, velocity=(speed, 0, 0))
    run = h.simulate(world, 8)
    assert h.centres(world, run)[..., 0].max() < 1.03
    assert h.deepest_overlap(world, run) < 5.01e-6
    assert h.kinetic_energy(world, run).max() <= h.kinetic_energy(world, run)[0] * (1 + 1e-9)


@pytest.mark.parametrize("shape", [g.Sphere(0.01), g.Box(0.02, 0.02, 0.02)])
def test_two_bullets_meet(shape):
    world = World(h.WEIGHTLESS)
    for side in (-1, 1):
        world.add_body(shape, position=(1.3 * side, 0, 0), velocity=(-400 * side, 0, 0))
    run = h.simulate(world, 3)
    assert_close(run.q[-1, :, 0], (-0.01, 0.01), 2e-4)
    assert_close(run.v[-1, :, :3], 0, 1e-3)


@pytest.mark.parametrize("rod", [g.Box(0.02, 0.02, 1), g.Capsule(0.01, 1), g.Cylinder(0.01, 1)])
@pytest.mark.parametrize("rate", [20, 150, 314, 628, 2000])
def test_a_spinning_rod_is_stopped_by_a_post(rod, rate):
    world = World(h.WEIGHTLESS)
    world.add_static(g.Cylinder(0.01, 1), position=(0.3, 0, 0.3), orientation=h.ALONG_Y)
    world.add_body(rod, angular_velocity=(0, rate, 0), lock=("x", "y", "z", "rx", "rz"))
    run = h.simulate(world, 10)
    angle = references.turn(run.q[-1, 0]).as_rotvec()[1]
    assert_close(angle, np.pi / 4 - np.arcsin(0.02 / np.hypot(0.3, 0.3)), 2e-3)
    assert_close(run.v[-1], 0, 1e-4 * rate)


@pytest.mark.parametrize("restitution", [0, 0.5, 1])
@pytest.mark.parametrize("shape", [g.Sphere(0.05), g.Box(0.1, 0.1, 0.1)])
def test_a_knocked_body_does_not_pass_the_sheet_behind_it(restitution, shape):
    world = World(h.WEIGHTLESS)
    world.add_static(SHEET, position=(1, 0, 0))
    world.add_body(shape, mass=10, velocity=(200, 0, 0), restitution=restitution)
    for x in (0.3, 0.6):
        world.add_body(shape, mass=1, position=(x, 0, 0), restitution=restitution)
    run = h.simulate(world, 6)
    assert (np.diff(run.q[..., 0]) > 0.1 - 2e-5).all()
    assert run.q[..., 0].max() < 0.95
    assert h.kinetic_energy(world, run).max() <= h.kinetic_energy(world, run)[0] * (1 + 1e-6)


def tiled(kind, friction=0.0):
    world, tile = World(), g.Box(0.5, 0.5, 0.2)
    poses = [at(0.5 * i + 0.25, 0.5 * j + 0.25, -0.1) for i in range(-1, 8) for j in (-1, 0)]
    if kind == "union":
        world.add_static(g.Union([(tile, pose) for pose in poses]), friction=friction)
    else:
        for pose in poses:
            world.add_static(tile, **h.placed(pose), friction=friction)
    return world


TRAVELLERS = {
    "box": (g.Box(0.2, 0.2, 0.1), (1, 0, 0, 0)),
    "turned box": (g.Box(0.2, 0.2, 0.1), references.quaternion((0, 0, 0.5))),
    "ball": (g.Sphere(0.1), (1, 0, 0, 0)),
    "coin": (g.Cylinder(0.1, 0.02), (1, 0, 0, 0)),
    "log": (g.Cylinder(0.1, 0.3), h.ALONG_Y),
    "capsule": (g.Capsule(0.05, 0.2), h.ALONG_X),
    "cone": (g.Cone(0.1, 0.1), (1, 0, 0, 0)),
    "ellipsoid": (g.Ellipsoid(0.15, 0.1, 0.05), (1, 0, 0, 0)),
}
seams = pytest.mark.parametrize("kind", ["statics", "union"])


@seams
@pytest.mark.parametrize("name", TRAVELLERS)
@pytest.mark.parametrize(("speed", "y"), [(0.7, 0.25), (3, 0.0), (20, 0.03)])
def test_seams_are_not_felt(kind, name, speed, y):
    world = tiled(kind)
    h.set_down(world, *TRAVELLERS[name], x=-0.2, y=y, velocity=(speed, 0, 0))
    run = h.simulate(world, min(int(350 / speed), 150))
    assert_close(run.v[:, 0, :3], run.v[0, 0, :3], 1e-3)
    assert_close(run.v[:, 0, 3:], 0, 1e-2)
    assert_close(run.q[:, 0, 2], run.q[0, 0, 2], 2e-5)


@seams
@pytest.mark.parametrize("name", ["box", "turned box", "ball", "coin", "log"])
def test_friction_on_tiles_is_as_on_a_plane(kind, name):
    runs = []
    for world in tiled(kind, 0.1), h.floor(friction=0.1):
        h.set_down(world, *TRAVELLERS[name], x=-0.2, y=0.03, velocity=(3, 0, 0), friction=0.1)
        runs.append(h.simulate(world, 100))
    assert_close(runs[0].q, runs[1].q, 2e-3)


@seams
@pytest.mark.parametrize("name", TRAVELLERS)
@pytest.mark.parametrize(("x", "y"), [(0, 0), (0, 0.25), (0.1, 0.1)])
def test_a_body_rests_on_a_seam(kind, name, x, y):
    world = tiled(kind, 0.5)
    h.set_down(world, *TRAVELLERS[name], x=x, y=y)
    h.assert_still(h.simulate(world, 60))


@seams
@pytest.mark.parametrize("x", [-0.02, -0.005, 0, 0.005])
def test_a_ball_bounces_off_a_seam_as_off_a_plane(kind, x):
    runs = []
    for world in tiled(kind), h.floor(friction=0):
        falling = {"velocity": (2, 0, -4), "restitution": 0.8}
        h.set_down(world, g.Sphere(0.1), gap=0.1, x=x - 0.05, **falling)
        runs.append(h.simulate(world, 10))
    assert_close(runs[0].v, runs[1].v, 1e-3)


@pytest.mark.parametrize("kind", h.KINDS)
@pytest.mark.parametrize("obstacle", [g.Box(0.3, 0.3, 0.3), g.Sphere(0.15)])
@pytest.mark.parametrize("speed", [1, 50])
def test_a_near_miss_changes_nothing(kind, obstacle, speed):
    world = World(h.WEIGHTLESS)
    world.add_static(obstacle, position=(0, 0, -0.15))
    tilt = references.quaternion((0.3, 0.5, 0.7))
    h.set_down(world, h.make_shape(kind), tilt, gap=1e-5, x=-0.6, velocity=(speed, 0, 0))
    run = h.simulate(world, 2 + 120 // speed)
    assert_close(run.v, run.v[0], 1e-9)


@pytest.mark.parametrize("shape", [g.Box(0.2, 0.2, 0.2), g.Sphere(0.1), g.Cylinder(0.1, 0.2)])
@pytest.mark.parametrize("clearance", [0, 1e-6, 1e-3])
def test_a_body_falls_freely_down_a_shaft_that_just_fits(shape, clearance):
    world = World()
    for x, y in (1, 0), (-1, 0), (0, 1), (0, -1):
        world.add_static(g.Box(1, 1, 1), position=(0.6 + clearance) * np.array([x, y, 0]))
    world.add_body(shape, position=(0, 0, 0.7), friction=0.5 * (clearance > 0))
    run = h.simulate(world, 60)
    assert_close(run.v[:, 0], np.outer(run.time, (0, 0, -G, 0, 0, 0)), 1e-6)


@pytest.mark.parametrize("rate", [5, 30, 95, 105, 300])
@pytest.mark.parametrize("angle", [0.02, 0.3, 0.9])
def test_the_end_of_a_spinning_dumbbell_is_stopped_by_a_bead_on_its_circle(rate, angle):
    """Only the turn carries that end, and along an arc."""
    world, bead, ahead = World(h.WEIGHTLESS), g.Sphere(0.002), angle + 2 * np.arcsin(0.002)
    world.add_static(bead, position=(np.cos(ahead), np.sin(ahead), 0))
    dumbbell = g.Union([(bead, h.at(x=-1)), (bead, h.at(x=1))])
    world.add_body(dumbbell, angular_velocity=(0, 0, rate), lock=("x", "y", "z", "rx", "ry"))
    run = h.simulate(world, 20)
    assert_close(references.turn(run.q[-1, 0]).as_rotvec()[2], angle, 1e-3)
    assert_close(run.v[-1], 0, 1e-4 * rate)
