"""From a scene to a scene file."""

import os
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from scenes.files import limits
from scenes.files.scene_reading import scene_from
from scenes.files.shape_writing import ShapeWriter
from scenes.files.toml_writing import section
from scenes.scene import checked_settings
from simulator import World
from simulator.world import Body, Static
from viewer.export.destination import checked_destination, replacing

# What format 1 assumes for a key that is left out.
_DEFAULTS = {
    "friction": 0.5,
    "restitution": 0.0,
    "group": None,
    "ignore": [],
    "inertia": None,
    "velocity": [0.0, 0.0, 0.0],
    "angular_velocity": [0.0, 0.0, 0.0],
    "linear_damping": 0.0,
    "angular_damping": 0.0,
    "lock": [],
    "kinematic": False,
}


def save_scene(
    path: str | os.PathLike[str],
    world: World,
    *,
    dt: float | None = None,
    smoothing: float | None = None,
    rounding: float | None = None,
    max_overlap: float | None = None,
    seconds: float | None = None,
) -> None:
    """Write a `.toml` file that needs no other, and loads to a simulation with the same bits.

    The options are those of `Simulator`, and `seconds` is how long `tangency run` simulates.
    A file that is already there is replaced, but only once the new one is complete.
    """
    target = checked_destination(path, (".toml",))
    settings = checked_settings(
        dt=dt, smoothing=smoothing, rounding=rounding, max_overlap=max_overlap, seconds=seconds
    )
    text = scene_text(world, settings)
    with replacing(target) as file:
        file.write(text.encode())


def scene_text(world: World, settings: Mapping[str, float]) -> str:
    """It is read back here, so that no file is ever written that cannot be loaded."""
    if not isinstance(world, World):
        raise ValueError(f"world must be a World, such as scene.world, not {reprlib.repr(world)}")
    try:
        limits.require_few_bodies(len(world.statics) + len(world.bodies))
        text = "\n".join(_sections(world, settings))
        limits.require_small_scene(len(text.encode()))
        scene_from(text)
    except ValueError as error:
        raise ValueError(f"cannot save this world: {error}") from None
    return text


def _sections(world: World, settings: Mapping[str, float]) -> list[str]:
    shapes = ShapeWriter()
    return [
        section("", {"format": limits.FORMAT, **settings, "gravity": world.gravity.tolist()}),
        *(section("[[static]]", _table(static, shapes)) for static in world.statics),
        *(section("[[body]]", _table(body, shapes)) for body in world.bodies),
        *(section(f"[shapes.{name}]", table) for name, table in shapes.named.items()),
    ]


def _table(body: Static, shapes: ShapeWriter) -> dict[str, Any]:
    for name in "rolling_friction", "spinning_friction", "center_of_mass":
        value = getattr(body, name, None)
        if isinstance(value, np.ndarray) or value:
            raise ValueError(f"{body.name!r} has a {name}, which files cannot hold: pickle it")
    values = {"name": body.name} | shapes.placed(body.shape, body.pose)
    if isinstance(body, Body):
        values |= {
            "mass": body.mass,
            "inertia": None if body.inertia_from_shape else _inertia(body),
            "velocity": body.velocity[:3].tolist(),
            "angular_velocity": body.velocity[3:].tolist(),
            "linear_damping": body.linear_damping,
            "angular_damping": body.angular_damping,
            "lock": list(body.lock),
            "kinematic": body.kinematic,
        }
    values |= {
        "friction": body.friction,
        "restitution": body.restitution,
        "group": body.group,
        "ignore": sorted(body.ignore),
    }
    # As text, -0.0 differs from 0.0.
    return {
        key: value
        for key, value in values.items()
        if key not in _DEFAULTS or repr(value) != repr(_DEFAULTS[key])
    }


def _inertia(body: Body) -> object:
    moments = body.inertia.diagonal()
    is_diagonal = np.diag(moments).tobytes() == body.inertia.tobytes()
    return (moments if is_diagonal else body.inertia).tolist()
