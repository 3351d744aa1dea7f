"""The public collision queries. Poses of shape (m, 7) give m results from one compiled call."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.distance import swept
from geometry.distance.nearest import ShapePair
from geometry.distance.search import Search
from geometry.queries import exact, smoothed
from geometry.queries.batch import Batch
from geometry.queries.results import Distance, OffsetDistance, Scaling, Support
from geometry.shapes.primitives import Plane, Shape
from geometry.shapes.surfaces import Surface, require_movable

_NOTHING = np.empty(0)


def signed_distance(a: Shape, pose_a: ArrayLike, b: Shape, pose_b: ArrayLike) -> Distance:
    """The Euclidean distance, or minus the length of the shortest translation that ends an overlap.

    For unions it is the least over their convex parts. One of the shapes may be a surface.

    Args:
        a: The first shape.
        pose_a: (7,) its pose, or (m, 7) for a batch. A single pose serves every row of a batch.
        b: The second shape.
        pose_b: (7,) or (m, 7).

    Returns:
        The distance (m), its two points, its normal and its gradient.

    Raises:
        ValueError: Both shapes are planes or surfaces, or the batches differ in length.
    """
    batch = Batch({"a": a, "b": b}, {"pose_a": pose_a, "pose_b": pose_b})
    batch.run(exact.distances, ShapePair, table := batch.table(exact.Answer))
    return Distance(*batch.columns(table, 3))


def _solids(**shapes: Shape) -> dict[str, Shape]:
    for name, shape in shapes.items():
        if isinstance(shape, Surface):
            raise ValueError(
                f"{name} is {shape!r}, which has no convex parts: use signed_distance, or load the "
                "mesh with load_mesh"
            )
    return shapes


def scaling(
    a: Shape,
    pose_a: ArrayLike,
    b: Shape,
    pose_b: ArrayLike,
    smoothing: float = 0.0,
    *,
    jacobians: bool = False,
    hessian: bool = False,
) -> Scaling:
    """The least factor α by which both shapes, scaled about their centroids, meet.

    For unions it is the least over their convex parts, each scaled about its own centroid. A plane
    is not scaled.

    Args:
        a: The first shape.
        pose_a: (7,) its pose, or (m, 7) for a batch. A single pose serves every row of a batch.
        b: The second shape.
        pose_b: (7,) or (m, 7).
        smoothing: The barrier parameter τ, which has no unit. Above 0, α is smooth and too large by
            a few τ.
        jacobians: Also give the Jacobians of the three points. It needs smoothing.
        hessian: Also give the Hessian of α. It needs smoothing.

    Returns:
        The factor α, the point where the scaled shapes meet, and the derivatives.

    Raises:
        ValueError: A shape is a surface, both are planes, the batches differ in length, or
            `jacobians` or `hessian` is asked for without smoothing.
        ArithmeticError: The smoothed solve failed. The message names the pose.
    """
    smoothing = checks.number("smoothing", smoothing, 0)
    batch = Batch(_solids(a=a, b=b), {"pose_a": pose_a, "pose_b": pose_b})
    if smoothing == 0:
        if jacobians or hessian:
            raise ValueError(
                "smoothing is 0, where the points can jump and α has kinks: "
                "give a smoothing such as 1e-6 for jacobians or a hessian"
            )
        batch.run(exact.scalings, ShapePair, table := batch.table(exact.Answer))
        return Scaling(*batch.columns(table, 3))
    seeds = np.tile(np.eye(13)[0], (batch.count, 1)) if hessian else None
    table, wrt_poses, second = _smoothed(batch, False, smoothing, 9 if jacobians else 0, seeds)
    table[:, 1:10] += np.tile(batch.rows["pose_a"][..., :3], 3)
    slopes = [batch.shaped(wrt_poses[:, i : i + 3]) if jacobians else None for i in (0, 3, 6)]
    return Scaling(*batch.columns(table, 3), *[*slopes, second])


def offset_distance(
    a: Shape,
    pose_a: ArrayLike,
    b: Shape,
    pose_b: ArrayLike,
    smoothing: float,
    *,
    jacobian: bool = False,
    seed: ArrayLike | None = None,
) -> OffsetDistance:
    """Twice the distance by which the faces of two polytopes must move out for them to meet.

    Against a plane, which does not move, it is that distance once. For unions it is the least over
    their convex parts.

    Args:
        a: A box, a polytope, a plane, or a union of boxes and polytopes.
        pose_a: (7,) its pose, or (m, 7) for a batch. A single pose serves every row of a batch.
        b: Another such shape.
        pose_b: (7,) or (m, 7).
        smoothing: The barrier parameter τ (m). The value is too large by a few τ.
        jacobian: Also give the Jacobian of the normal.
        seed: (13,) or (m, 13) weights. Also give the Hessian of `seed @ (value, *normal)`.

    Returns:
        The distance (m), the contact normal, the meeting point, and the derivatives.

    Raises:
        ValueError: A shape is curved or a surface, both are planes, or the batches differ in
            length.
        ArithmeticError: The solve failed. The message names the pose.
    """
    smoothing = checks.number("smoothing", smoothing, 0)
    seeds = {} if seed is None else {"seed": checks.array("seed", seed, (13,), ("m", 13))}
    batch = Batch(_solids(a=a, b=b), {"pose_a": pose_a, "pose_b": pose_b}, **seeds)
    for name, shape, packed in zip("ab", (a, b), batch.shapes, strict=True):
        if not packed.is_polyhedral:
            raise ValueError(
                f"{name} is {shape!r}, but offset_distance takes only boxes, polytopes, planes "
                "and unions of them: use scaling for curved shapes"
            )
    table, wrt_poses, second = _smoothed(
        batch, True, smoothing, 12 * jacobian, batch.rows.get("seed")
    )
    value, point, force, _, gradient = batch.columns(table, 3)
    origin_a, origin_b = (batch.rows[name][..., :3] for name in ("pose_a", "pose_b"))
    normal = offset_normal(point, force, origin_b - origin_a)
    normal_jacobian = batch.shaped(wrt_poses) if jacobian else None
    return OffsetDistance(value, normal, origin_a + point, gradient, normal_jacobian, second)


def offset_normal(point: Array, force: Array, origin_b: Array) -> Array:
    """The wrenches on both shapes. Places are relative to a's origin."""
    moments = np.cross(force, point), np.cross(point - origin_b, force)
    return np.concatenate([-force, moments[0], force, moments[1]], axis=-1)


