"""From a scene file to a scene."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geometry import Plane
from scenes.files import limits, syntax
from scenes.files.shape_reading import ShapeReader, pose_in
from scenes.files.source import ZIP_SIGNATURE, checked_source
from scenes.files.tables import Fault, Table
from scenes.scene import OPTIONS, Scene, checked_settings
from scenes.spelling import suggestion
from simulator import World

Readers = dict[str, Callable[[Table, str], Any]]

_SETTINGS = (*OPTIONS, "seconds")
_TOP_KEYS = ("format", "gravity", *_SETTINGS, "shapes", "static", "body")
_PLACED_SHAPE = ("shape", "position", "orientation")
_STATIC_KEYS: Readers = {
    "name": Table.text,
    "friction": Table.numbers,
    "restitution": Table.numbers,
    "group": Table.text,
    "ignore": Table.words,
}
_BODY_KEYS: Readers = _STATIC_KEYS | {
    "mass": Table.numbers,
    "density": Table.numbers,
    "inertia": Table.numbers,
    "velocity": Table.numbers,
    "angular_velocity": Table.numbers,
    "linear_damping": Table.numbers,
    "angular_damping": Table.numbers,
    "lock": Table.words,
    "kinematic": Table.flag,
}
_MISPLACED = {
    **dict.fromkeys(("format", "gravity", *_SETTINGS), "move it above the first [header]"),
    **dict.fromkeys(_BODY_KEYS, "a static body has none, so remove it or make this a [[body]]"),
}
_BODY_HEADER = re.compile(r"^\[\[(?:body|static)\]\]", re.MULTILINE)


def load_scene(path: str | os.PathLike[str]) -> Scene:
    """Read a TOML scene file. `load_scene(path).simulator()` is ready to step.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: It is no valid scene. The message has the place and the likely cure.
    """
    source = checked_source(path, "scene file")
    try:
        limits.require_small_scene(source.stat().st_size)
        data = source.read_bytes()
        if data.startswith(ZIP_SIGNATURE + b"\3\4"):
            raise ValueError("it is not TOML: open a recording with view or load_recording")
        return scene_from(syntax.decoded(data), source.parent)
    except ValueError as error:
        raise ValueError(f"cannot load '{source}': {error}") from None


def scene_from(text: str, folder: Path | None = None) -> Scene:
    """Mesh files are looked for in the folder, and refused without one."""
    limits.require_few_bodies(len(_BODY_HEADER.findall(text)))  # before the slow parser
    try:
        return _scene(Table(syntax.parsed(text)), folder)
    except Fault as fault:
        raise ValueError(fault.located_in(text)) from None


def _scene(top: Table, folder: Path | None) -> Scene:
    with top.blamed():
        limits.require_known_format(top.values.get("format", 1))  # a newer one has unknown keys
        top.allow(_TOP_KEYS, dict.fromkeys((*_PLACED_SHAPE, *_BODY_KEYS), "put it under [[body]]"))
        settings = checked_settings(**{key: top.numbers(key) for key in _SETTINGS if key in top})
        world = World(top.numbers("gravity")) if "gravity" in top else World()
        statics, bodies = top.tables("static"), top.tables("body")
        limits.require_few_bodies(len(statics) + len(bodies))
    # A slip of the pen is reported before the wait for any mesh.
    for tables, keys in ((statics, _STATIC_KEYS), (bodies, _BODY_KEYS)):
        for table in tables:
            table.allow((*_PLACED_SHAPE, *keys), _MISPLACED)
    shapes = ShapeReader(top.table("shapes") if "shapes" in top else Table({}), folder)
    for table in statics:
        _add(world, table, shapes, moving=False)
    for table in bodies:
        _add(world, table, shapes, moving=True)
    _require_ignored_to_exist(world, statics + bodies)
    seconds = settings.pop("seconds", None)
    return Scene(world, settings, seconds)


def _add(world: World, table: Table, shapes: ShapeReader, moving: bool) -> None:
    arguments = {key: read(table, key) for key, read in _BODY_KEYS.items() if key in table}
    pose, shape = pose_in(table), shapes.shape_in(table)
    if moving and isinstance(shape, Plane):
        raise table.fault("shape", "a plane cannot move: make this a [[static]]")
    with table.blamed():
        add = world.add_body if moving else world.add_static
        add(shape, position=pose[:3], orientation=pose[3:], **arguments)


def _require_ignored_to_exist(world: World, tables: list[Table]) -> None:
    everyone = (*world.statics, *world.bodies)
    known = {word for body in everyone for word in (body.name, body.group) if word is not None}
    for table, body in zip(tables, everyone, strict=True):
        for word in sorted(body.ignore - known):
            cure = suggestion(word, sorted(known), otherwise="correct it, or add that body")
            raise table.fault("ignore", f"ignore holds {word!r}, no body's name or group: {cure}")
