"""Files of format 1 open for ever. Neither they nor these values may change."""

import numpy as np
import pytest

import geometry as g
from scenes import load_recording, load_scene
from tests.scenes.worlds import FORMAT_1

OPTIONS = {"dt": 0.005, "smoothing": 0.0001, "rounding": 0, "max_overlap": 1e-5}


@pytest.fixture(params=["scene", "recording"])
def world(request):
    if request.param == "scene":
        return load_scene(FORMAT_1 / "scene.toml").world
    return load_recording(FORMAT_1 / "recording.npz").world


def test_bodies(world):
    (floor,), (box, ball, egg, capsule, *_) = world.statics, world.bodies
    assert world.gravity.tolist() == [0, 0, -9.8]
    assert (floor.name, floor.group) == ("floor", "ground")
    assert (floor.shape, floor.friction, floor.restitution) == (g.Plane(), 0.8, 0.25)
    assert (box.name, box.mass, box.friction, box.restitution) == ("café", 2, 0.3, 0.5)
    assert (box.linear_damping, box.angular_damping, box.lock) == (0.1, 0.2, ("y", "rx"))
    assert box.pose.tolist() == [0, 0, 0.05, 0.6, 0, 0, 0.8]
    assert box.velocity.tolist() == [1.5, 0, 0, 0, 0, 2]
    assert box.inertia.tolist() == [[0.03, 0, 0], [0, 0.01, 0], [0, 0, 0.035]]
    assert (ball.name, ball.ignore) == ("body1", {"ground", "café"})
    assert (ball.friction, ball.restitution, ball.linear_damping, ball.lock) == (0.5, 0, 0, ())
    assert (box.inertia_from_shape, ball.inertia_from_shape) == (False, True)
    assert (ball.mass, egg.mass) == pytest.approx((4.188790205, 12.566370614))
    assert (capsule.kinematic, ball.kinematic) == (True, False)


def test_shapes(world):
    *primitives, polygon, corner, cut, union, mesh, hull = (b.shape for b in world.bodies[:12])
    assert primitives == [
        g.Box(0.2, 0.4, 0.1),
        g.Sphere(0.1),
        g.Ellipsoid(0.1, 0.2, 0.3),
        g.Capsule(0.1, 0.3),
        g.Cylinder(0.1, 0.4),
        g.Cone(0.2, 0.3),
    ]
    assert (polygon.vertices.tolist(), polygon.radius) == ([[0, 0], [0.3, 0], [0, 0.4]], 0.05)
    assert [(shape, pose.tolist()) for shape, pose in union.parts] == [
        (g.Sphere(0.1), [0, 0, 0.3, 1, 0, 0, 0]),
        (g.Box(0.1, 0.2, 0.3), [0, 0, 0, 0, 1, 0, 0]),
    ]
    volumes = [shape.volume for shape in (corner, cut, mesh, hull)]
    assert volumes == pytest.approx([0.001, 0.0045, 0.002, 0.007])
    assert mesh.centroid == pytest.approx([0.125, 0.05, 0.075])
    assert (len(mesh.parts), len(hull.normals)) == (2, 5)


def test_settings():
    scene = load_scene(FORMAT_1 / "scene.toml")
    assert (scene.options, scene.seconds, scene.simulator().dt) == (OPTIONS, 0.05, 0.005)


def test_motion():
    recording = load_recording(FORMAT_1 / "recording.npz")
    assert recording.options == OPTIONS
    assert recording.time.tolist() == [0, 0.005, 0.01, 0.015, 0.02]
    assert (recording.q.shape, recording.v.shape) == ((5, 13, 7), (5, 13, 6))
    assert recording.q[-1, 0, :3].tolist() == [0.02912562998967857, 0, 0.05010707439223908]
    assert recording.v[-1, 1].tolist() == [0, 0, -0.19600000000000004, 0, 0, 0]
    assert recording.controls[:, 0, 0].tolist() == [3, 3, 3, 3]
    assert np.count_nonzero(recording.controls) == 4
    packed = recording.world.bodies[12].shape  # its triangles are in base64
    assert packed.volume == pytest.approx(0.0036587122085)
