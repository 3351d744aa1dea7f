"""Distances from surfaces, against a plane and against their triangles one by one."""

import pickle

import numpy as np
import pytest
import trimesh

import geometry as g
from tests import grounds, references
from tests.derivatives import wrt_poses
from tests.programs import hull_distance
from tests.references import KINDS, ORIGIN, make_shape, random_poses

HILLS = grounds.hills(9, height=0.4)


@pytest.mark.parametrize("name", grounds.FLOORS)
def test_a_flat_surface_is_as_far_as_a_plane(name):
    poses = random_poses(np.random.default_rng(0), 0.15, 60)
    poses[:, 2] = abs(poses[:, 2])
    for kind in KINDS:
        shape = make_shape(kind, 0.5)
        poses[:, 2] += abs(shape.centroid).sum()  # a sheet pushes to the side of the centre
        found, expected = (
            g.signed_distance(ground, ORIGIN, shape, poses)
            for ground in (grounds.floor(name), g.Plane())
        )
        assert found.value == pytest.approx(expected.value, abs=1e-12)
        assert found.gradient == pytest.approx(expected.gradient, abs=1e-9)


@pytest.mark.parametrize("untidy", [False, True])
def test_distances_are_the_least_over_the_triangles(untidy):
    mesh, rng, shape = grounds.sheet(*HILLS), np.random.default_rng(1), make_shape("polytope", 0.5)
    surface = g.load_surface(grounds.soup(mesh) if untidy else mesh)
    for start in random_poses(rng, 0.15, 4) + np.outer([1, -1, 1, -1], (0, 0, 1.1, 0, 0, 0, 0)):
        end = references.displaced(start, rng.normal(size=6) * 0.1)
        ends = [p[:3] + references.turn(p).apply(shape.vertices.copy()) for p in (start, end)]
        near = mesh.triangles[np.linalg.norm(mesh.triangles_center - start[:3], axis=1).argsort()]
        still, swept = (
            min(hull_distance(points, triangle) for triangle in near[:24])
            for points in (ends[0], np.vstack(ends))
        )
        assert g.signed_distance(shape, start, surface, ORIGIN).value == pytest.approx(still, 1e-6)
        found = g.swept_distance(shape, start, end, surface, ORIGIN, ORIGIN)
        assert found.value == pytest.approx(swept, 1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_is_that_of_differences(kind):
    field, shape, rng = g.Heightfield(HILLS[2], (4, 4)), make_shape(kind), np.random.default_rng(2)
    poses = [random_poses(rng, 0.3), random_poses(rng, 0.1)]
    poses[1][:3] += poses[0][:3] + references.turn(poses[0]).apply((0, 0, 1.0))

    def distance(a, b):
        return g.signed_distance(field, a, shape, b)

    expected = wrt_poses(lambda a, b: distance(a, b).value, poses)
    assert distance(*poses).gradient == pytest.approx(expected, abs=1e-6)


def test_a_heightfield_is_solid_below_and_a_sheet_is_not():
    heights = np.add.outer([0, 1.0], [0, 0])  # it rises along x, by 1 in 4
    ball, cosine = g.Sphere(0.1), 4 / 17**0.5
    solid, sheet = g.Heightfield(heights, (4, 6)), grounds.sheet([-2, 2], [-3, 3], heights)
    assert g.signed_distance(solid, ORIGIN, ball, ORIGIN).value == pytest.approx(-cosine / 2 - 0.1)
    found = g.signed_distance(g.load_surface(sheet), ORIGIN, ball, ORIGIN)
    assert found.value == pytest.approx(cosine / 2 - 0.1)
    beside = g.signed_distance(solid, ORIGIN, ball, (0, 3.5, -2, 1, 0, 0, 0))
    assert (beside.value, *beside.normal) == pytest.approx((0.4, 0, 1, 0))


def test_a_pole_is_as_deep_as_its_tip():
    field = g.Heightfield(grounds.hills(81, height=0.01)[2], (4, 4))
    poses = np.c_[np.random.default_rng(0).uniform(-1, 1, (20, 2)), np.full(20, 0.32), np.ones(20)]
    found = g.signed_distance(field, ORIGIN, g.Capsule(0.02, 1), np.pad(poses, ((0, 0), (0, 3))))
    assert found.value == pytest.approx(-0.2, abs=0.011)


def test_a_surface_survives_pickling():
    for surface in g.Heightfield(HILLS[2], (4, 4)), g.load_surface(grounds.sheet(*HILLS), 2):
        found = [
            g.signed_distance(ground, ORIGIN, g.Sphere(0.1), (0, 0, 2, 1, 0, 0, 0)).value
            for ground in (surface, pickle.loads(pickle.dumps(surface)))
        ]
        assert found[0] == found[1]


def test_a_pickled_surface_is_still_read_only():
    copied = pickle.loads(pickle.dumps(g.load_surface(grounds.sheet(*HILLS))))
    assert not copied.vertices.flags.writeable
    assert not copied.triangles.flags.writeable
    assert copied.triangles.dtype == np.int64


FLAT = g.Heightfield(np.zeros((2, 2)), (1, 1))
LINE = trimesh.Trimesh([(0, 0, 0), (1, 0, 0), (2, 0, 0)], [(0, 1, 2)], process=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: g.Heightfield([[0, 0], [0, np.nan]], (1, 1)), r"heights\[1, 1\] is nan.*Fill in"),
        (lambda: g.Heightfield(np.ma.masked_equal(np.eye(2), 1), (1, 1)), "masked.*fill them"),
        (lambda: g.Heightfield([[0, 0]], (1, 1)), "at least 2 rows"),
        (lambda: g.Heightfield(np.eye(2), (1, 0)), r"size\[1\] must be positive"),
        (lambda: g.load_surface(trimesh.Trimesh()), "no vertices.*export it again"),
        (lambda: g.load_surface(LINE), "no triangle with an area: export"),
        (lambda: g.Union([(FLAT, ORIGIN)]), "a static of its own"),
        (lambda: FLAT.volume, "use load_mesh"),
        (lambda: g.scaling(FLAT, ORIGIN, g.Sphere(1), ORIGIN), "use signed_distance"),
        (lambda: g.signed_distance(FLAT, ORIGIN, g.Plane(), ORIGIN), "no Plane and no surface"),
        (
            lambda: g.swept_distance(FLAT, ORIGIN, ORIGIN + 1, g.Sphere(1), ORIGIN, ORIGIN),
            "cannot move: make end_a = start_a",
        ),
    ],
)
def test_bad_input_names_the_cure(call, message):
    with pytest.raises(ValueError, match=message):
        call()
