"""Files of format 2 open for ever. The values here are read, and never simulated."""

import numpy as np
import pytest

import geometry as g
from scenes import load_recording, load_scene
from simulator.joints import Coupling, Motor
from tests.scenes.worlds import FORMAT_2


@pytest.fixture(params=["scene", "recording"])
def world(request):
    if request.param == "scene":
        return load_scene(FORMAT_2 / "scene.toml").world
    return load_recording(FORMAT_2 / "recording.npz").world


def test_bodies(world):
    (floor, sign), (carriage, arm, bob, _, ball, _) = world.statics, world.bodies
    assert (floor.rolling_friction, floor.spinning_friction) == (0.002, 0.003)
    assert (ball.rolling_friction, ball.spinning_friction) == (0.004, 0.005)
    assert (sign.shape, carriage.shape, carriage.mass, bob.mass) == (None, None, 0, 0.5)
    assert not carriage.inertia.any()
    assert bob.inertia.diagonal().tolist() == [0.001] * 3
    assert (arm.center_of_mass.tolist(), ball.center_of_mass) == ([0.05, 0, 0], None)


def test_appearance(world):
    (floor, sign), (_, arm, *_, ball, sensor) = world.statics, world.bodies
    assert floor.color == (210 / 255, 180 / 255, 140 / 255, 1)
    assert (arm.color, ball.color) == ((1, 128 / 255, 0, 1), None)
    assert (ball.visual, sensor.visual) == (None, ())
    bar, flag = arm.visual
    assert (bar.shape, bar.color) == (g.Box(0.4, 0.04, 0.04), None)
    assert (flag.pose.tolist(), flag.color) == ([0, 0, 0.02, 0, 0, 0, 1], (0.1, 0.2, 0.9, 0.5))
    assert (flag.shape.vertices.max(0).tolist(), len(flag.shape.triangles)) == ([0.1, 0, 0.05], 2)
    assert sign.visual[0].shape.triangles.tolist() == [[0, 1, 2]]


def test_joints(world):
    assert [(j.name, j.kind, j.parent, j.child, j.closes_loop) for j in world.joints] == [
        ("rail", "prismatic", None, "carriage", False),
        ("épaule", "revolute", "carriage", "arm", False),
        ("wrist", "ball", "arm", "bob", False),
        ("gear", "revolute", "floor", "gear", False),
        ("joint4", "fixed", "ball", "sensor", False),
        ("bearing", "ball", None, "gear", True),
    ]
    rail, hinge, wrist, gear, *_ = world.joints
    assert (rail.axis.tolist(), rail.limits) == ([1, 0, 0], (-0.5, np.inf))
    assert (hinge.anchor.tolist(), hinge.limits, hinge.max_speed) == ([0, 0, 0.5], (-1, 1.5), 4)
    assert (hinge.damping, hinge.friction, hinge.armature) == (0.1, 0.02, 0.01)
    assert (hinge.stiffness, hinge.rest, *hinge.position, *hinge.velocity) == (3, 0.25, 0.2, -0.5)
    assert (wrist.position.tolist(), wrist.velocity.tolist()) == ([0.8, 0.6, 0, 0], [0, 0, 1])
    assert (gear.axis.tolist(), gear.limits, gear.max_speed) == ([0, 0, 1], None, None)
    assert world.couplings == (Coupling("gear", "épaule", -2, 0.1),)
    assert world.motors == (
        Motor("rail", "rail", 0, 0, 5, None, None),
        Motor("servo", "épaule", 50, 2, 1, 20, (-1, 1)),
    )


def test_settings():
    scene = load_scene(FORMAT_2 / "scene.toml")
    assert (scene.options, scene.seconds) == ({"dt": 0.005}, 0.05)
    assert scene.controls.tolist() == [0.5, 0]


def test_motion():
    recording = load_recording(FORMAT_2 / "recording.npz")
    assert recording.options == {"dt": 0.005}
    assert (recording.joint_q.shape, recording.joint_v.shape) == ((5, 7), (5, 6))
    assert recording.joint_q[0] == pytest.approx([0, 0.2, 0.8, 0.6, 0, 0, -0.3])
    assert recording.joint_v[0].tolist() == [0, -0.5, 0, 0, 1, 1]
    assert recording.controls.tolist() == [[0.5, 0]] * 4
    assert recording.wrenches[:, 4, 2].tolist() == [-3] * 4
    assert np.count_nonzero(recording.wrenches) == 4
