"""The description of a scene: gravity, and the bodies in it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geometry import Plane, Shape, checks
from geometry.checks import Array
from geometry.shapes.primitives import require_shape

AXES = ("x", "y", "z", "rx", "ry", "rz")
WATER_DENSITY = 1000.0  # kg/m³


@dataclass(frozen=True, eq=False)
class Static:
    """A body that never moves, as `World.add_static` recorded it."""

    shape: Shape
    name: str
    pose: Array  # (7,)
    friction: float
    restitution: float
    group: str | None
    ignore: frozenset[str]
    # Defaults also serve pickles from before these fields.
    rolling_friction: float = field(default=0.0, kw_only=True)
    spinning_friction: float = field(default=0.0, kw_only=True)


@dataclass(frozen=True, eq=False)
class Body(Static):
    """A moving body, as `World.add_body` recorded it."""

    velocity: Array  # (6,)
    mass: float
    inertia: Array  # (3, 3) about the centre of mass, in the body's axes
    inertia_from_shape: bool
    linear_damping: float
    angular_damping: float
    lock: tuple[str, ...]
    kinematic: bool
    center_of_mass: Array | None = None  # (3,) in the body's frame; None for the shape's centroid


class World:
    """Collects bodies. A `Simulator` takes a snapshot, which later additions do not change."""

    def __init__(self, gravity: ArrayLike = (0, 0, -9.81)) -> None:
        self.gravity = gravity
        self._bodies: list[Body] = []
        self._statics: list[Static] = []
        self._names: set[str] = set()

    @property
    def gravity(self) -> Array:
        return self._gravity

    @gravity.setter
    def gravity(self, value: ArrayLike) -> None:
        self._gravity = checks.frozen(checks.array("gravity", value, (3,)))

    @property
    def bodies(self) -> tuple[Body, ...]:
        """The moving bodies, in the order of a state's rows."""
        return tuple(self._bodies)

    @property
    def statics(self) -> tuple[Static, ...]:
        return tuple(self._statics)

    def add_static(
        self,
        shape: Shape,
        *,
        name: str | None = None,
        position: ArrayLike = (0, 0, 0),
        orientation: ArrayLike = (1, 0, 0, 0),
        friction: float = 0.5,
        rolling_friction: float = 0.0,
        spinning_friction: float = 0.0,
        restitution: float = 0.0,
        group: str | None = None,
        ignore: str | Iterable[str] = (),
    ) -> int:
        """Add a body that never moves, and return its index among the statics."""
        name = self._free_name(name, "static", len(self._statics))
        common = _common(shape, position, orientation, group, ignore)
        common |= _material(friction, rolling_friction, spinning_friction, restitution)
        self._statics.append(Static(name=name, **common))
        self._names.add(name)
        return len(self._statics) - 1

    def add_body(
        self,
        shape: Shape,
        *,
        name: str | None = None,
        mass: float | None = None,
        density: float | None = None,
        inertia: ArrayLike | None = None,
        center_of_mass: ArrayLike | None = None,
        position: ArrayLike = (0, 0, 0),
        orientation: ArrayLike = (1, 0, 0, 0),
        velocity: ArrayLike = (0, 0, 0),
        angular_velocity: ArrayLike = (0, 0, 0),
        friction: float = 0.5,
        rolling_friction: float = 0.0,
        spinning_friction: float = 0.0,
        restitution: float = 0.0,
        linear_damping: float = 0.0,
        angular_damping: float = 0.0,
        lock: str | Iterable[str] = (),
        kinematic: bool = False,
        group: str | None = None,
        ignore: str | Iterable[str] = (),
    ) -> int:
        """Add a moving body, and return its row in a state.

        Args:
            mass, density: Give at most one. The default is a density of 1000 kg/m³.
            inertia: Three principal moments along the body's axes, or a 3×3 matrix, about the
                centre of mass. By default that of the shape about its centroid, at this mass.
            center_of_mass: In the body's frame. By default the shape's centroid.
            rolling_friction, spinning_friction: The greatest torque over the normal force (m).
            position, orientation: The pose of the shape's own frame.
            velocity, angular_velocity: That of the centre of mass, and the spin, in world axes.
            linear_damping, angular_damping: Rates (1/s) at which each velocity decays.
            lock: World axes along or about which the body cannot move, among "x", "y", "z",
                "rx", "ry" and "rz".
            kinematic: The body moves as told, whatever it hits. Its velocity is the one given
                here plus its row of the controls.
            group, ignore: Two bodies pass through each other if either one's `ignore` holds the
                other's name or group.
        """
        name = self._free_name(name, "body", len(self._bodies))
        common = _common(shape, position, orientation, group, ignore)
        common |= _material(friction, rolling_friction, spinning_friction, restitution)
        if isinstance(shape, Plane):
            raise ValueError("shape is a Plane, which cannot move: use add_static")
        if not isinstance(kinematic, bool | np.bool_):
            raise ValueError(f"kinematic must be True or False, not {kinematic!r}")
        mass = _mass(shape, mass, density)
        twist = np.r_[
            checks.array("velocity", velocity, (3,)),
            checks.array("angular_velocity", angular_velocity, (3,)),
        ]
        body = Body(
            name=name,
            velocity=checks.frozen(twist),
            mass=mass,
            inertia=checks.frozen(
                mass / shape.volume * shape.inertia if inertia is None else checked_inertia(inertia)
            ),
            inertia_from_shape=inertia is None,
            linear_damping=checks.number("linear_damping", linear_damping, 0),
            angular_damping=checks.number("angular_damping", angular_damping, 0),
            lock=_locked_axes(lock, twist),
            kinematic=bool(kinematic),
            center_of_mass=None
            if center_of_mass is None
            else checks.frozen(checks.array("center_of_mass", center_of_mass, (3,))),
            **common,
        )
        self._bodies.append(body)
        self._names.add(name)
        return len(self._bodies) - 1

    def _free_name(self, name: str | None, stem: str, number: int) -> str:
        if name is None:
            while f"{stem}{number}" in self._names:
                number += 1
            return f"{stem}{number}"
        if not isinstance(name, str) or not name:
            raise ValueError(f"name must be some text, not {name!r}")
        if name in self._names:
            raise ValueError(f"name {name!r} is taken by another body: choose a new one")
        return name


