"""Smoothed queries of hulls with so many faces that only the near ones push."""

from functools import cache

import numpy as np
import pytest

from geometry import Box, Plane, Polytope, Union, offset_distance, scaling
from geometry.queries.batch import workspaces
from geometry.queries.smoothed import Smoothed
from tests import programs
from tests.derivatives import relative, wrt_poses
from tests.references import KINDS, ORIGIN, displaced, make_shape, random_poses

QUERIES = [scaling, offset_distance]
BOX = Box(0.9, 0.75, 0.6)


@cache
def hull(kind="round", size=1.0, count=200):
    points = np.random.default_rng(0).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1)[:, None]
    angles = np.arange(count) * 2 * np.pi / count
    ring = np.c_[np.cos(angles), np.sin(angles), np.ones(count)]
    shapes = {
        "round": points * (1, 0.8, 0.6),
        "slivers": points * (1, 0.01, 0.001),
        "prism": np.r_[ring, -ring],
        "cone": np.r_[ring, [(0, 0, -1)]],
    }
    return Polytope.from_vertices(shapes[kind] * size / 2)


def symmetric(matrix):
    return (matrix + matrix.T) / 2


@pytest.mark.parametrize("query", QUERIES)
@pytest.mark.parametrize("tau", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("seed", range(3))
def test_against_the_same_barrier_over_all_faces_and_against_the_full_program(query, tau, seed):
    poses, offset = random_poses(np.random.default_rng(seed), 0.45, 2), query is offset_distance
    pair = hull(), poses[0], BOX if seed == 0 else hull(), poses[1]
    value, point, pushing = programs.face_barrier(*pair, tau, offset)
    found = query(*pair, tau)
    assert found.value == pytest.approx(value, abs=1e-6 * tau)
    assert found.point == pytest.approx(point, abs=1e-7)

    full, _, faces = programs.face_barrier(*pair, tau, offset, full=True)
    exact = query(*pair, 0).value
    assert 0 < found.value - exact < min(pushing, 20) * tau
    assert -faces * tau < found.value - full < tau
    if tau == 1e-6:
        assert abs(found.value - full) < tau


@pytest.mark.parametrize("other", [*KINDS, "plane", "hull", "union"])
@pytest.mark.parametrize("tau", [1e-2, 1e-5])
def test_derivatives_of_the_scaling(other, tau):
    a, union = hull(), Union([(hull(), ORIGIN), (BOX, ORIGIN + (1, 0, 0, 0, 0, 0, 0))])
    b = {"plane": Plane(), "hull": a, "union": union}.get(other) or make_shape(other)
    poses = random_poses(np.random.default_rng(1), 0.45, 2)
    if other == "plane":
        poses[1] = displaced(ORIGIN, np.array([0, 0, -1.5, 0.1, 0.2, 0]))

    def fields(p, q):
        found = scaling(a, p, b, q, tau)
        return np.r_[found.value, found.point, found.gradient]

    expected = wrt_poses(fields, poses)
    found = scaling(a, poses[0], b, poses[1], tau, jacobians=True, hessian=True)
    assert relative(found.gradient, expected[0]) < 1e-6
    assert relative(found.point_jacobian, expected[1:4]) < 1e-4
    assert relative(found.hessian, symmetric(expected[4:])) < 1e-4


@pytest.mark.parametrize("kind", ["round", "prism"])
@pytest.mark.parametrize("tau", [1e-2, 1e-4])
def test_derivatives_of_the_offset_distance(kind, tau):
    """The prisms lie nearly flat on each other."""
    shape, weights = hull(kind), np.random.default_rng(0).normal(size=13)
    poses = ORIGIN, displaced(ORIGIN, np.array([0.2, 0.1, 1.0, 3 * tau, tau, 0.3]))

    def fields(p, q):
        found = offset_distance(shape, p, shape, q, tau, jacobian=True)
        seeded = weights[0] * found.gradient + weights[1:] @ found.normal_jacobian
        return np.r_[found.value, found.normal, seeded]

    expected = wrt_poses(fields, poses, 1e-7)
    found = offset_distance(shape, poses[0], shape, poses[1], tau, jacobian=True, seed=weights)
    assert relative(found.gradient, expected[0]) < 1e-6
    assert relative(found.normal_jacobian, expected[1:13]) < 1e-4
    assert relative(found.hessian, symmetric(expected[13:])) < 1e-4


@pytest.mark.parametrize(("kind", "tilt"), [("round", 0.5), ("prism", 0.02)])
def test_nothing_jumps_while_faces_come_and_go(kind, tilt):
    """Along a roll, each change is the integral of its derivative, by the trapezoidal rule."""
    angles, width = np.linspace(-tilt, tilt, 1001, retstep=True)
    moves = np.outer(angles, np.eye(6)[4]) + (0.1, 0, 1, 0, 0, 0)
    poses = displaced(np.tile(ORIGIN, (len(angles), 1)), moves)
    found = scaling(hull(kind), ORIGIN, hull(kind), poses, 1e-3, hessian=True)
    slopes, curvatures = found.gradient[:, 10], found.hessian[:, 10, 10]
    for values, rates in ((found.value, slopes), (slopes, curvatures)):
        misses = np.diff(values) / width - (rates[1:] + rates[:-1]) / 2
        assert abs(misses).max() < 0.01 * abs(rates).max()


@pytest.mark.parametrize("kind", ["round", "slivers", "prism", "cone"])
@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_awkward_pairs_stay_within_the_duality_gap(kind, size):
    rng, shape = np.random.default_rng(0), hull(kind, size)
    poses = random_poses(rng, size, 2, 10)
    poses[..., :3] *= np.repeat([0, 0.02, 0.45, 0.45, 300], 2)[:, None]
    poses[:, 4:6] = [[ORIGIN], [ORIGIN + (0, 0, size, 0, 0, 0, 0)]]
    for other in (shape, Plane(), make_shape("box", 1000 * size), make_shape("capsule", size)):
        pair = shape, poses[0], other, poses[1]
        rows = 2 * (len(shape.normals) + 6)
        queries = [(scaling, 1)] + [(offset_distance, size)] * (not hasattr(other, "length"))
        for query, unit in queries:
            exact = query(*pair, 0).value / unit
            for tau in (1e-12, 1e-5, 1.0):
                excess, slop = (
                    query(*pair, tau * unit).value / unit - exact,
                    1e-7 * (1 + abs(exact)),
                )
                assert (-slop < excess).all()
                assert (excess < rows * tau + slop).all()


def test_only_a_few_faces_enter_the_program():
    shape = hull(count=3000)
    scaling(shape, ORIGIN, shape, ORIGIN + (0.5, 0.4, 0.4, 0, 0, 0, 0), 1e-4)
    assert len(workspaces[Smoothed]["program.slacks"]) < 100
