"""Sections on the collision queries. Ours are timed as one call for a batch of poses."""

from collections.abc import Iterator
from functools import partial

import coal
import numpy as np
from scipy.spatial.transform import Rotation

import geometry
from benchmarks.speed import bare_solve
from benchmarks.speed.markdown import duration, figure, table
from benchmarks.speed.scenes import icosahedron, unit_vectors
from benchmarks.speed.timing import Call, median, warm_turns
from geometry import Shape, offset_distance, scaling, signed_distance
from geometry.checks import Array

SMOOTHING = 1e-4
DCOL_SMOOTHING = 1e-6  # the default tolerance of its authors' code

# Both libraries name these alike and take the same lengths. Each is about 1 m across.
SIZES = {
    "Box": (0.9, 0.75, 0.6),
    "Capsule": (0.25, 0.6),
    "Cone": (0.4, 0.9),
    "Cylinder": (0.4, 0.8),
    "Ellipsoid": (0.5, 0.4, 0.3),
    "Sphere": (0.5,),
}
PAIRS = ("Box", "Box"), ("Ellipsoid", "Capsule"), ("Cone", "Cylinder")

# Table I of Tracy, Howell and Manchester: seconds to evaluate, and to differentiate.
DCOL_PUBLISHED = {
    "polytope": (5.9e-6, 1.4e-6),
    "capsule": (8.5e-6, 1.4e-6),
    "cylinder": (8.4e-6, 1.6e-6),
    "cone": (5.0e-6, 1.3e-6),
    "ellipsoid": (6.8e-6, 1.3e-6),
    "polygon": (9.4e-6, 1.7e-6),
}
# Figure 6 of Dietz et al., as the text of their section VI-B states it.
ASSEMBLY_PUBLISHED = ("10 µs", "", "about a third of the solve", "slightly more than the Jacobian")


def _shape(kind: str) -> Shape:
    return getattr(geometry, kind)(*SIZES[kind])


def _random_poses(count: int) -> Array:
    """(2, count, 7), of shapes that are sometimes apart and sometimes overlap."""
    rng = np.random.default_rng(0)
    poses = np.c_[rng.normal(0, 0.45, (2 * count, 3)), unit_vectors(rng, 2 * count, 4)]
    return poses.reshape(2, count, 7)


def _our_calls(a: Shape, b: Shape, poses: Array) -> list[Call]:
    pair = a, poses[0], b, poses[1]
    smoothed = partial(scaling, *pair, SMOOTHING)
    return [partial(scaling, *pair), partial(signed_distance, *pair), smoothed]


class CoalLoop:
    def __init__(self, kinds: tuple[str, str], poses: Array) -> None:
        # The query holds no reference to its shapes.
        self._shapes = [getattr(coal, kind)(*SIZES[kind]) for kind in kinds]
        self._query = coal.ComputeDistance(*self._shapes)
        self._placements = [(_transform(a), _transform(b)) for a, b in zip(*poses, strict=True)]

    def __call__(self) -> None:
        query, request, result = self._query, coal.DistanceRequest(), coal.DistanceResult()
        for a, b in self._placements:
            result.clear()
            query(a, b, request, result)


def _transform(pose: Array) -> coal.Transform3s:
    return coal.Transform3s(Rotation.from_quat(pose[3:], scalar_first=True).as_matrix(), pose[:3])


def beside_coal(quick: bool) -> Iterator[str]:
    count, rows = 200 if quick else 2000, []
    poses = _random_poses(count)
    spheres = CoalLoop(("Sphere", "Sphere"), poses)
    for kinds in PAIRS:
        a, b = map(_shape, kinds)
        calls: list[Call] = [spheres, CoalLoop(kinds, poses), *_our_calls(a, b, poses)]
        loop, looped, *ours = warm_turns(calls, quick) / count
        theirs = looped - loop
        cells = [f"{duration(median(times))} ({figure(median(times / theirs))})" for times in ours]
        overlapping = (signed_distance(a, poses[0], b, poses[1]).value < 0).mean()
        name = ", ".join(kinds).lower()
        rows.append((name, f"{overlapping:.0%}", duration(median(theirs)), *cells))
    yield table(
        "Collision queries",
        f"Time for one of {count:,} random poses, with the ratio to Coal's distance in brackets. "
        "Ours include the gradient. Coal's is that of a Python loop, less the same loop over two "
        f"spheres, which is nearly all Python. The smoothing is {SMOOTHING:g}.",
        ("Pair", "Overlapping", "Coal", "`scaling`", "`signed_distance`", "Smoothed `scaling`"),
        rows,
    )