def _common(
    shape: Shape,
    position: ArrayLike,
    orientation: ArrayLike,
    group: str | None,
    ignore: str | Iterable[str],
) -> dict[str, Any]:
    require_shape("shape", shape)
    if group is not None and not isinstance(group, str):
        raise ValueError(f"group must be some text, not {group!r}")
    position = checks.array("position", position, (3,))
    return {
        "shape": shape,
        "pose": checks.frozen(
            checks.poses(
                "orientation", np.r_[position, checks.array("orientation", orientation, (4,))]
            )
        ),
        "group": group,
        "ignore": frozenset(_words("ignore", ignore)),
    }


def _material(
    friction: float, rolling: float, spinning: float, restitution: float
) -> dict[str, Any]:
    return {
        "friction": checks.number("friction", friction, 0),
        "rolling_friction": checks.number("rolling_friction", rolling, 0),
        "spinning_friction": checks.number("spinning_friction", spinning, 0),
        "restitution": checks.number("restitution", restitution, 0, 1),
    }


def _words(name: str, words: str | Iterable[str]) -> list[str]:
    listed = list(words) if isinstance(words, Iterable) and not isinstance(words, str) else [words]
    if not all(isinstance(word, str) for word in listed):
        raise ValueError(f"{name} must be some text or a list of texts, not {words!r}")
    return [str(word) for word in listed]


def _mass(shape: Shape, mass: float | None, density: float | None) -> float:
    if mass is not None and density is not None:
        raise ValueError(f"mass={mass} and density={density} are both given: leave one out")
    if mass is not None:
        return checks.positive("mass", mass)
    return shape.volume * (
        WATER_DENSITY if density is None else checks.positive("density", density)
    )


def checked_inertia(inertia: ArrayLike, name: str = "inertia") -> Array:
    matrix = checks.array(name, inertia, (3,), (3, 3))
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
        raise ValueError(f"{name} must be symmetric, not {matrix.tolist()}")
    least, middle, greatest = moments = np.linalg.eigvalsh(matrix)
    # The margin lets rounded data sheets and differences of a flat body's inertia through.
    if least <= 1e-14 * greatest or least + middle < 0.99 * greatest:
        raise ValueError(
            f"{name} has principal moments {moments.tolist()}, which no solid has: each must be "
            "positive, and at most the sum of the other two"
        )
    return (matrix + matrix.T) / 2


def _locked_axes(lock: str | Iterable[str], velocity: Array) -> tuple[str, ...]:
    named = _words("lock", lock)
    for axis in named:
        if axis not in AXES:
            raise ValueError(f"lock holds {axis!r}: list axes among {', '.join(map(repr, AXES))}")
        if speed := velocity[AXES.index(axis)]:
            raise ValueError(f"lock holds {axis!r}, but the velocity there is {speed}: make it 0")
    return tuple(axis for axis in AXES if axis in named)
