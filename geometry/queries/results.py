"""What the collision queries return. With m poses, every field has a leading axis of m.

Derivatives are with respect to tangent coordinates in world axes: six of a's pose, then six of b's.
"""

from dataclasses import dataclass
from typing import Any

from geometry.checks import Array


@dataclass(frozen=True, eq=False)
class Distance:
    """The result of `signed_distance` and of `swept_distance`, in the world's frame.

    Attributes:
        value: The distance (m), negative in overlap.
        normal: (3,) unit, from a to b.
        point_a: (3,) on a's surface (m).
        point_b: (3,) `point_a + value * normal`.
        gradient: (12,) of the value, in the tangent coordinates of a's pose and then of b's. For a
            swept distance it is (24,): a's start, a's end, b's start and b's end.
    """

    value: Any
    normal: Array
    point_a: Array
    point_b: Array
    gradient: Array


@dataclass(frozen=True, eq=False)
class Scaling:
    """The result of `scaling`, in the world's frame.

    Derivatives are in the tangent coordinates of a's pose, and then of b's.

    Attributes:
        value: The factor α, which is below 1 in overlap.
        point: (3,) where the scaled shapes meet (m).
        point_a: (3,) that point, scaled back onto a.
        point_b: (3,) that point, scaled back onto b.
        gradient: (12,) of α.
        point_jacobian: (3, 12) of `point`, or None without `jacobians=True`.
        point_a_jacobian: The same of `point_a`.
        point_b_jacobian: The same of `point_b`.
        hessian: (12, 12) of α, or None without `hessian=True`.
    """

    value: Any
    point: Array
    point_a: Array
    point_b: Array
    gradient: Array
    point_jacobian: Array | None = None
    point_a_jacobian: Array | None = None
    point_b_jacobian: Array | None = None
    hessian: Array | None = None


@dataclass(frozen=True, eq=False)
class OffsetDistance:
    """The result of `offset_distance`, in the world's frame.

    Derivatives are in the tangent coordinates of a's pose, and then of b's.

    Attributes:
        value: The distance (m), negative in overlap.
        normal: (12,) the contact normal as a wrench on each shape. It is the gradient of the
            barrier function, and tends to `gradient` as the smoothing falls.
        point: (3,) where the offset shapes meet (m).
        gradient: (12,) of the value.
        normal_jacobian: (12, 12) of `normal`, or None without `jacobian=True`.
        hessian: (12, 12) of `seed @ (value, *normal)`, or None without a `seed`.
    """

    value: Any
    normal: Array
    point: Array
    gradient: Array
    normal_jacobian: Array | None = None
    hessian: Array | None = None


@dataclass(frozen=True, eq=False)
class Support:
    """The result of `support`, in the world's frame.

    Attributes:
        value: The largest `direction @ x` over the shape: metres, times the direction's length.
        point: (3,) an x that attains it (m). It is also the gradient with respect to the direction.
        gradient: (6,) of the value, in the tangent coordinates of the pose.
    """

    value: Any
    point: Array
    gradient: Array
