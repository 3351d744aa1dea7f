"""Checked arguments of a query, broadcast to one length, and the memory to run it in."""

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.jit import Store, dtype_of
from geometry.jit.compiler import Entry
from geometry.shapes.packing import pack
from geometry.shapes.primitives import Plane, Shape, require_shape
from geometry.shapes.surfaces import Surface


class _Workspaces(threading.local):
    def __init__(self) -> None:
        self.stores: dict[type, Store] = {}

    def __getitem__(self, record: type) -> Store:
        if record not in self.stores:
            self.stores[record] = Store(record)
        return self.stores[record]


workspaces = _Workspaces()


class Batch:
    def __init__(
        self, shapes: dict[str, Shape], poses: dict[str, ArrayLike], **vectors: Array
    ) -> None:
        """`vectors` are checked arrays, each of one row or of a row for each pose."""
        for name, shape in shapes.items():
            require_shape(name, shape)
        if all(isinstance(shape, Plane | Surface) for shape in shapes.values()):
            raise ValueError(
                f"{' and '.join(shapes)}: this query needs a shape that is no Plane and no surface"
            )
        self.shapes = [pack(shape) for shape in shapes.values()]
        given = {name: checks.poses(name, pose, (7,), ("m", 7)) for name, pose in poses.items()}
        given |= vectors
        lengths = {name: len(rows) for name, rows in given.items() if rows.ndim == 2}
        if len(set(lengths.values())) > 1:
            counts = " but ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(
                f"{counts} rows: give equally many, or a single one with no batch axis"
            )
        self.single, self.count = not lengths, max(lengths.values(), default=1)
        self.rows = {
            name: rows if self.single or rows.ndim == 2 else np.tile(rows, (self.count, 1))
            for name, rows in given.items()
        }
        self.poses = [self.rows[name] for name in poses]

    def empty(self, *shape: int) -> Array:
        return np.empty((self.count, *shape))

    def table(self, answer: type) -> Array:
        """Room for one record of floats for each pose."""
        return self.empty(dtype_of(answer).itemsize // 8)

    def run(self, function: Entry, workspace: type, *more: Any) -> None:
        addresses = [shape.address for shape in self.shapes]
        compiled = function.compiled(self.shapes[0].features | self.shapes[-1].features)
        workspaces[workspace].call(compiled, *addresses, *self.poses, *more)

    def shaped(self, values: NDArray) -> Any:
        return values[0] if self.single else values

    def columns(self, table: Array, vector_count: int) -> list[Any]:
        """Split answers that hold a value, then some 3-vectors, then a gradient."""
        rows, end = self.shaped(table), 1 + 3 * vector_count
        vectors = [rows[..., start : start + 3] for start in range(1, end, 3)]
        return [self.shaped(table[:, 0]), *vectors, rows[..., end:]]
