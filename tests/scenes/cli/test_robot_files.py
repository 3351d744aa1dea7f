import json
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import viewer
from scenes import load_recording, load_scene
from scenes.cli.command import main
from tests.scenes.robots.samples import ARM, write_kit
from viewer.render import opengl


@pytest.fixture(autouse=True)
def arm(folder):
    write_kit(folder / "src")
    Path("arm.urdf").write_text(ARM.replace('lower="-1"', 'lower="0.5"'))


def last(capsys, *words):
    assert main(["run", "arm.urdf", "--package", "src", "--seconds", "1", "--json", *words]) == 0
    return json.loads(capsys.readouterr().out)


def test_servos_hold_the_first_pose_and_a_floating_robot_lands(capsys):
    assert last(capsys)["joints"][0]["position"] == pytest.approx([0.5], abs=1e-6)
    assert last(capsys, "--floating")["bodies"][1]["pose"][2] < -3
    assert (
        last(capsys, "--floating", "--floor", "--limp", "--out", "a.npz")["bodies"][1]["pose"][2]
        > -0.5
    )
    Path("src").rename("gone")
    assert len(load_recording("a.npz").world.bodies[1].visual[0].shape.triangles) == 12


def test_the_window_drives_the_robot_by_its_sliders(monkeypatch):
    seen = []
    window = SimpleNamespace(controls=np.ones(1), update=lambda s: seen.append(s) or len(seen) < 99)
    monkeypatch.setattr(opengl, "can_open_window", lambda: True)
    monkeypatch.setattr(viewer, "live", lambda world, **_: nullcontext(window))
    assert main(["run", "arm.urdf", "--package", "src", "--seconds", "0.1"]) == 0
    assert seen[-1].joint_q == pytest.approx([1], abs=0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "stack", "--floor"], "no robot file"),
        (["run", "arm", "--follow", "hnad"], "did you mean 'hand'"),
        (["run", "trot", "--follow", "trnuk", "--out", "a.html"], "did you mean 'trunk'"),
        (["run", "arm", "--seed", "1"], "takes no --seed"),
        (["run", "trot", "--seed", "-1"], "--seed"),
        (["run", "arm.urdf"], "line 11"),
        (["view", "arm.urdf"], "not a recording"),
    ],
)
def test_mistakes(words, message, capsys):
    assert main(words) == 1
    assert message in capsys.readouterr().err


def test_an_mjcf_finds_its_packages():
    Path("block.xml").write_text(
        '<mujoco><asset><mesh name="block" file="package://kit/meshes/Block.stl"/></asset>'
        '<worldbody><body><freejoint/><geom type="mesh" mesh="block"/></body></worldbody></mujoco>'
    )
    assert main(["run", "block.xml", "--package", "src", "--seconds", "0.01", "--json"]) == 0


def test_load_scene_takes_a_robots_name_unless_a_file_has_it():
    assert "gripper" in load_scene("arm").simulator().motor_names
    Path("arm").write_text("seconds = 3")
    assert load_scene("arm").seconds == 3