def _smoothed(
    batch: Batch, offset: bool, smoothing: float, jacobian_rows: int, seeds: Array | None
) -> tuple[Array, Array, Array | None]:
    table, jacobians = batch.table(exact.Answer), batch.empty(jacobian_rows, 12)
    second = (_NOTHING, _NOTHING) if seeds is None else (seeds, batch.empty(12, 12))
    batch.run(
        smoothed.smoothed_queries, smoothed.Smoothed, table, offset, smoothing, jacobians, *second
    )
    if np.isnan(table[:, 0]).any():
        raise ArithmeticError(
            f"the cone solver failed for pose {np.isnan(table[:, 0]).argmax()} at "
            f"smoothing={smoothing:g}: use more smoothing, or an exact query"
        )
    return table, jacobians, None if seeds is None else batch.shaped(second[1])


def support(shape: Shape, pose: ArrayLike, direction: ArrayLike) -> Support:
    """The support function: how far a shape reaches along a direction.

    Args:
        shape: Any but a plane or a surface.
        pose: (7,), or (m, 7) for a batch.
        direction: (3,) or (m, 3) in world axes, of any length but zero.

    Returns:
        The largest `direction @ x` over the shape, that x, and the gradient.

    Raises:
        ValueError: The shape is a plane or a surface, a direction is zero, or the batches differ in
            length.
    """
    directions = checks.array("direction", direction, (3,), ("m", 3))
    if (abs(directions).max(-1) < checks.SMALLEST).any():
        raise ValueError("direction is zero, or has a row that is: give it a length")
    batch = Batch(_solids(shape=shape), {"pose": pose}, direction=directions)
    batch.run(swept.supports, Search, batch.rows["direction"], table := batch.table(swept.Extreme))
    return Support(*batch.columns(table, 1))


def swept_distance(
    a: Shape, start_a: ArrayLike, end_a: ArrayLike, b: Shape, start_b: ArrayLike, end_b: ArrayLike
) -> Distance:
    """The signed distance between the convex hulls of two shapes' start and end poses.

    For unions it is the least over the hulls of their convex parts. A shape that turns on its way
    can leave its hull.

    Args:
        a: The first shape.
        start_a: (7,) its first pose, or (m, 7) for a batch. A single pose serves every row.
        end_a: (7,) or (m, 7), its last pose.
        b: The second shape.
        start_b: (7,) or (m, 7).
        end_b: (7,) or (m, 7).

    Returns:
        The distance (m), its two points, its normal and its (24,) gradient.

    Raises:
        ValueError: A plane or a surface moves, both shapes are such, or the batches differ in
            length.
    """
    poses = {"start_a": start_a, "end_a": end_a, "start_b": start_b, "end_b": end_b}
    batch = Batch({"a": a, "b": b}, poses)
    for name, shape in ("a", a), ("b", b):
        moves = not np.array_equal(batch.rows[f"start_{name}"], batch.rows[f"end_{name}"])
        if moves:
            require_movable(name, shape, f"make end_{name} = start_{name}")
    if isinstance(b, Surface):
        found = swept_distance(b, start_b, end_b, a, start_a, end_a)
        gradient = np.roll(found.gradient, 12, axis=-1)
        return Distance(found.value, -found.normal, found.point_b, found.point_a, gradient)
    if isinstance(a, Plane) or isinstance(b, Plane):
        return _at_nearer_end(a, b, batch)
    batch.run(swept.swept_distances, swept.Sweep, table := batch.table(swept.SweptAnswer))
    found = Distance(*batch.columns(table, 3))
    # An end may be buried, or lie deeper in the ground than in any one triangle.
    return _nearer(found, _at_nearer_end(a, b, batch)) if isinstance(a, Surface) else found


def _at_nearer_end(a: Shape, b: Shape, batch: Batch) -> Distance:
    start_a, end_a, start_b, end_b = batch.poses
    ends = []
    for late, (pose_a, pose_b) in enumerate([(start_a, start_b), (end_a, end_b)]):
        found = signed_distance(a, pose_a, b, pose_b)
        gradient = np.zeros((*np.shape(found.value), 2, 2, 6))
        gradient[..., late, :] = found.gradient.reshape(*np.shape(found.value), 2, 6)
        ends.append(replace(found, gradient=gradient.reshape(*np.shape(found.value), 24)))
    return _nearer(*ends)


def _nearer(first: Distance, second: Distance) -> Distance:
    chosen = np.asarray(second.value < first.value)[..., None]
    names = "normal", "point_a", "point_b", "gradient"
    vectors = (np.where(chosen, getattr(second, name), getattr(first, name)) for name in names)
    return Distance(np.minimum(first.value, second.value), *vectors)
