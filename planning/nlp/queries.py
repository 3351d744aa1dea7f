"""The smoothed collision queries inside CasADi.

A compiled call gives a query's value and derivatives at the current poses. CasADi sees the Taylor
model w + J d + dᵀH d/2 in the displacement d from there, so its own first and second derivatives
are exact, through any expression for the poses.
"""

from collections.abc import Sequence
from functools import cache

import casadi as ca
import numpy as np

import geometry
from geometry import Shape, checks
from geometry.checks import Array
from geometry.queries.mixed import MixedQuery
from geometry.shapes.primitives import require_shape
from geometry.shapes.union import IDENTITY
from planning.nlp.callbacks import RowCallback
from planning.nlp.symbols import displacement, symbol

REQUEST = 16  # entries: two poses, the smoothing, and the index of a pair of shapes
TANGENTS = 12


class Query:
    """A `MixedQuery` on requests, the rows of numbers that CasADi passes to a callback."""

    def __init__(
        self, pairs: Sequence[tuple[Shape, Shape]], offset: bool = False, normals: int = 0
    ) -> None:
        self._query = MixedQuery(pairs, offset, normals)
        self.size = self._query.size

    def first(self, requests: Array) -> tuple[Array, Array]:
        """(m, size) values, and their (m, size, 12) Jacobians."""
        return self._query.linearize(*_unpacked(requests))

    def second(self, requests: Array, seeds: Array) -> Array:
        """(m, 12, 12) Hessians of the values, weighted by (m, size) seeds."""
        return self._query.hessians(*_unpacked(requests), seeds)


def _unpacked(requests: Array) -> tuple[Array, Array, float]:
    """All requests of one call have the same smoothing."""
    return requests[:, :14], requests[:, 15], requests[0, 14]


def scaling_function(a: Shape, b: Shape, smoothing: float, count: int = 1) -> ca.Function:
    """α of `geometry.scaling`, for a CasADi problem of your own.

    It takes MX arguments, and has exact sparse first and second derivatives. It cannot be expanded
    or generate C code, and its third derivatives are wrong.

    Args:
        a: The first shape.
        b: The second shape.
        smoothing: The barrier parameter τ, above 0. It has no unit.
        count: How many pairs of poses one call takes.

    Returns:
        A function from the (7, count) poses of a and those of b to a (1, count) row.

    Raises:
        ValueError: `geometry.scaling` does not take these shapes, or the smoothing is not positive.
    """
    return _function(a, b, smoothing, count, offset=False, normals=0)


def offset_distance_function(
    a: Shape, b: Shape, smoothing: float, count: int = 1, *, normal: bool = False
) -> ca.Function:
    """As `scaling_function`, for `geometry.offset_distance`.

    Args:
        a: A box, a polytope, a plane, or a union of boxes and polytopes.
        b: Another such shape.
        smoothing: The barrier parameter τ (m), above 0.
        count: How many pairs of poses one call takes.
        normal: Give the normal's twelve entries too, below each value.

    Returns:
        A function from the (7, count) poses of a and those of b to (1, count) distances (m), or
        with `normal` to a (13, count) matrix.

    Raises:
        ValueError: A shape is curved or a surface, both are planes, or the smoothing is not
            positive.
    """
    return _function(a, b, smoothing, count, offset=True, normals=TANGENTS * bool(normal))


def _function(
    a: Shape, b: Shape, smoothing: float, count: int, offset: bool, normals: int
) -> ca.Function:
    require_shape("a", a)
    require_shape("b", b)
    smoothing, count = checks.positive("smoothing", smoothing), checks.count("count", count, 1)
    # Shapes that the query does not take are refused now, and not as a NaN later.
    (geometry.offset_distance if offset else geometry.scaling)(
        a, IDENTITY, b, IDENTITY + np.eye(7)[0], smoothing
    )
    size, poses = 1 + normals, [ca.MX.sym(name, 7, count) for name in ("pose_a", "pose_b")]
    expansion = _expansions(a, b, smoothing, count, offset, normals)(ca.vertcat(*poses))
    here, there = symbol("here", 14), symbol("there", 14)
    values, slopes, curvatures = (symbol("w", size * TANGENTS**order) for order in range(3))
    step = ca.vertcat(displacement(here[:7], there[:7]), displacement(here[7:], there[7:]))
    bends = ca.reshape(curvatures, TANGENTS**2, size).T @ ca.kron(step, step)
    model = values + ca.reshape(slopes, TANGENTS, size).T @ step + bends / 2
    taylor = ca.Function("taylor", [here, there, values, slopes, curvatures], [model])
    result = taylor.map(count)(ca.vertcat(*poses), *expansion)
    name = "offset_distance" if offset else "scaling"
    return ca.Function(name, poses, [result], ["pose_a", "pose_b"], ["value"])


@cache  # for good: a user's solver may outlive the function that it was built from
def _expansions(
    a: Shape, b: Shape, smoothing: float, count: int, offset: bool, normals: int
) -> RowCallback:
    query = Query([(a, b)], offset, normals)

    def expand(poses: Array) -> tuple[Array, ...]:
        requests = np.c_[poses, np.full(count, smoothing), np.zeros(count)]
        seeds = np.eye(query.size)[:, None].repeat(count, axis=1)
        hessians = np.stack([query.second(requests, seed) for seed in seeds], axis=1)
        return poses, *query.first(requests), hessians

    sizes = [14, *(query.size * TANGENTS**order for order in range(3))]
    return RowCallback(expand, [14], sizes, count)
