from concurrent.futures import ThreadPoolExecutor
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from geometry import Box, Plane, Polytope, Sphere, Union, scaling, signed_distance
from tests import programs, references
from tests.derivatives import relative, wrt_poses
from tests.references import KINDS, ORIGIN, make_shape, random_poses

every_pair = pytest.mark.parametrize(
    "kinds", list(combinations_with_replacement(KINDS, 2)), ids="-".join
)


def awkward_poses(a, b, size, rng):
    """Random, axis-aligned, and both of those moved to just touching."""
    poses = random_poses(rng, 0.45 * size, 2, 60)
    turns = Rotation.create_group("O").as_quat(scalar_first=True)
    poses[:, 30:, 3:] = turns[rng.integers(24, size=(2, 30))]
    poses[:, 30:, :3] = size * rng.choice([0, 0, 0.25, -0.5, 1], (2, 30, 3))
    found, touching = signed_distance(a, poses[0], b, poses[1]), poses.copy()
    touching[1, :, :3] -= found.value[:, None] * found.normal
    return np.concatenate([poses, touching], axis=1)


@every_pair
@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_answers_carry_their_own_proof(kinds, size):
    rng = np.random.default_rng(0)
    a, b = (make_shape(kind, size) for kind in kinds)
    p, q = awkward_poses(a, b, size, rng)
    assert (
        references.distance_error(a, p, b, q, signed_distance(a, p, b, q), rng).max() < 1e-6 * size
    )
    assert references.scaling_error(a, p, b, q, scaling(a, p, b, q)).max() < 1e-6 * size


@every_pair
@pytest.mark.parametrize("query", [signed_distance, scaling])
def test_gradients(kinds, query):
    a, b = map(make_shape, kinds)
    poses = random_poses(np.random.default_rng(1), 0.45, 2, 8)
    expected = wrt_poses(lambda p, q: query(a, p, b, q).value, poses)
    assert relative(query(a, poses[0], b, poses[1]).gradient, expected) < 1e-6


def test_hulls_of_thousands_of_vertices_against_a_cone_solver():
    rng = np.random.default_rng(0)
    cloud = rng.normal(size=(2000, 3))
    hull = Polytope.from_vertices(cloud / np.linalg.norm(cloud, axis=1)[:, None] * (1, 0.5, 0.2))
    for pose in random_poses(rng, 0.3, 3) + (2.5, 0, 0, 0, 0, 0, 0):
        placed = references.turn(pose).apply(np.array(hull.vertices)) + pose[:3]
        expected = programs.hull_distance(hull.vertices, placed)
        assert signed_distance(hull, ORIGIN, hull, pose).value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_other_shape_grows_against_a_plane(kind):
    shape, down = make_shape(kind), (0, 0, -1)
    pose = random_poses(np.random.default_rng(2), 0.1) + (0, 0, 0.6, 0, 0, 0, 0)
    gap = -references.reach(shape, pose, down)
    height = pose[2] + references.turn(pose).apply(np.array(shape.centroid))[2]
    for query, expected in ((signed_distance, gap), (scaling, height / (height - gap))):
        for a, b, poses in ((Plane(), shape, (ORIGIN, pose)), (shape, Plane(), (pose, ORIGIN))):
            found = query(a, poses[0], b, poses[1])
            assert found.value == pytest.approx(expected, abs=1e-12)
            slopes = wrt_poses(lambda p, q, f=query, a=a, b=b: f(a, p, b, q).value, poses)
            assert relative(found.gradient, slopes) < 1e-7


@pytest.mark.parametrize("query", [signed_distance, scaling])
def test_two_unions_answer_with_their_nearest_parts(query):
    rng = np.random.default_rng(3)
    many, few = (
        [
            (make_shape(KINDS[i % 8], 0.5), pose)
            for i, pose in enumerate(random_poses(rng, 1, count))
        ]
        for count in (40, 3)
    )
    a, b, poses = Union(many), Union(few), random_poses(rng, 2, 20)
    expected = np.min([query(*part, Union([p]), poses).value for part in many for p in few], axis=0)
    assert query(a, ORIGIN, b, poses).value == pytest.approx(expected, abs=1e-9)
    assert query(b, poses, a, ORIGIN).value == pytest.approx(expected, abs=1e-9)
    slopes = wrt_poses(lambda p, q: query(a, p, b, q).value, poses[:2])
    assert relative(query(a, poses[0], b, poses[1]).gradient, slopes) < 1e-6


def test_far_from_the_origin_no_digits_are_lost():
    cube, far = Box(1, 1, 1), ORIGIN + (2.0**30, 0, 0, 0, 0, 0, 0)
    near = random_poses(np.random.default_rng(0), 0) + (1.5, 0.25, 0, 0, 0, 0, 0)
    moved = near + (2.0**30, 0, 0, 0, 0, 0, 0)
    assert (
        signed_distance(cube, far, cube, moved).value
        == signed_distance(cube, ORIGIN, cube, near).value
    )


def test_threads_do_not_share_a_workspace():
    a, b, poses = (
        make_shape("cone"),
        make_shape("box"),
        random_poses(np.random.default_rng(0), 0.4, 4, 2000),
    )
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda p: signed_distance(a, ORIGIN, b, p).value, poses))
    assert np.array_equal(
        np.ravel(found), signed_distance(a, ORIGIN, b, poses.reshape(-1, 7)).value
    )


def test_an_empty_batch_gives_empty_results():
    assert scaling(Sphere(1), np.empty((0, 7)), Sphere(1), ORIGIN, 1e-3).gradient.shape == (0, 12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Sphere(1), [0, 0, 0], Sphere(1), ORIGIN), r"pose_a must have shape \(7,\) or \(m, 7\)"),
        ((Sphere(1), ORIGIN, Sphere(1), np.zeros(7)), "pose_b has a zero quaternion"),
        ((Sphere(1), ORIGIN, Sphere(1), ORIGIN * np.nan), r"pose_b\[0\] is nan"),
        ((Sphere(1), [ORIGIN] * 2, Sphere(1), [ORIGIN] * 3), "pose_a has 2 but pose_b has 3"),
        ((Plane(), ORIGIN, Plane(), ORIGIN), "no Plane"),
        (("ball", ORIGIN, Sphere(1), ORIGIN), "a must be a shape"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        signed_distance(*arguments)
