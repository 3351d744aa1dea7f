"""From joints, couplings and motors to a scene file's tables."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from geometry.checks import Array
from scenes.files.joint_reading import KEYS
from scenes.files.toml_writing import section, without_defaults
from simulator import World

# What the format assumes for a key that is left out. None is never written.
_DEFAULTS: dict[str, Any] = {
    "anchor": [0.0, 0.0, 0.0],
    "ratio": 1.0,
    "gear": 1.0,
    **dict.fromkeys(("damping", "friction", "stiffness", "rest", "armature", "reference"), 0.0),
    **dict.fromkeys(("position", "velocity", "offset", "kp", "kd"), 0.0),
}
_BALL_DEFAULTS = _DEFAULTS | {
    "axis": [0.0, 0.0, 1.0],
    "position": [1.0, 0.0, 0.0, 0.0],
    "velocity": [0.0, 0.0, 0.0],
}


def joint_sections(world: World, controls: Array | None) -> Iterator[str]:
    for joint in world.joints:
        has_axis = joint.kind in ("revolute", "prismatic")
        yield _section("joint", asdict(joint), _DEFAULTS if has_axis else _BALL_DEFAULTS)
    for coupling in world.couplings:
        yield _section("coupling", vars(coupling), _DEFAULTS)
    for index, motor in enumerate(world.motors):
        control = None if controls is None else float(controls[index])
        driven = {"joint": None, "tendon": dict(motor.tendon)} if motor.tendon else {"tendon": None}
        yield _section("motor", vars(motor) | driven | {"control": control}, _DEFAULTS)


def _section(header: str, fields: dict[str, Any], defaults: dict[str, Any]) -> str:
    values = {key: _plain(fields[key]) for key in KEYS[header]}
    return section(f"[[{header}]]", without_defaults(values, defaults))


def _plain(value: object) -> object:
    """A lone coordinate is a number, and none at all is None."""
    if not isinstance(value, np.ndarray | tuple):
        return value
    return np.squeeze(value).tolist() if len(value) else None
