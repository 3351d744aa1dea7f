"""Files of format 3 open for ever. The values here are read, and never simulated."""

import pytest

from scenes import load_recording, load_scene
from tests.scenes.worlds import FORMAT_3


@pytest.mark.parametrize(
    ("load", "name"), [(load_scene, "scene.toml"), (load_recording, "recording.npz")]
)
def test_what_it_adds(load, name):
    world = (loaded := load(FORMAT_3 / name)).world
    assert loaded.options["exact_piles"] is True
    assert [body.check_inertia for body in world.bodies] == [False, True]
    assert world.bodies[0].inertia.diagonal().tolist() == [0.01, 0.01, 0.05]
    assert [joint.reference for joint in world.joints] == [0.5, 0]
    [motor] = world.motors
    assert (motor.name, motor.kp, dict(motor.tendon)) == (
        "cable",
        30,
        {"shoulder": 0.1, "fore arm": -2},
    )


def test_a_motor_has_a_joint_or_a_tendon(tmp_path):
    (path := tmp_path / "both.toml").write_text(
        (FORMAT_3 / "scene.toml").read_text() + 'joint = "shoulder"'
    )
    with pytest.raises(ValueError, match=r"line 35.*both given"):
        load_scene(path)
