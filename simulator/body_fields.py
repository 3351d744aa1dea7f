"""From the arguments of `add_body` and `add_static` to a body's checked fields."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geometry import Shape, checks
from geometry.checks import Array
from geometry.shapes.primitives import require_shape

AXES = ("x", "y", "z", "rx", "ry", "rz")
WATER_DENSITY = 1000.0  # kg/m³


def common_fields(
    shape: Shape | None,
    position: ArrayLike,
    orientation: ArrayLike,
    group: str | None,
    ignore: str | Iterable[str],
) -> dict[str, Any]:
    if shape is not None:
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
        "ignore": frozenset(words_of("ignore", ignore)),
    }


def material_fields(
    friction: float, rolling: float, spinning: float, restitution: float
) -> dict[str, Any]:
    return {
        "friction": checks.number("friction", friction, 0),
        "rolling_friction": checks.number("rolling_friction", rolling, 0),
        "spinning_friction": checks.number("spinning_friction", spinning, 0),
        "restitution": checks.number("restitution", restitution, 0, 1),
    }


def words_of(name: str, words: str | Iterable[str]) -> list[str]:
    listed = list(words) if isinstance(words, Iterable) and not isinstance(words, str) else [words]
    if not all(isinstance(word, str) for word in listed):
        raise ValueError(f"{name} must be some text or a list of texts, not {words!r}")
    return [str(word) for word in listed]


def inertia_of(shape: Shape | None, mass: float, inertia: ArrayLike | None, check: bool) -> Array:
    if inertia is not None:
        return checked_inertia(inertia, shape is not None, check)
    return np.zeros((3, 3)) if shape is None else mass / shape.volume * shape.inertia


def mass_of(shape: Shape | None, mass: float | None, density: float | None, check: bool) -> float:
    if mass is not None and density is not None:
        raise ValueError(f"mass={mass} and density={density} are both given: leave one out")
    if shape is None:
        if mass is None:
            raise ValueError("mass is missing, and there is no shape to weigh: give one, or 0")
        return checks.number("mass", mass, 0)
    if mass is not None:
        return checks.positive("mass", mass) if check else checks.number("mass", mass, 0)
    return shape.volume * (
        WATER_DENSITY if density is None else checks.positive("density", density)
    )


def checked_inertia(
    inertia: ArrayLike, solid: bool = True, check: bool = True, name: str = "inertia"
) -> Array:
    """Unless `solid`, it may be that of a point or a line. Without `check` it may be any."""
    matrix = checks.array(name, inertia, (3,), (3, 3))
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
        raise ValueError(f"{name} must be symmetric, not {matrix.tolist()}")
    least, middle, greatest = moments = np.linalg.eigvalsh(matrix)
    # The margin lets rounded data sheets and differences of a flat body's inertia through.
    too_small = least <= 1e-14 * greatest if solid else least < -1e-14 * greatest
    if check and (too_small or least + middle < 0.99 * greatest):
        raise ValueError(
            f"{name} has principal moments {moments.tolist()}, which no solid has: each must be "
            "positive, and at most the sum of the other two"
        )
    return (matrix + matrix.T) / 2


def locked_axes(lock: str | Iterable[str], velocity: Array) -> tuple[str, ...]:
    named = words_of("lock", lock)
    for axis in named:
        if axis not in AXES:
            raise ValueError(f"lock holds {axis!r}: list axes among {', '.join(map(repr, AXES))}")
        if speed := velocity[AXES.index(axis)]:
            raise ValueError(f"lock holds {axis!r}, but the velocity there is {speed}: make it 0")
    return tuple(axis for axis in AXES if axis in named)
