"""What the collision queries return. With m poses, every field has a leading axis of m.

Derivatives are with respect to tangent coordinates in world axes: six of a's pose, then six of b's.
"""

from dataclasses import dataclass
from typing import Any

from geometry.checks import Array


@dataclass(frozen=True, eq=False)
class Distance:
    value: Any  # negative in overlap
    normal: Array  # (3,) unit, from a to b
    point_a: Array  # (3,) on a's surface
    point_b: Array  # (3,) point_a + value * normal
    gradient: Array  # (12,); for a swept distance (24,): a's start, a's end, b's start, b's end


@dataclass(frozen=True, eq=False)
class Scaling:
    value: Any  # α: below 1 in overlap
    point: Array  # (3,) where the scaled shapes meet
    point_a: Array  # (3,) that point, scaled back onto a
    point_b: Array
    gradient: Array  # (12,)
    point_jacobian: Array | None = None  # (3, 12), on request
    point_a_jacobian: Array | None = None
    point_b_jacobian: Array | None = None
    hessian: Array | None = None  # (12, 12) of α, on request


@dataclass(frozen=True, eq=False)
class OffsetDistance:
    value: Any
    normal: Array  # (12,) the gradient of the barrier function, which tends to `gradient`
    point: Array  # (3,) where the offset shapes meet
    gradient: Array  # (12,)
    normal_jacobian: Array | None = None  # (12, 12), on request
    hessian: Array | None = None  # (12, 12) of seed · (value, normal), on request


@dataclass(frozen=True, eq=False)
class Support:
    value: Any  # the largest direction · x over the shape
    point: Array  # (3,) an x that attains it, and the gradient with respect to the direction
    gradient: Array  # (6,) with respect to the pose
