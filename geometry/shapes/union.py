"""Non-convex solids made of placed shapes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from geometry import checks
from geometry.checks import Array
from geometry.shapes import mass, union_mass
from geometry.shapes.primitives import Plane, Shape, require_shape
from geometry.shapes.surfaces import Surface

IDENTITY = checks.frozen([0, 0, 0, 1, 0, 0, 0])


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Union(Shape):
    """One solid made of placed parts, which may overlap and may be unions themselves.

    In the mass properties an overlap counts once, to 1%. Without overlaps they are exact.

    Args:
        parts: `(shape, pose)` pairs, each pose (7,) in the union's frame.

    Raises:
        ValueError: There is no part, or one is a plane or a surface.
    """

    parts: tuple[tuple[Shape, Array], ...]
    _material: tuple[tuple[Shape, Array], ...]  # what has the mass: the parts, or their mesh

    def __init__(self, parts: Iterable[tuple[Shape, ArrayLike]]) -> None:
        if not isinstance(parts, Iterable):
            raise ValueError(f"parts must be a list of (shape, pose), not {parts!r}")
        checked = tuple(_checked_part(f"parts[{i}]", part) for i, part in enumerate(parts))
        if not checked:
            raise ValueError("parts is empty: give at least one (shape, pose)")
        object.__setattr__(self, "parts", checked)
        object.__setattr__(self, "_material", checked)

    def __repr__(self) -> str:
        return f"<Union of {len(self.parts)} parts>"

    def _integrate(self) -> mass.Moments:
        return union_mass.counted_once(_leaves(self, lambda union: union._material))


def _checked_part(name: str, part: tuple[Shape, ArrayLike]) -> tuple[Shape, Array]:
    if not isinstance(part, tuple | list) or len(part) != 2:
        raise ValueError(f"{name} must be a pair (shape, pose), not {part!r}")
    shape, pose = part
    require_shape(f"the shape of {name}", shape)
    if isinstance(shape, Plane):
        raise ValueError(f"{name} is a Plane, which is unbounded: add it as a body of its own")
    if isinstance(shape, Surface):
        raise ValueError(f"{name} is {shape!r}, which is no solid: add it as a static of its own")
    return shape, checks.frozen(checks.poses(f"the pose of {name}", pose))


def approximation(pieces: Iterable[Shape], material: Iterable[Shape]) -> Union:
    """A union that collides as `pieces` and has the mass of `material`, all in one frame."""
    union = Union((piece, IDENTITY) for piece in pieces)
    object.__setattr__(union, "_material", tuple((solid, IDENTITY) for solid in material))
    return union


def convex_parts(shape: Shape) -> list[tuple[Shape, Array]]:
    """Every convex piece of any shape, with its pose in that shape's frame."""
    if not isinstance(shape, Union):
        return [(shape, IDENTITY.copy())]
    return _leaves(shape, lambda union: union.parts)


def _leaves(
    union: Union, children: Callable[[Union], Iterable[tuple[Shape, Array]]]
) -> list[tuple[Shape, Array]]:
    leaves = []
    for part, pose in children(union):
        if isinstance(part, Union):
            leaves += [(leaf, _composed(pose, inner)) for leaf, inner in _leaves(part, children)]
        else:
            leaves.append((part, pose))
    return leaves


def _composed(outer: Array, inner: Array) -> Array:
    first, second = (Rotation.from_quat(pose[3:], scalar_first=True) for pose in (outer, inner))
    position = outer[:3] + first.as_matrix() @ inner[:3]
    return np.concatenate([position, (first * second).as_quat(scalar_first=True)])
