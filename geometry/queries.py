"""The public collision queries: checks, one compiled call, and a result."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks, exact
from geometry.checks import Array
from geometry.jit import Store, dtype_of
from geometry.nearest import Couple
from geometry.packing import pack
from geometry.shapes import Plane, Shape, require_shape


@dataclass(frozen=True, eq=False)
class Distance:
    """With m poses, every field has a leading axis of m."""

    value: Any  # negative in overlap
    normal: Array  # (3,) unit, from a to b
    point_a: Array  # (3,) on a's surface
    point_b: Array  # (3,) point_a + value * normal
    gradient: Array  # (12,) by a's pose, then b's


@dataclass(frozen=True, eq=False)
class Scaling:
    """With m poses, every field has a leading axis of m."""

    value: Any  # α: below 1 in overlap
    point: Array  # (3,) where the scaled shapes meet
    point_a: Array  # (3,) that point, scaled back onto a
    point_b: Array
    gradient: Array  # (12,) by a's pose, then b's


class _Workspaces(threading.local):
    def __init__(self) -> None:
        self.stores: dict[type, Store] = {}

    def __getitem__(self, record: type) -> Store:
        if record not in self.stores:
            self.stores[record] = Store(record)
        return self.stores[record]


_workspaces = _Workspaces()


class Batch:
    """Two checked shapes, and poses broadcast to one length."""

    def __init__(self, a: Shape, b: Shape, **poses: ArrayLike) -> None:
        require_shape("a", a)
        require_shape("b", b)
        if isinstance(a, Plane) and isinstance(b, Plane):
            raise ValueError("a and b are both planes, which have no distance: make one a Box")
        self.shapes = pack(a), pack(b)
        given = {name: checks.poses(name, pose, (7,), ("m", 7)) for name, pose in poses.items()}
        lengths = {name: len(pose) for name, pose in given.items() if pose.ndim == 2}
        if len(set(lengths.values())) > 1:
            counts = " but ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(f"{counts} poses: give equally many, or a single pose of shape (7,)")
        self.single, self.count = not lengths, max(lengths.values(), default=1)
        self.poses = [
            pose if self.single or pose.ndim == 2 else np.tile(pose, (self.count, 1))
            for pose in given.values()
        ]

    def run(self, function: Callable[..., None], workspace: type, *more: Any) -> None:
        a, b = self.shapes
        _workspaces[workspace].call(function, a.address, b.address, *self.poses, *more)

    def empty(self, *shape: int) -> Array:
        return np.empty((self.count, *shape))

    def shaped(self, values: NDArray) -> Any:
        return values[0] if self.single else values

    def answers(self, function: Callable[..., None], workspace: type, *more: Any) -> list[Any]:
        """The fields of `exact.Answer`, with the two halves of the gradient joined."""
        table = self.empty(dtype_of(exact.Answer).itemsize // 8)
        self.run(function, workspace, table, *more)
        columns = 0, slice(1, 4), slice(4, 7), slice(7, 10), slice(10, None)
        return [self.shaped(table[:, column]) for column in columns]


def signed_distance(a: Shape, pose_a: ArrayLike, b: Shape, pose_b: ArrayLike) -> Distance:
    """The Euclidean distance, or minus the shortest translation that ends an overlap.

    For unions it is the least over their convex parts.
    """
    return Distance(*Batch(a, b, pose_a=pose_a, pose_b=pose_b).answers(exact.distances, Couple))


def scaling(a: Shape, pose_a: ArrayLike, b: Shape, pose_b: ArrayLike) -> Scaling:
    return Scaling(*Batch(a, b, pose_a=pose_a, pose_b=pose_b).answers(exact.scalings, Couple))
