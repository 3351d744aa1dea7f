"""From a scene file to a scene."""

import re
from pathlib import Path
from typing import Any

from geometry import Plane
from geometry.shapes.surfaces import Surface
from scenes.files import joint_reading, limits, syntax
from scenes.files.shape_reading import ShapeReader, pose_in, type_of
from scenes.files.source import loading
from scenes.files.tables import Readers, Table, top_table
from scenes.scene import OPTIONS, Scene, checked_settings
from scenes.spelling import suggestion
from simulator import World
from simulator.appearance import Visual, checked_color


def _color(table: Table, key: str) -> Any:
    with table.blamed(key):
        return checked_color(table[key] if isinstance(table[key], str) else table.numbers(key))


_SETTINGS: Readers = dict.fromkeys((*OPTIONS, "seconds"), Table.numbers) | {
    "exact_piles": Table.flag
}
_TOP_KEYS = ("format", "gravity", *_SETTINGS, "shapes", "static", "body", *joint_reading.KEYS)
_PLACED_SHAPE = ("shape", "position", "orientation")
_NESTED_KEYS = (*_PLACED_SHAPE, "visual")  # those that may hold shapes
_STATIC_KEYS: Readers = {
    "name": Table.text,
    "friction": Table.numbers,
    "rolling_friction": Table.numbers,
    "spinning_friction": Table.numbers,
    "restitution": Table.numbers,
    "group": Table.text,
    "ignore": Table.words,
    "color": _color,
}
_BODY_KEYS: Readers = _STATIC_KEYS | {
    "mass": Table.numbers,
    "density": Table.numbers,
    "inertia": Table.numbers,
    "center_of_mass": Table.numbers,
    "velocity": Table.numbers,
    "angular_velocity": Table.numbers,
    "linear_damping": Table.numbers,
    "angular_damping": Table.numbers,
    "lock": Table.words,
    "kinematic": Table.flag,
    "check_inertia": Table.flag,
}
_LATE_SETTINGS = dict.fromkeys(
    ("format", "gravity", *_SETTINGS), "move it above the first [header]"
)
_MISPLACED = {
    **_LATE_SETTINGS,
    **dict.fromkeys(_BODY_KEYS, "a static body has none, so remove it or make this a [[body]]"),
}
_BODY_HEADER = re.compile(r"^\[\[(?:body|static)\]\]", re.MULTILINE)


def read_scene_file(source: Path) -> Scene:
    with loading(source):
        limits.require_small_scene(source.stat().st_size)
        return scene_from(syntax.text_in(source), source.parent)


def scene_from(text: str, folder: Path | None = None) -> Scene:
    """Other files are looked for in the folder, and refused without one."""
    limits.require_few_bodies(len(_BODY_HEADER.findall(text)))  # before the slow parser
    with top_table(text) as top:
        return _scene(top, folder)


def _scene(top: Table, folder: Path | None) -> Scene:
    with top.blamed():
        version = top.values.get("format", limits.FORMAT)
        limits.require_known_format(version)  # a newer one has unknown keys
        top.allow(_TOP_KEYS, dict.fromkeys((*_NESTED_KEYS, *_BODY_KEYS), "put it under [[body]]"))
        settings = checked_settings(**top.read(_SETTINGS))
        world = World(top.numbers("gravity")) if "gravity" in top else World()
        statics, bodies = top.tables("static"), top.tables("body")
        limits.require_few_bodies(len(statics) + len(bodies))
        mechanism = {header: top.tables(header) for header in joint_reading.KEYS}
        for header, tables in mechanism.items():
            limits.require_at_most(limits.MAX_JOINTS, len(tables), f"{header}s", "use fewer")
    # A slip of the pen is reported before the wait for any mesh.
    for tables, keys in ((statics, _STATIC_KEYS), (bodies, _BODY_KEYS)):
        for table in tables:
            table.allow((*_NESTED_KEYS, *keys), _MISPLACED)
    for header, tables in mechanism.items():
        for table in tables:
            table.allow(joint_reading.KEYS[header], _LATE_SETTINGS)
    shapes = ShapeReader(top.table("shapes") if "shapes" in top else Table({}), folder, version)
    for table in statics:
        _add(world, table, shapes, moving=False)
    for table in bodies:
        _add(world, table, shapes, moving=True)
    shapes.check_unused()
    _require_ignored_to_exist(world, statics + bodies)
    joint_reading.add_joints(world, mechanism["joint"])
    joint_reading.add_couplings(world, mechanism["coupling"])
    controls = joint_reading.add_motors(world, mechanism["motor"])
    seconds = settings.pop("seconds", None)
    return Scene(world, settings, seconds, controls)


def _add(world: World, table: Table, shapes: ShapeReader, moving: bool) -> None:
    arguments = table.read(_BODY_KEYS)
    pose, shape = pose_in(table), shapes.collider_in(table)
    if "visual" in table:
        arguments["visual"] = [_visual(part, shapes) for part in table.tables("visual")]
    if moving and isinstance(shape, Plane | Surface):
        kind = type_of(shape)
        solid = ', or use a solid of type "mesh"' if kind == "surface" else ""
        raise table.fault("shape", f"a {kind} cannot move: make this a [[static]]{solid}")
    with table.blamed():
        add = world.add_body if moving else world.add_static
        add(shape, position=pose[:3], orientation=pose[3:], **arguments)


def _visual(table: Table, shapes: ShapeReader) -> Visual:
    table.allow((*_PLACED_SHAPE, "color"), {"type": "put it in shape = { }"})
    color = _color(table, "color") if "color" in table else None
    return Visual(shapes.drawable_in(table), pose_in(table), color)


def _require_ignored_to_exist(world: World, tables: list[Table]) -> None:
    everyone = (*world.statics, *world.bodies)
    known = {word for body in everyone for word in (body.name, body.group) if word is not None}
    for table, body in zip(tables, everyone, strict=True):
        for word in sorted(body.ignore - known):
            cure = suggestion(word, sorted(known), otherwise="correct it, or add that body")
            raise table.fault("ignore", f"ignore holds {word!r}, no body's name or group: {cure}")
