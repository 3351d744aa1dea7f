from itertools import combinations_with_replacement

import numpy as np
import pytest

from geometry import Box, Plane, Sphere, Union, offset_distance, scaling
from tests import programs, references
from tests.derivatives import relative, wrt_poses
from tests.references import KINDS, ORIGIN, make_shape, random_poses

PAIRS = [*combinations_with_replacement(KINDS, 2), ("plane", "cone"), ("polygon", "plane")]
POLYHEDRA = [("box", "box"), ("box", "polytope"), ("polytope", "polytope"), ("plane", "polytope")]


def posed(kinds, seed=0):
    a, b = (Plane() if kind == "plane" else make_shape(kind) for kind in kinds)
    poses = random_poses(np.random.default_rng(seed), 0.45, 2)
    if "plane" in kinds:
        poses[kinds.index("plane")] = references.displaced(
            ORIGIN, np.array([0, 0, -1.5, 0.1, 0.2, 0])
        )
    return a, b, poses


def symmetric(matrix):
    return (matrix + matrix.T) / 2


@pytest.mark.parametrize("kinds", PAIRS, ids="-".join)
@pytest.mark.parametrize("tau", [1e-2, 1e-6])
def test_smoothed_alpha_exceeds_the_exact_one_by_at_most_the_duality_gap(kinds, tau):
    a, b, (p, q) = posed(kinds)
    excess = scaling(a, p, b, q, tau).value - scaling(a, p, b, q).value
    assert 0.99 * tau < excess < 50 * tau


@pytest.mark.parametrize("kinds", PAIRS, ids="-".join)
@pytest.mark.parametrize("tau", [1e-2, 1e-5])
def test_derivatives_of_the_smoothed_scaling(kinds, tau):
    a, b, poses = posed(kinds, seed=1)

    def fields(p, q):
        found = scaling(a, p, b, q, tau)
        return np.r_[found.value, found.point, found.point_a, found.point_b, found.gradient]

    expected = wrt_poses(fields, poses)
    found = scaling(a, poses[0], b, poses[1], tau, jacobians=True, hessian=True)
    points = np.r_[found.point_jacobian, found.point_a_jacobian, found.point_b_jacobian]
    assert relative(found.gradient, expected[0]) < 1e-6
    assert relative(points, expected[1:10]) < 1e-4
    assert relative(found.hessian, symmetric(expected[10:])) < 1e-4


@pytest.mark.parametrize("kinds", POLYHEDRA[:3], ids="-".join)
@pytest.mark.parametrize("tau", [1e-2, 1e-4, 1e-6])
def test_offset_distance_against_a_barrier_method(kinds, tau):
    a, b, (p, q) = posed(kinds)
    value, _ = programs.offset_barrier(a, p, b, q, tau)
    found = offset_distance(a, p, b, q, tau)
    assert found.value == pytest.approx(value, abs=1e-10)
    normal = wrt_poses(lambda p, q: programs.offset_barrier(a, p, b, q, tau)[1], (p, q), 1e-6)
    assert relative(found.normal, normal) < 1e-6


@pytest.mark.parametrize("kinds", POLYHEDRA, ids="-".join)
@pytest.mark.parametrize("tau", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("seed", range(4))
def test_derivatives_of_the_offset_distance(kinds, tau, seed):
    a, b, poses = posed(kinds, seed)
    weights = np.random.default_rng(seed).normal(size=13)

    def fields(p, q):
        found = offset_distance(a, p, b, q, tau, jacobian=True)
        seeded = weights[0] * found.gradient + weights[1:] @ found.normal_jacobian
        return np.r_[found.value, found.normal, seeded]

    # Richardson's extrapolation, since at τ = 1e-6 no single step is both short and above rounding.
    expected = (4 * wrt_poses(fields, poses, 5e-6) - wrt_poses(fields, poses, 1e-5)) / 3
    found = offset_distance(a, poses[0], b, poses[1], tau, jacobian=True, seed=weights)
    assert relative(found.gradient, expected[0]) < 1e-6
    assert relative(found.normal_jacobian, expected[1:13]) < 1e-4
    assert relative(found.hessian, symmetric(expected[13:])) < 1e-4


def test_second_derivatives_between_parallel_faces_at_the_least_smoothing():
    """The worst conditioning. The rounded kink is about τ wide, so the steps must be shorter."""
    cube, poses, tau = Box(1, 1, 1), (ORIGIN, ORIGIN + (0.2, 0.1, 1.1, 0, 0, 0, 0)), 1e-6
    weights = np.random.default_rng(0).normal(size=13)

    def seeded(p, q):
        found = offset_distance(cube, p, cube, q, tau, jacobian=True)
        return weights[0] * found.gradient + weights[1:] @ found.normal_jacobian

    found = offset_distance(cube, poses[0], cube, poses[1], tau, seed=weights)
    assert relative(found.hessian, symmetric(wrt_poses(seeded, poses, 1e-9))) < 1e-4


def test_offset_distance_is_the_gap_between_faces():
    cube, above = Box(1, 1, 1), ORIGIN + (0, 0, 1.3, 0, 0, 0, 0)
    assert offset_distance(cube, ORIGIN, cube, above, 1e-9).value == pytest.approx(0.3, abs=1e-7)
    assert offset_distance(Plane(), ORIGIN, cube, above, 1e-9).value == pytest.approx(0.8, abs=1e-7)


def test_a_union_answers_with_its_nearest_part():
    rng = np.random.default_rng(0)
    parts = [(Box(*rng.uniform(0.1, 0.5, 3)), pose) for pose in random_poses(rng, 2, 20)]
    other, poses = make_shape("polytope"), random_poses(rng, 2, 10)
    for query in (scaling, offset_distance):
        expected = np.min([query(*part, other, poses, 1e-3).value for part in parts], axis=0)
        assert query(Union(parts), ORIGIN, other, poses, 1e-3).value == pytest.approx(expected)
    union = Union(parts)
    expected = wrt_poses(lambda p, q: scaling(union, p, other, q, 1e-3).gradient, poses[:2])
    found = scaling(union, poses[0], other, poses[1], 1e-3, hessian=True)
    assert relative(found.hessian, symmetric(expected)) < 1e-4


def test_a_batch_equals_single_calls():
    cube, rng = Box(1, 1, 1), np.random.default_rng(0)
    poses, seeds = random_poses(rng, 1, 5), rng.normal(size=(5, 13))
    batch = offset_distance(cube, poses, cube, ORIGIN, 1e-3, jacobian=True, seed=seeds)
    single = offset_distance(cube, poses[3], cube, ORIGIN, 1e-3, jacobian=True, seed=seeds[3])
    for name, field in vars(single).items():
        assert np.array_equal(getattr(batch, name)[3], field)


def test_what_cannot_be_smoothed_is_refused():
    with pytest.raises(ValueError, match=r"b is Sphere.*use scaling"):
        offset_distance(Box(1, 1, 1), ORIGIN, Sphere(1), ORIGIN, 1e-3)
    with pytest.raises(ValueError, match="smoothing is 0"):
        scaling(Sphere(1), ORIGIN, Sphere(1), ORIGIN, hessian=True)
    with pytest.raises(ValueError, match="smoothing must be at least 0"):
        scaling(Sphere(1), ORIGIN, Sphere(1), ORIGIN, -1e-3)
