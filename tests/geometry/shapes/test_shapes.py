"""Building shapes, refusing bad ones, and copying them."""

import copy
import pickle
from dataclasses import FrozenInstanceError
from itertools import product

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from geometry import (
    Box,
    Capsule,
    Cone,
    Cylinder,
    Ellipsoid,
    PaddedPolygon,
    Plane,
    Polytope,
    Sphere,
    Union,
)
from geometry.shapes.union import convex_parts

CUBE = np.array(list(product((-1.0, 1.0), repeat=3)))
SIDES = np.r_[np.eye(3), -np.eye(3)]
TURN = Rotation.from_rotvec([0.3, -0.7, 0.5]).as_matrix()
HOME = (0, 0, 0, 1, 0, 0, 0)
TRIANGLE = [(0, 0), (1, 0), (0, 1)]
LENGTHS = {
    Box: ("x", "y", "z"),
    Sphere: ("radius",),
    Ellipsoid: ("a", "b", "c"),
    Capsule: ("radius", "length"),
    Cylinder: ("radius", "length"),
    Cone: ("radius", "height"),
}


@pytest.mark.parametrize("kind", LENGTHS)
def test_primitives_keep_their_lengths_as_floats_and_never_change(kind):
    names = LENGTHS[kind]
    shape = kind(*np.arange(1, len(names) + 1))
    assert [repr(getattr(shape, name)) for name in names] == ["1.0", "2.0", "3.0"][: len(names)]
    with pytest.raises(FrozenInstanceError):
        setattr(shape, names[0], 5.0)
    with pytest.raises(ValueError, match="read-only"):
        shape.inertia[0, 0] = 1


@pytest.mark.parametrize("kind", LENGTHS)
@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf, "1", None, True, [1, 2]])
def test_a_bad_length_is_named(kind, bad):
    for name in LENGTHS[kind]:
        with pytest.raises(ValueError, match=f"{kind.__name__}'s {name} must be"):
            kind(**dict.fromkeys(LENGTHS[kind], 1) | {name: bad})


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        (PaddedPolygon, (TRIANGLE, 0), "radius must be positive"),
        (PaddedPolygon, (TRIANGLE[:2], 1), "must span an area"),
        (PaddedPolygon, ([(0, 0), (1, 1), (2, 2)], 1), "must span an area"),
        (PaddedPolygon, ([*TRIANGLE, (0.2, 0.2)], 1), r"vertices\[3\] lies inside"),
        (PaddedPolygon, (CUBE, 1), r"shape \(k, 2\)"),
        (Polytope.from_vertices, (CUBE[:3],), "must span a volume"),
        (Polytope.from_vertices, (CUBE * [1, 1, 0] @ TURN,), "must span a volume"),
        (Polytope.from_vertices, (np.ones((5, 3)),), "must span a volume"),
        (Polytope.from_vertices, ([*CUBE, (0, np.nan, 0)],), r"points\[8, 1\] is nan"),
        (Polytope.from_vertices, (TRIANGLE,), r"shape \(k, 3\)"),
        (Polytope.from_halfspaces, (SIDES, np.ones(5)), r"offsets must have shape \(6,\)"),
        (Polytope.from_halfspaces, ([*SIDES, (0, 0, 0)], np.ones(7)), r"normals\[6\] is zero"),
        (Polytope.from_halfspaces, (SIDES[:5], np.ones(5)), "unbounded"),
        (Polytope.from_halfspaces, (SIDES[[0, 1, 3, 4]], np.ones(4)), "unbounded"),
        (Polytope.from_halfspaces, (np.zeros((0, 3)), []), "unbounded"),
        (Polytope.from_halfspaces, (SIDES, [1, 1, 1, 1, 1, -2]), "empty or flat"),
        (Polytope.from_halfspaces, (SIDES @ TURN, [1, 1, 1, 1, 1, -1]), "empty or flat"),
        (Polytope.from_halfspaces, (SIDES, [1, 1, 1e-13, 1, 1, 0]), "empty or flat"),
        (Polytope.from_halfspaces, (SIDES, np.zeros(6)), "empty or flat"),
        (Union, ([],), "parts is empty"),
        (Union, (Sphere(1),), "parts must be a list"),
        (Union, ([Sphere(1)],), r"parts\[0\] must be a pair"),
        (Union, ([(HOME, Sphere(1))],), r"shape of parts\[0\] must be a shape"),
        (Union, ([(Sphere(1), HOME), (Plane(), HOME)],), r"parts\[1\] is a Plane"),
        (Union, ([(Sphere(1), (0, 0, 0))],), r"pose of parts\[0\] must have shape \(7,\)"),
        (Union, ([(Sphere(1), np.zeros(7))],), "zero quaternion"),
    ],
)
def test_bad_input_is_explained(build, arguments, message):
    with pytest.raises(ValueError, match=message):
        build(*arguments)


def test_polytope_points_to_its_constructors():
    with pytest.raises(TypeError, match="from_vertices"):
        Polytope(CUBE)


