"""Non-convex solids made of placed shapes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from geometry import checks, mass
from geometry.checks import Array
from geometry.shapes import Plane, Shape, require_shape


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Union(Shape):
    """One solid made of `(shape, pose)` parts, which may overlap and may be unions themselves."""

    parts: tuple[tuple[Shape, Array], ...]

    def __init__(self, parts: Iterable[tuple[Shape, ArrayLike]]) -> None:
        if not isinstance(parts, Iterable):
            raise ValueError(f"parts must be a list of (shape, pose), not {parts!r}")
        checked = tuple(_checked_part(f"parts[{i}]", part) for i, part in enumerate(parts))
        if not checked:
            raise ValueError("parts is empty: give at least one (shape, pose)")
        object.__setattr__(self, "parts", checked)

    def __repr__(self) -> str:
        return f"<Union of {len(self.parts)} parts>"

    def _integrate(self) -> mass.Moments:
        return mass.combined(shape._moments.placed(pose) for shape, pose in self.parts)


def _checked_part(name: str, part: tuple[Shape, ArrayLike]) -> tuple[Shape, Array]:
    if not isinstance(part, tuple | list) or len(part) != 2:
        raise ValueError(f"{name} must be a pair (shape, pose), not {part!r}")
    shape, pose = part
    require_shape(f"the shape of {name}", shape)
    if isinstance(shape, Plane):
        raise ValueError(f"{name} is a Plane, which is unbounded: add it as a body of its own")
    return shape, checks.frozen(checks.poses(f"the pose of {name}", pose))


def convex_parts(shape: Shape) -> list[tuple[Shape, Array]]:
    """Every convex piece of any shape, with its pose in that shape's frame."""
    if not isinstance(shape, Union):
        return [(shape, np.array([0, 0, 0, 1.0, 0, 0, 0]))]
    pieces = []
    for part, pose in shape.parts:
        if isinstance(part, Union):
            pieces += [(piece, _composed(pose, inner)) for piece, inner in convex_parts(part)]
        else:
            pieces.append((part, pose))
    return pieces


def _composed(outer: Array, inner: Array) -> Array:
    first, second = (Rotation.from_quat(pose[3:], scalar_first=True) for pose in (outer, inner))
    position = outer[:3] + first.as_matrix() @ inner[:3]
    return np.concatenate([position, (first * second).as_quat(scalar_first=True)])
