import numpy as np
import pytest

from geometry import Box, Capsule, Plane, Sphere, Union, signed_distance, support, swept_distance
from tests import programs, references
from tests.derivatives import relative, wrt_poses
from tests.references import KINDS, ORIGIN, make_shape, random_poses


@pytest.mark.parametrize("kind", KINDS)
def test_support_against_its_closed_form(kind):
    rng, shape = np.random.default_rng(0), make_shape(kind)
    pose, directions = random_poses(rng, 1), rng.normal(size=(50, 3))
    lengths, found = np.linalg.norm(directions, axis=1), support(shape, pose, directions)
    assert found.value == pytest.approx(
        lengths * references.reach(shape, pose, directions / lengths[:, None])
    )
    assert abs(references.outside(shape, pose, found.point)).max() < 1e-12
    assert (
        relative(found.gradient, wrt_poses(lambda p: support(shape, p, directions).value, [pose]))
        < 1e-7
    )


def test_support_of_a_union_is_that_of_its_hull():
    pair = Union([(Sphere(1), ORIGIN), (Sphere(2), ORIGIN + (5, 0, 0, 0, 0, 0, 0))])
    assert support(pair, ORIGIN, [(1, 0, 0), (-1, 0, 0), (0, 1, 0)]).value.tolist() == [7, 1, 2]
    with pytest.raises(ValueError, match="direction is zero"):
        support(pair, ORIGIN, (0, 0, 0))


@pytest.mark.parametrize("kind", KINDS)
def test_a_swept_ball_is_a_capsule(kind):
    shape, poses = make_shape(kind), random_poses(np.random.default_rng(1), 0.6, 40)
    low, high = ORIGIN - (0, 0, 1, 0, 0, 0, 0), ORIGIN + (0, 0, 1, 0, 0, 0, 0)
    expected = signed_distance(Capsule(0.2, 2), ORIGIN, shape, poses).value
    found = swept_distance(Sphere(0.2), low, high, shape, poses, poses)
    assert found.value == pytest.approx(expected, abs=1e-8)


def test_swept_polytopes_against_a_cone_solver():
    shape, rng = make_shape("polytope"), np.random.default_rng(2)
    for poses in random_poses(rng, 0.4, 5, 4) + np.outer([0, 0, 3, 3], np.eye(7)[0]):
        clouds = [
            references.turn(pose).apply(np.array(shape.vertices)) + pose[:3] for pose in poses
        ]
        expected = programs.hull_distance(np.vstack(clouds[:2]), np.vstack(clouds[2:]))
        found = swept_distance(shape, *poses[:2], shape, *poses[2:])
        assert found.value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "kinds", list(zip(KINDS, KINDS[3:] + KINDS[:3], strict=True)), ids="-".join
)
def test_gradient_of_the_swept_distance(kinds):
    (a, b), poses = map(make_shape, kinds), random_poses(np.random.default_rng(3), 0.8, 4, 10)

    def query(*at):
        return swept_distance(a, *at[:2], b, *at[2:])

    assert (
        relative(query(*poses).gradient, wrt_poses(lambda *at: query(*at).value, poses, 1e-5))
        < 1e-4
    )


def test_a_jump_over_a_thin_wall_is_seen():
    before, after = ORIGIN - (2, 0, 0, 0, 0, 0, 0), ORIGIN + (2, 0, 0, 0, 0, 0, 0)
    found = swept_distance(Box(1, 1, 1), before, after, Box(0.01, 1, 9), ORIGIN, ORIGIN)
    assert found.value == pytest.approx(-1)


def test_against_a_plane_the_lower_end_counts():
    high, low = ORIGIN + (0, 0, 3, 0, 0, 0, 0), ORIGIN + (1, 0, 2, 0, 0, 0, 0)
    found = swept_distance(Plane(), ORIGIN, ORIGIN, Sphere(0.5), high, low)
    assert found.value == 1.5
    assert found.gradient[12:].tolist() == np.eye(12)[8].tolist()
    with pytest.raises(ValueError, match="cannot move"):
        swept_distance(Plane(), ORIGIN, high, Sphere(0.5), high, low)