def test_padded_polygon_orders_its_corners_and_drops_idle_ones():
    corners = PaddedPolygon([(1, 1), (0, 0), (0, 1), (0.5, 0), (1, 0), (1, 1)], 0.1).vertices
    from_origin = np.roll(corners, -corners.sum(1).argmin(), axis=0)
    assert from_origin.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]


def test_polytope_drops_redundant_points_and_copies_the_rest():
    points = np.r_[CUBE, CUBE, CUBE / 2, SIDES]
    cube = Polytope.from_vertices(points)
    points[:] = 0
    assert sorted(cube.vertices.tolist()) == CUBE.tolist()
    assert sorted(cube.normals.round(12).tolist()) == sorted(SIDES.tolist())
    np.testing.assert_allclose(cube.offsets, 1)


def test_faces_survive_rounding_to_32_bits():
    cube = Polytope.from_vertices((CUBE @ TURN).astype(np.float32))
    assert [len(face) for face in cube._faces] == [4] * 6


@pytest.mark.parametrize("flattened", [False, True])
def test_faces_of_a_large_hull_lie_in_their_planes_and_wind_outward(flattened):
    points = np.random.default_rng(0).normal(size=(1500, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points = points.clip(-0.8, 0.8) if flattened else points
    hull = Polytope.from_vertices(points)
    assert (points @ hull.normals.T - hull.offsets).max() < 1e-14
    area = 0
    for face, normal, offset in zip(hull._faces, hull.normals, hull.offsets, strict=True):
        corners = hull.vertices[face]
        assert abs(corners @ normal - offset).max() < 1e-5
        area += np.cross(corners, np.roll(corners, -1, axis=0)).sum(0) @ normal / 2
    assert area == pytest.approx(ConvexHull(points).area, rel=1e-6)


@pytest.mark.parametrize(
    ("halves", "centre"),
    [
        ((1, 2, 3), 0),
        ((1, 2, 3), 1e6),
        ((1e-12, 2e-12, 3e-12), 0),
        ((1e12, 2e12, 3e12), 0),
        ((1, 1, 1e-7), 0),
        ((1e-6, 1e-6, 1), 5),
    ],
)
def test_halfspaces_of_any_size_and_place(halves, centre):
    normals, lengths = SIDES @ TURN, np.array([1, 10, 0.01, 3, 1e4, 1])
    offsets = np.tile(halves, 2) + normals @ np.full(3, centre)
    box = Polytope.from_halfspaces(normals * lengths[:, None], offsets * lengths)
    assert (len(box.vertices), len(box.normals)) == (8, 6)
    np.testing.assert_allclose(abs((box.vertices - centre) @ TURN.T) / halves, 1, rtol=1e-7)


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("distance", [2, 1e12, 1e29])
def test_redundant_halfspaces_are_dropped_however_distant(count, distance):
    extra = Rotation.random(count, 0).apply([1, 0, 0])
    offsets = np.r_[np.ones(12), np.full(count, distance)]
    cube = Polytope.from_halfspaces(np.r_[SIDES, SIDES, extra], offsets)
    assert sorted(cube.vertices.round(12).tolist()) == CUBE.tolist()


def test_vertices_and_halfspaces_describe_the_same_polytope():
    first = Polytope.from_vertices(np.random.default_rng(1).normal(size=(60, 3)) + 10)
    second = Polytope.from_halfspaces(first.normals, first.offsets)
    assert len(second.normals) == len(first.normals)
    np.testing.assert_allclose(second.inertia, first.inertia, rtol=1e-9)


def test_convex_parts_composes_nested_poses():
    ball, box = Sphere(1), Box(1, 2, 3)
    inner = Union([(ball, (1, 0, 0, 1, 1, 0, 0))])
    pieces = convex_parts(Union([(inner, (0, 0, 5, 1, 0, 0, 1)), (box, HOME)]))
    assert [shape for shape, _ in pieces] == [ball, box]
    np.testing.assert_allclose(pieces[0][1], [0, 1, 5, 0.5, 0.5, 0.5, 0.5], atol=1e-15)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda shape: pickle.loads(pickle.dumps(shape))])
def test_copies_are_the_same_and_still_read_only(clone):
    shapes = [kind(*[0.5] * len(names)) for kind, names in LENGTHS.items()]
    shapes += [PaddedPolygon(TRIANGLE, 0.1), Polytope.from_vertices(CUBE / 3)]
    union = Union([(shape, (i / 2, 0, 0, 1, 0, 0, 0)) for i, shape in enumerate(shapes)])
    copied = clone(union)
    assert np.array_equal(copied.inertia, union.inertia)
    assert [shape for shape, _ in copied.parts[:6]] == shapes[:6]
    polytope, pose = copied.parts[-1]
    assert not polytope.vertices.flags.writeable
    assert not pose.flags.writeable
    assert clone(Plane()) == Plane()
