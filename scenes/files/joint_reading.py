"""From a scene file's tables to joints, couplings and motors."""

import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from geometry import checks
from geometry.checks import Array
from scenes.files.tables import Readers, Table
from scenes.spelling import suggestion
from simulator import World
from simulator.joints import DOFS


def _readers(texts: str, numbers: str) -> Readers:
    return {key: Table.text for key in texts.split()} | dict.fromkeys(
        numbers.split(), Table.numbers
    )


def _tendon(motor: Table, key: str) -> dict[str, float]:
    factors = motor.table(key)
    return {name: factors.numbers(name) for name in factors.values}


# By header, the arguments of `add_joint`, `couple` and `add_motor`.
KEYS = {
    "joint": _readers(
        "name kind parent child",
        "anchor axis reference limits damping friction stiffness rest armature position velocity "
        "max_speed",
    ),
    "coupling": _readers("joint leader", "ratio offset"),
    "motor": _readers("name joint", "kp kd gear max_force limits control") | {"tendon": _tendon},
}


def add_joints(world: World, tables: list[Table]) -> None:
    bodies = {body.name for body in (*world.statics, *world.bodies)}
    for table in tables:
        arguments: dict[str, Any] = {"parent": None} | table.read(KEYS["joint"])
        if (kind := table.text("kind").strip().lower()) not in DOFS:
            cure = suggestion(kind, DOFS)
            raise table.fault("kind", f"unknown kind {reprlib.repr(table['kind'])}: {cure}")
        _require_known(table, "child", bodies, "body")
        if "parent" in table:
            _require_known(table, "parent", bodies, "body", "leave it out for the world")
        arguments["kind"] = kind
        with table.blamed():
            world.add_joint(**arguments)


def add_couplings(world: World, tables: list[Table]) -> None:
    joints = {joint.name for joint in world.joints}
    for table in tables:
        for key in ("joint", "leader"):
            _require_known(table, key, joints, "joint")
        with table.blamed():
            world.couple(**table.read(KEYS["coupling"]))


def add_motors(world: World, tables: list[Table]) -> Array | None:
    """Returns their constant controls, if any has one."""
    joints, controls = {joint.name for joint in world.joints}, np.zeros(len(tables))
    for index, table in enumerate(tables):
        arguments = table.read(KEYS["motor"])
        if "tendon" not in table:
            _require_known(table, "joint", joints, "joint")
        elif arguments.setdefault("joint", tendon := arguments.pop("tendon")) is not tendon:
            raise table.fault("tendon", "joint and tendon are both given: leave one out")
        with table.blamed():
            controls[index] = checks.number("control", arguments.pop("control", 0))
            world.add_motor(**arguments)
    return checks.frozen(controls) if any("control" in table for table in tables) else None


def _require_known(
    table: Table, key: str, names: Collection[str], what: str, otherwise: str = "correct it"
) -> None:
    if (name := table.text(key)) not in names:
        cure = suggestion(name, sorted(names), otherwise=f"{otherwise}, or add that {what}")
        raise table.fault(key, f"{key} {reprlib.repr(name)} is no {what}'s name: {cure}")
