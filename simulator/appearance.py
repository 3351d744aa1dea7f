"""How a body looks. Only the viewer reads this, and no simulation depends on it."""

import reprlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from geometry import Plane, Shape, checks
from geometry.checks import Array
from geometry.meshes import mesh
from geometry.meshes.formats.contents import Color
from geometry.shapes.polytope import Indices
from geometry.shapes.union import IDENTITY

if TYPE_CHECKING:
    from trimesh import Trimesh

ColorLike: TypeAlias = str | ArrayLike
Drawable: TypeAlias = "Shape | TriangleMesh | Trimesh"
PartLike: TypeAlias = (
    "Drawable | Visual | tuple[Drawable, ArrayLike] | tuple[Drawable, ArrayLike, ColorLike | None]"
)
VisualLike: TypeAlias = "PartLike | Sequence[PartLike]"


@dataclass(frozen=True, eq=False, repr=False)
class TriangleMesh:
    """It is only drawn, so it need not be closed."""

    vertices: Array  # (k, 3)
    triangles: Indices  # (t, 3) into vertices

    def __post_init__(self) -> None:
        checked = mesh.checked(self.vertices, self.triangles)
        if not len(checked.triangles) or not checked.areas_and_volumes()[0].any():
            raise ValueError("the mesh has no triangle with an area: give it faces")
        for name, array in checked._asdict().items():
            array.setflags(write=False)
            object.__setattr__(self, name, array)

    def __repr__(self) -> str:
        return f"<TriangleMesh of {len(self.triangles)} triangles>"


@dataclass(frozen=True, eq=False)
class Visual:
    """One part of what is drawn for a body."""

    shape: Shape | TriangleMesh
    pose: Array  # (7,) in the body's frame
    color: Color | None  # None for the body's


def checked_color(color: ColorLike | None, name: str = "color") -> Color | None:
    if color is None:
        return None
    if isinstance(color, str):
        values = _named_color(name, color)
    else:
        values = checks.array(name, color, (3,), (4,)).tolist()
    if not 0 <= min(values) <= max(values) <= 1:
        raise ValueError(f"{name} is {values}: make each from 0 to 1, as by dividing by 255")
    red, green, blue, opacity = (*values, 1.0)[:4]
    return red, green, blue, opacity


def _named_color(name: str, text: str) -> list[float]:
    from PIL import ImageColor  # few worlds need it, and all would wait for it

    try:
        return [channel / 255 for channel in ImageColor.getrgb(text.strip())]
    except ValueError:
        raise ValueError(
            f'{name} {reprlib.repr(text)} is unknown: give a CSS name such as "orange", a code '
            'such as "#f58a2e", or three or four numbers from 0 to 1'
        ) from None


def checked_visual(visual: "VisualLike | None") -> tuple[Visual, ...] | None:
    if visual is None:
        return None
    if not isinstance(visual, list | tuple) or _is_placed(visual):
        return (_checked_part("visual", visual),)
    return tuple(_checked_part(f"visual[{i}]", part) for i, part in enumerate(visual))


def _is_drawable(value: object) -> bool:
    # Whoever holds a Trimesh has imported trimesh already.
    trimesh = getattr(sys.modules.get("trimesh"), "Trimesh", TriangleMesh)
    return isinstance(value, (Shape, TriangleMesh, trimesh))


def _is_placed(value: object) -> bool:
    """Whether it is (shape, pose) or (shape, pose, color), and no list of two or three parts."""
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        return False
    second = value[1][0] if isinstance(value[1], list | tuple) and value[1] else value[1]
    return _is_drawable(value[0]) and not (_is_drawable(second) or isinstance(second, Visual))


def _checked_part(name: str, part: Any) -> Visual:
    if isinstance(part, Visual):
        part = part.shape, part.pose, part.color
    shape: Any
    shape, pose, color = (*part, None)[:3] if _is_placed(part) else (part, IDENTITY, None)
    if not _is_drawable(shape):
        raise ValueError(
            f"{name} must be a shape, a trimesh.Trimesh, (shape, pose) or (shape, pose, color), "
            f"not {reprlib.repr(part)}"
        )
    if isinstance(shape, Plane):
        raise ValueError(f"{name} is a Plane, which is unbounded: use a thin Box")
    if not isinstance(shape, Shape | TriangleMesh):
        try:
            shape = TriangleMesh(shape.vertices, shape.faces)
        except ValueError as error:
            raise ValueError(f"in {name}, {error}") from None
    pose = checks.frozen(checks.poses(f"the pose of {name}", pose))
    return Visual(shape, pose, checked_color(color, f"the color of {name}"))
