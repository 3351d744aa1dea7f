"""Joints, couplings and motors, as `World` recorded them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.rotations import exponential

DOFS = {"revolute": 1, "prismatic": 1, "ball": 3, "fixed": 0}
Limits = tuple[float, float]
Tendon = tuple[tuple[str, float], ...]  # joints, each with its factor


@dataclass(frozen=True, eq=False)
class Joint:
    name: str
    kind: str
    parent: str | None
    child: str
    anchor: Array  # (3,) in the world, with the bodies as added
    axis: Array  # (3,) unit
    limits: Limits | None
    damping: float
    friction: float
    stiffness: float
    rest: float
    armature: float
    position: Array  # its first `joint_q`
    velocity: Array  # its first `joint_v`
    max_speed: float | None
    closes_loop: bool
    reference: float = 0.0  # its coordinate with the bodies as added

    @property
    def dofs(self) -> int:
        return 0 if self.closes_loop else DOFS[self.kind]


@dataclass(frozen=True)
class Coupling:
    """joint = ratio × leader + offset"""

    joint: str
    leader: str
    ratio: float
    offset: float


@dataclass(frozen=True)
class Motor:
    name: str
    joint: str
    kp: float
    kd: float
    gear: float
    max_force: float | None
    limits: Limits | None
    tendon: Tendon | None = None  # if it drives one, `joint` is its first


@dataclass(frozen=True, eq=False)
class Mechanism:
    """All of a world's."""

    joints: tuple[Joint, ...] = ()
    couplings: tuple[Coupling, ...] = ()
    motors: tuple[Motor, ...] = ()


def checked_joint(name: str, kind: str, closes_loop: bool, **given: Any) -> Joint:
    """`given` holds the other arguments of `World.add_joint`."""
    if not isinstance(kind, str) or kind not in DOFS:
        raise ValueError(f"kind is {kind!r}: choose among {', '.join(map(repr, DOFS))}")
    dofs, axis = 0 if closes_loop else DOFS[kind], checks.array("axis", given["axis"], (3,))
    if (length := np.linalg.norm(axis)) < checks.SMALLEST:
        raise ValueError("axis is zero: give its direction, such as (0, 0, 1)")
    numbers = {
        key: checks.number(key, given[key], 0)
        for key in ("damping", "friction", "stiffness", "armature")
    }
    values: dict[str, Any] = (
        given
        | numbers
        | {
            "anchor": checks.frozen(checks.array("anchor", given["anchor"], (3,))),
            "axis": checks.frozen(axis if abs(length - 1) < 1e-14 else axis / length),
            "limits": checked_limits(given["limits"]),
            "rest": checks.number("rest", given["rest"]),
            "reference": checks.number("reference", given["reference"]),
            "position": checks.frozen(_position(given["position"], dofs)),
            "velocity": checks.frozen(_rates("velocity", given["velocity"], dofs)),
            "max_speed": None
            if given["max_speed"] is None
            else checks.positive("max_speed", given["max_speed"]),
        }
    )
    scalar = "limits", "rest", "reference"
    unusable = {0: (*numbers, *scalar), 1: (), 3: scalar}[dofs]
    for key in unusable:
        if values[key]:
            why = "closes a loop, and so has no coordinate" if closes_loop else f"is a {kind} joint"
            cure = (
                "use revolute joints for that"
                if dofs
                else "put that on a joint that has one coordinate"
            )
            raise ValueError(f"it {why}, so it takes no {key}: {cure}")
    return Joint(name=name, kind=kind, closes_loop=closes_loop, **values)


def checked_limits(limits: tuple[float, float] | None) -> Limits | None:
    """Either may be infinite."""
    if limits is None:
        return None
    pair = limits.tolist() if isinstance(limits, np.ndarray) else limits
    (lower,), (upper,) = checks.bounds("limits", pair, 1)
    return float(lower), float(upper)


def _position(position: ArrayLike, dofs: int) -> Array:
    if dofs < 3:
        return _rates("position", position, dofs)
    if np.shape(position) == (4,):
        return checks.poses("position", np.r_[0, 0, 0, checks.array("position", position, (4,))])[
            3:
        ]
    return exponential(_rates("position", position, 3))


def _rates(name: str, value: ArrayLike, dofs: int) -> Array:
    """A plain 0 serves every kind of joint."""
    given = checks.array(name, value, (), (dofs,))
    if given.ndim == 0 and given and dofs != 1:
        wanted = "three numbers, one for each axis" if dofs else "0, since it has no coordinate"
        raise ValueError(f"{name} is {given}: make it {wanted}")
    return np.broadcast_to(given, dofs)


def checked_tendon(factors: Mapping[str, float]) -> Tendon:
    """Without the joints whose factor is 0."""
    checked = {name: checks.number(f"the factor of {name!r}", x) for name, x in factors.items()}
    if tendon := tuple((name, x) for name, x in checked.items() if abs(x) >= checks.SMALLEST):
        return tendon
    raise ValueError("the tendon moves no joint: give at least one a factor that is not 0")


def checked_motor(name: str, joint: str, tendon: Tendon | None, **given: Any) -> Motor:
    kp, kd = (checks.number(key, given[key], 0) for key in ("kp", "kd"))
    gear, most = checks.number("gear", given["gear"]), given["max_force"]
    if gear != 1 and (kp or kd):
        raise ValueError(
            f"gear is {gear:g}, but a servo has none: drive {{{joint!r}: {gear:g}}} instead"
        )
    most = None if most is None or most == np.inf else checks.number("max_force", most, 0)
    return Motor(name, joint, kp, kd, gear, most, checked_limits(given["limits"]), tendon)
