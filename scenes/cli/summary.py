"""What the command prints about a motion: for people, or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulator import World
    from simulator.trajectory import Timeline

_MOST_POSES = 40  # for people. JSON has them all.
_TITLES = ("x", "y", "z", "qw", "qx", "qy", "qz")


@dataclass(frozen=True)
class Summary:
    lines: list[str]
    fields: dict[str, Any]

    def __add__(self, other: "Summary") -> "Summary":
        """Of two fields of one name, the first stays."""
        later = {key: value for key, value in other.fields.items() if key not in self.fields}
        return Summary(self.lines + other.lines, self.fields | later)


def last_state(world: "World", motion: "Timeline") -> Summary:
    names = [body.name for body in world.bodies]
    rows = zip(names, motion.q[-1], motion.v[-1], strict=True)
    bodies = [{"name": name, "pose": pose, "velocity": velocity} for name, pose, velocity in rows]
    width = _width(names)
    lines = [
        f"Poses at {motion.time[-1]:g} s:",
        f"  {'':{width}}" + "".join(f" {title:>9}" for title in _TITLES),
    ]
    lines += _table(names, motion.q[-1])
    poses = Summary(lines, {"time": motion.time[-1], "bodies": bodies})
    return poses + _last_joints(world, motion)


def _last_joints(world: "World", motion: "Timeline") -> Summary:
    from viewer.content.joints import by_joint  # help should not wait for numba

    joints: list[dict[str, Any]] = [
        {"name": joint.name, "position": q[-1], "velocity": v[-1]}
        for joint, q, v in by_joint(world, motion)
    ]
    if not joints:
        return Summary([], {})
    lines = _table([joint["name"] for joint in joints], [joint["position"] for joint in joints])
    return Summary([f"Joint positions at {motion.time[-1]:g} s:", *lines], {"joints": joints})


def _label(name: str) -> str:
    return name if name.isprintable() else repr(name)


def _width(names: list[str]) -> int:
    return max(len(_label(name)) for name in names[:_MOST_POSES])


def _table(names: list[str], rows: Iterable[Iterable[float]]) -> list[str]:
    width, hidden = _width(names), len(names[_MOST_POSES:])
    lines = [
        f"  {_label(name):{width}}" + "".join(f" {value:z9.4f}" for value in row)
        for name, row in zip(names[:_MOST_POSES], rows, strict=False)
    ]
    return lines + ([f"  and {hidden} more, which --json lists"] if hidden else [])


def of_facts(facts: Mapping[str, object]) -> Summary:
    return Summary([f"  {key}: {_brief(_plain(fact))}" for key, fact in facts.items()], dict(facts))


def json_of(fields: Mapping[str, object]) -> str:
    return json.dumps(_plain(fields), allow_nan=False)


def _plain(value: Any) -> Any:
    """In JSON's types, with None for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _brief(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_brief, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
