"""What the command prints about a motion: for people, or as JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulator import World
    from simulator.state import Timeline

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
    labels = [name if name.isprintable() else repr(name) for name in names[:_MOST_POSES]]
    width = max(map(len, labels))
    lines = [
        f"Poses at {motion.time[-1]:g} s:",
        f"  {'':{width}}" + "".join(f" {title:>9}" for title in _TITLES),
    ]
    for label, pose in zip(labels, motion.q[-1], strict=False):
        lines.append(f"  {label:{width}}" + "".join(f" {value:z9.4f}" for value in pose))
    if hidden := len(names) - len(labels):
        lines.append(f"  and {hidden} more, which --json lists")
    return Summary(lines, {"time": motion.time[-1], "bodies": bodies})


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