def beside_papers(quick: bool) -> Iterator[str]:
    yield _primitives_table(quick)
    yield _cubes_table(quick)


def _primitives_table(quick: bool) -> str:
    angles = np.arange(5) * 2 * np.pi / 5
    shapes = {kind.lower(): _shape(kind) for kind in ("Capsule", "Cylinder", "Cone", "Ellipsoid")}
    shapes["polytope"] = geometry.Polytope.from_halfspaces(icosahedron(), np.full(12, 0.4))
    shapes["polygon"] = geometry.PaddedPolygon(0.4 * np.c_[np.cos(angles), np.sin(angles)], 0.1)
    count, rows = 50 if quick else 500, []
    poses = _random_poses(count)
    for name, published in DCOL_PUBLISHED.items():
        times = [_scaling_times(shapes[name], other, poses, quick) for other in shapes.values()]
        solve, gradient, jacobians = np.mean(times, axis=0) / count
        extras = _extra(gradient - solve, solve), _extra(jacobians - solve, solve)
        rows.append((name, duration(median(solve)), *extras, *map(duration, published)))
    return table(
        "Smoothed `scaling` by primitive",
        "Beside Table I of Tracy, Howell and Manchester, which comes from their machine and their "
        f"shapes. Each row is the mean against all six, at a smoothing of {DCOL_SMOOTHING:g}. The "
        "polytope has 12 faces and the polygon 5 edges. Derivatives show their time beyond the "
        "solve, and that as a share of it. The Jacobians include the gradient.",
        ("Primitive", "Solve", "Gradient", "Jacobians", "Paper: evaluate", "Paper: differentiate"),
        rows,
    )


def _scaling_times(a: Shape, b: Shape, poses: Array, quick: bool) -> Array:
    arguments = a, poses[0], b, poses[1], DCOL_SMOOTHING
    public, bare = partial(scaling, *arguments), partial(bare_solve.solve, *arguments, offset=False)
    np.testing.assert_allclose(bare(), public().value, err_msg="the two solve different problems")
    return warm_turns([bare, public, partial(public, jacobians=True)], quick)


def _extra(times: Array, solve: Array) -> str:
    return f"{duration(median(times))} ({median(times / solve):.0%})"


def _cubes_table(quick: bool) -> str:
    count, cube = 100 if quick else 1000, geometry.Box(1, 1, 1)
    poses, seeds = _random_poses(count), np.random.default_rng(0).normal(size=(count, 13))
    rows: list[tuple[str, ...]] = []
    for tau in (1e-3, 1e-6):
        arguments = cube, poses[0], cube, poses[1], tau
        public = partial(offset_distance, *arguments)
        calls: list[Call] = [partial(bare_solve.solve, *arguments, offset=True), public]
        calls += [partial(public, jacobian=True), partial(public, jacobian=True, seed=seeds)]
        solve, gradient, jacobian, hessian = warm_turns(calls, quick) / count
        extras = [
            _extra(t, solve) for t in (gradient - solve, jacobian - solve, hessian - jacobian)
        ]
        rows.append((f"τ = {tau:g}", duration(median(solve)), *extras))
    return table(
        "`offset_distance` of two cubes",
        "Beside Figure 6 of Dietz et al., which comes from an Intel i7-11850H. The gradient and "
        "the Jacobian show their time beyond the solve, the Hessian its time beyond the Jacobian, "
        "and each that as a share of the solve.",
        ("", "Solve", "Gradient and normal", "With the normal's Jacobian", "Seeded Hessian"),
        [*rows, ("paper", *ASSEMBLY_PUBLISHED)],
    )


def large_hulls(quick: bool) -> Iterator[str]:
    rng, rows = np.random.default_rng(0), []
    poses = _random_poses(100 if quick else 1000)
    for count in (30, 300) if quick else (30, 300, 3000, 10_000):
        hull = geometry.Polytope.from_vertices(unit_vectors(rng, count, 3) * SIZES["Ellipsoid"])
        turns = warm_turns(_our_calls(hull, hull, poses), quick) / poses.shape[1]
        cells = [duration(median(times)) for times in turns]
        rows.append((f"{len(hull.vertices):,}", f"{len(hull.normals):,}", *cells))
    yield table(
        "Large hulls",
        "Time for one query between two hulls of random points on an ellipsoid. The smoothing is "
        f"{SMOOTHING:g}. Above 128 faces, only those near the solution enter the smoothed query.",
        ("Vertices", "Faces", "`scaling`", "`signed_distance`", "Smoothed `scaling`"),
        rows,
    )
