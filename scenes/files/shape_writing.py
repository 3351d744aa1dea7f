"""From shapes to a scene file's tables."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple
from typing import Any

from numpy.typing import NDArray

from geometry import Box, Ellipsoid, Heightfield, PaddedPolygon, Polytope, Shape, Union
from geometry.checks import Array
from geometry.shapes.enclosed import Enclosed
from geometry.shapes.surfaces import TriangleSurface
from geometry.shapes.union import IDENTITY
from scenes.files import limits
from scenes.files.hulls import hull_table
from scenes.files.packed import packed
from scenes.files.shape_reading import NO_SHAPE, TYPES, type_of
from simulator.appearance import TriangleMesh

_MOST_LISTED = 64  # rows: nobody edits more by hand, so they are packed
_Named = PaddedPolygon | Polytope | Enclosed | Union | TriangleMesh | TriangleSurface | Heightfield


class ShapeWriter:
    """Primitives are written in place. Any other shape is written once, into `named`."""

    def __init__(self) -> None:
        self.named: dict[str, dict[str, Any]] = {}
        self._names: dict[Shape | TriangleMesh, str] = {}
        self._counts: Counter[str] = Counter()

    def placed(
        self, shape: Shape | TriangleMesh | None, pose: Array, depth: int = 0
    ) -> dict[str, Any]:
        table = {"shape": NO_SHAPE if shape is None else self._value(shape, depth)}
        for key, part in (("position", slice(3)), ("orientation", slice(3, 7))):
            if pose[part].tobytes() != IDENTITY[part].tobytes():
                table[key] = pose[part].tolist()
        return table

    def _value(self, shape: Shape | TriangleMesh, depth: int) -> Any:
        kind = type_of(shape)
        if not isinstance(shape, _Named):
            lengths = list(astuple(shape))  # type: ignore[call-overload]
            values = [lengths] if isinstance(shape, Box | Ellipsoid) else lengths
            return {"type": kind} | dict(zip(TYPES[kind][1], values, strict=True))
        if shape not in self._names:
            table = {"type": kind} | self._contents(shape, depth)
            self._counts[kind] += 1
            self._names[shape] = f"{kind}{self._counts[kind]}"
            self.named[self._names[shape]] = table
        return self._names[shape]

    def _contents(self, shape: _Named, depth: int) -> dict[str, Any]:
        match shape:
            case PaddedPolygon():
                return {"vertices": _rows(shape.vertices), "radius": shape.radius}
            case Heightfield():
                return {"size": list(shape.size)} | _grid(shape.heights)
            case Enclosed() | TriangleMesh() | TriangleSurface():
                return {"vertices": _rows(shape.vertices), "triangles": _rows(shape.triangles)}
            case Polytope():
                hull = {f"hull.{key}": text for key, text in (hull_table(shape) or {}).items()}
                return {"vertices": _rows(shape.vertices)} | hull
        limits.require_shallow(depth + 1)
        parts = self._parts(shape.parts, depth + 1)
        material = self._parts(shape._material, depth + 1)
        return {"parts": parts} | ({} if material == parts else {"material": material})

    def _parts(self, parts: Iterable[tuple[Shape, Array]], depth: int) -> list[dict[str, Any]]:
        return [self.placed(shape, pose, depth) for shape, pose in parts]


def _grid(heights: Array) -> dict[str, Any]:
    if max(heights.shape) <= _MOST_LISTED:
        return {"heights": heights.tolist()}
    return {"columns": heights.shape[1], "heights": packed(heights)}


def _rows(array: NDArray) -> object:
    return array.tolist() if len(array) <= _MOST_LISTED else packed(array)
