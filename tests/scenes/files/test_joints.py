import csv
import inspect
import json
import pickle
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import trimesh

from geometry import Sphere
from scenes import Recording, load_recording, load_scene, save_recording, save_scene
from scenes.cli.command import main
from scenes.files import joint_reading
from simulator import Simulator, World
from tests.scenes.worlds import FORMAT_1, FORMAT_2, rolled, same_bits, sliding

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def driven():
    """The sample's world, and a rollout under random controls and wrenches."""
    world, rng = load_scene(FORMAT_2 / "scene.toml").world, np.random.default_rng(0)
    sim = Simulator(world)
    inputs = rng.normal(size=(5, 2)), 0.01 * rng.normal(size=(5, 6, 6))
    return world, sim.rollout(sim.initial_state(), *inputs)


def test_a_saved_mechanism_gives_the_same_bits_and_the_same_text(driven):
    world, mesh = driven[0], trimesh.creation.icosphere(2)
    world.add_body(Sphere(0.1), name="odd", position=(1, 1, 1), visual=mesh, color=(0.3, 0, 1))
    world.add_joint("ball", None, "odd", anchor=(1, 1.1, 1.3), position=(0.1, 0.2, 0.3))
    world.add_body(Sphere(0.1), name="askew", position=(2, 1, 1))
    world.add_joint("revolute", "odd", "askew", "askew", axis=(1, 2, 3), limits=(-0.0, 1))
    world.add_motor("rail", max_force=0)
    save_scene("scene.toml", world, controls=[1, 0, 2])
    scene = load_scene("scene.toml")
    assert same_bits(rolled(scene.world), rolled(world))
    assert np.array_equal(scene.world.bodies[-2].visual[0].shape.vertices, mesh.vertices)
    save_scene("again.toml", scene.world, controls=scene.controls)
    assert Path("again.toml").read_bytes() == Path("scene.toml").read_bytes()
    with pytest.raises(ValueError, match=r"controls must have shape \(3,\)"):
        save_scene("scene.toml", world, controls=[1])


def test_the_format_has_a_key_for_every_argument():
    methods = {"joint": World.add_joint, "coupling": World.couple, "motor": World.add_motor}
    for header, method in methods.items():
        arguments = inspect.signature(method).parameters.keys() - {"self"}
        assert arguments == joint_reading.KEYS[header].keys() - {"control", "tendon"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"prismatic"', '"prismatik"', ["joint[0]", "did you mean 'prismatic'?"]),
        ('child = "arm"', 'child = "Arm"', ["joint[1]", "did you mean 'arm'?"]),
        ('parent = "floor"', 'parent = "world"', ["joint[3]", "leave it out for the world"]),
        ('parent = "floor"', "parent = None", ["leave the key out"]),
        ("axis = [2, 0, 0]", "axis = [0, 0, 0]", ["joint[0]", "'rail'", "axis is zero"]),
        ("[-1, 1.5]", "[1.5, -1]", ["joint[1]", "swap"]),
        ("[-1, 1.5]", "[-1, pi]", ["in radians"]),
        ("damping = 0.1", "dampign = 0.1", ["joint[1]", "did you mean 'damping'?"]),
        ("velocity = [0, 0, 1]", "limits = [0, 1]", ["joint[2]", "takes no limits"]),
        ('leader = "épaule"', 'leader = "epaule"', ["coupling[0]", "did you mean 'épaule'?"]),
        ("[[coupling]]", "[coupling]", ["[[coupling]]"]),
        ("kp = 50", "kp = -50", ["motor[1]", "at least 0"]),
        ("control = 0.5", "control = [1, 2]", ["motor[0]", "finite number"]),
        ("gear = 5", "dt = 5", ["motor[0]", "above the first"]),
        ('"tan"', '"tann"', ["static[0]", "CSS name"]),
        ('"#ff8000"', "[255, 128, 0]", ["body[1]", "dividing by 255"]),
        ("[[0, 1, 2]]", "[[0, 1, 3]]", ["static[1].visual[0].shape", "from 0 to 2"]),
        ("meshes/flag.obj", "meshes/flap.obj", ["shapes.flag", "flap.obj"]),
    ],
)
def test_a_mistake_gets_its_line_and_cure(old, new, words):
    shutil.copytree(FORMAT_2 / "meshes", "meshes")
    text = (FORMAT_2 / "scene.toml").read_text("utf-8")
    Path("scene.toml").write_text(text.replace(old, new, 1), "utf-8")
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(ValueError, match=rf"line {line}\b") as caught:
        load_scene("scene.toml")
    assert [word for word in words if word not in str(caught.value)] == [], caught.value


