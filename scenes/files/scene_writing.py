"""From a scene to a scene file."""

import os
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from scenes.files import limits
from scenes.files.joint_writing import joint_sections
from scenes.files.scene_reading import scene_from
from scenes.files.shape_writing import ShapeWriter
from scenes.files.toml_writing import section, without_defaults
from scenes.scene import checked_settings
from simulator import World
from simulator.appearance import Color, Visual
from simulator.world import Body, Static
from viewer.export.destination import checked_destination, replacing

# What the format assumes for a key that is left out. None is never written.
_DEFAULTS = {
    "friction": 0.5,
    "restitution": 0.0,
    "rolling_friction": 0.0,
    "spinning_friction": 0.0,
    "ignore": [],
    "velocity": [0.0, 0.0, 0.0],
    "angular_velocity": [0.0, 0.0, 0.0],
    "linear_damping": 0.0,
    "angular_damping": 0.0,
    "lock": [],
    "kinematic": False,
    "check_inertia": True,
}


def save_scene(
    path: str | os.PathLike[str],
    world: World,
    *,
    dt: float | None = None,
    smoothing: float | None = None,
    rounding: float | None = None,
    max_overlap: float | None = None,
    exact_piles: bool | None = None,
    seconds: float | None = None,
    controls: ArrayLike | None = None,
) -> None:
    """Write a scene file that needs no other, and loads to a simulation with the same bits.

    An option that is None is left out of the file. A file that is already there is replaced, but
    only once the new one is complete.

    Args:
        path: It ends in `.toml`.
        world: The bodies, joints and motors to write.
        dt: The length of a step (s).
        smoothing: As in `Simulator` (m).
        rounding: As in `Simulator` (m).
        max_overlap: As in `Simulator` (m).
        exact_piles: As in `Simulator`.
        seconds: How long `tangency run` simulates.
        controls: (motors,) the `u` that `tangency run` holds throughout.

    Raises:
        ValueError: The path has another ending or cannot be written, an option is out of range, or
            the world is too large or could not be loaded again.
    """
    target = checked_destination(path, (".toml",))
    settings = checked_settings(
        dt=dt,
        smoothing=smoothing,
        rounding=rounding,
        max_overlap=max_overlap,
        exact_piles=exact_piles,
        seconds=seconds,
    )
    text = scene_text(world, settings, controls)
    with replacing(target) as file:
        file.write(text.encode())


def scene_text(
    world: World, settings: Mapping[str, float], controls: ArrayLike | None = None
) -> str:
    """It is read back here, so that no file is ever written that cannot be loaded."""
    if not isinstance(world, World):
        raise ValueError(f"world must be a World, such as scene.world, not {reprlib.repr(world)}")
    try:
        limits.require_few_bodies(len(world.statics) + len(world.bodies))
        text = "\n".join(_sections(world, settings, controls))
        limits.require_small_scene(len(text.encode()))
        scene_from(text)
    except ValueError as error:
        raise ValueError(f"cannot save this world: {error}") from None
    return text


def _sections(world: World, settings: Mapping[str, float], controls: ArrayLike | None) -> list[str]:
    shapes = ShapeWriter()
    held = None if controls is None else checks.array("controls", controls, (len(world.motors),))
    return [
        section("", {"format": limits.FORMAT, **settings, "gravity": world.gravity.tolist()}),
        *(section("[[static]]", _table(static, shapes)) for static in world.statics),
        *(section("[[body]]", _table(body, shapes)) for body in world.bodies),
        *joint_sections(world, held),
        *(section(f"[shapes.{name}]", table) for name, table in shapes.named.items()),
    ]


def _table(body: Static, shapes: ShapeWriter) -> dict[str, Any]:
    values = {"name": body.name} | shapes.placed(body.shape, body.pose)
    if isinstance(body, Body):
        values |= {
            "mass": body.mass,
            "inertia": None if body.inertia_from_shape else _inertia(body),
            "center_of_mass": None if body.center_of_mass is None else body.centre.tolist(),
            "velocity": body.velocity[:3].tolist(),
            "angular_velocity": body.velocity[3:].tolist(),
            "linear_damping": body.linear_damping,
            "angular_damping": body.angular_damping,
            "lock": list(body.lock),
            "kinematic": body.kinematic,
            "check_inertia": body.check_inertia,
        }
    values |= {
        "friction": body.friction,
        "rolling_friction": body.rolling_friction,
        "spinning_friction": body.spinning_friction,
        "restitution": body.restitution,
        "group": body.group,
        "ignore": sorted(body.ignore),
        "color": _color(body.color),
        "visual": None if body.visual is None else [_part(part, shapes) for part in body.visual],
    }
    return without_defaults(values, _DEFAULTS)


def _part(part: Visual, shapes: ShapeWriter) -> dict[str, Any]:
    values = shapes.placed(part.shape, part.pose) | {"color": _color(part.color)}
    return without_defaults(values, {})


def _color(color: Color | None) -> object:
    """As a code, if that loses nothing."""
    if color is None:
        return None
    channels = list(color[:3] if color[3] == 1 else color)
    levels = [round(255 * channel) for channel in channels]
    return f"#{bytes(levels).hex()}" if [level / 255 for level in levels] == channels else channels


def _inertia(body: Body) -> object:
    if body.shape is None and body.inertia.tobytes() == np.zeros((3, 3)).tobytes():
        return None
    moments = body.inertia.diagonal()
    is_diagonal = np.diag(moments).tobytes() == body.inertia.tobytes()
    return (moments if is_diagonal else body.inertia).tolist()