def test_a_named_shape_is_checked_even_if_nothing_uses_it():
    Path("scene.toml").write_text('[shapes.spare]\ntype = "sphere"\nradius = -1')
    with pytest.raises(ValueError, match=r"line 3, shapes\.spare"):
        load_scene("scene.toml")


def test_a_recording_replays_to_the_same_bits_also_from_a_copy(driven):
    world, run = driven
    save_recording("run.npz", world, run)
    first = load_recording("run.npz")
    save_recording("copy.npz", first.world, first)
    copy = load_recording("copy.npz")
    sim = Simulator(copy.world, **copy.options)
    replay = sim.rollout(sim.initial_state(), copy.controls, copy.wrenches)
    for other in copy, replay:
        assert same_bits(other, run)
        assert np.array_equal(np.c_[other.joint_q, other.joint_v], np.c_[run.joint_q, run.joint_v])
    with np.load("copy.npz") as arrays:
        assert arrays["joint_v_names"].tolist() == ["rail", "épaule", *["wrist"] * 3, "gear"]
        assert arrays["motor_names"].tolist() == ["rail", "servo"]


def test_wrenches_are_kept_without_joints_too():
    world, wrenches = sliding(), np.ones((3, 1, 6))
    sim = Simulator(world)
    save_recording("run.npz", world, sim.rollout(sim.initial_state(), 2 * wrenches, wrenches))
    recording = load_recording("run.npz")
    assert np.array_equal([recording.controls, recording.wrenches], [2 * wrenches, wrenches])


def test_recordings_from_before_joints_have_no_coordinates():
    old = load_recording(FORMAT_1 / "recording.npz")
    made = Recording(old.world, old.time, old.q, old.v, old.controls, old.options)
    for name in ("joint_q", "joint_v", "wrenches"):
        del vars(old)[name]
    for recording in made, pickle.loads(pickle.dumps(old)):
        assert (recording.joint_q.shape, recording.joint_v.shape) == ((5, 0), (5, 0))
        assert recording.wrenches is None


def test_a_motion_without_its_joints_is_refused(driven):
    world, run = driven
    with pytest.raises(ValueError, match=r"joint_q must have shape \(6, 7\)"):
        save_recording("run.npz", world, SimpleNamespace(time=run.time, q=run.q, v=run.v))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"joint_v": None}, "no array 'joint_v'"),
        ({"joint_q": np.zeros((5, 7))}, r"'wrist' at state \[0\] has a zero quaternion"),
        ({"controls": np.zeros((4, 6, 6))}, r"controls .* shape \(4, 2\)"),
        ({"wrenches": np.full((4, 6, 6), np.nan)}, "wrenches.*finite"),
    ],
)
def test_wrong_contents_are_named(changes, words):
    with np.load(FORMAT_2 / "recording.npz") as arrays:
        np.savez("run.npz", **{k: v for k, v in (dict(arrays) | changes).items() if v is not None})
    with pytest.raises(ValueError, match=words):
        load_recording("run.npz")


def test_csv_has_a_column_for_each_coordinate(driven):
    world, run = driven
    save_recording("run.csv", world, run)
    titles, *rows = csv.reader(Path("run.csv").read_text("utf-8-sig").splitlines())
    columns = dict(zip(titles, np.array(rows, float).T, strict=True))
    assert len(columns) == 1 + 6 * 13 + 7 + 6  # though a body and a joint are both "gear"
    assert np.array_equal(columns["épaule.v"], run.joint_v[:, 1])
    assert np.array_equal(columns["wrist.q3"], run.joint_q[:, 5])
    assert np.array_equal(columns["gear.q"], run.joint_q[:, 6])


def test_the_command_holds_the_controls_and_reports_the_joints(capsys):
    assert main(["run", str(FORMAT_2 / "scene.toml"), "--out", "run.npz", "--json"]) == 0
    joints, recording = json.loads(capsys.readouterr().out)["joints"], load_recording("run.npz")
    assert [joint["name"] for joint in joints] == ["rail", "épaule", "wrist", "gear"]
    assert joints[2]["position"] == recording.joint_q[-1, 2:6].tolist()
    assert recording.controls.tolist() == [[0.5, 0]] * 10
    assert main(["view", "run.npz", "--contacts", "--out", "run.html"]) == 0
    assert "Joint positions at 0.05 s" in capsys.readouterr().out
