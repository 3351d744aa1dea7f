"""Mass properties against closed forms, trimesh and quadrature."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest
import trimesh
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation
from scipy.stats import qmc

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

CUBE = np.array(list(product((-0.5, 0.5), repeat=3)))
SHAPES = [
    Box(1.0, 0.6, 1.4),
    Sphere(0.6),
    Ellipsoid(0.9, 0.4, 0.6),
    Capsule(0.4, 0.9),
    Cylinder(0.5, 1.1),
    Cone(0.7, 1.5),
    PaddedPolygon([(-0.5, -0.4), (0.8, -0.2), (0.4, 0.6), (-0.3, 0.5)], 0.3),
    Polytope.from_vertices(np.random.default_rng(0).uniform(-0.8, 0.8, (12, 3))),
    Polytope.from_vertices(trimesh.creation.icosphere(1).vertices * [0.8, 0.5, 0.6] + 0.1),
]
NAMES = [type(shape).__name__ for shape in SHAPES]


def at(x=0.0, y=0.0, z=0.0, turn=(0, 0, 0)):
    return np.r_[x, y, z, Rotation.from_rotvec(turn).as_quat(scalar_first=True)]


def rotation(pose):
    return Rotation.from_quat(pose[3:], scalar_first=True).as_matrix()


def contains(shape, points):
    x, y, z = points.T
    match shape:
        case Box():
            return (abs(points) <= np.array([shape.x, shape.y, shape.z]) / 2).all(1)
        case Sphere(radius):
            return x**2 + y**2 + z**2 <= radius**2
        case Ellipsoid(a, b, c):
            return (x / a) ** 2 + (y / b) ** 2 + (z / c) ** 2 <= 1
        case Capsule(radius, length):
            return x**2 + y**2 + np.maximum(abs(z) - length / 2, 0) ** 2 <= radius**2
        case Cylinder(radius, length):
            return (np.hypot(x, y) <= radius) & (abs(z) <= length / 2)
        case Cone(radius, height):
            return (np.hypot(x, y) <= radius * (0.75 - z / height)) & (z >= -height / 4)
        case Polytope():
            return (points @ shape.normals.T <= shape.offsets).all(1)
        case PaddedPolygon():
            above, near_edge = abs(z) <= shape.radius, False
            for a, b in zip(shape.vertices, np.roll(shape.vertices, -1, axis=0), strict=True):
                edge, offsets = b - a, points[:, :2] - a
                above &= edge[0] * offsets[:, 1] >= edge[1] * offsets[:, 0]
                along = np.clip(offsets @ edge / (edge @ edge), 0, 1)
                gaps = ((offsets - along[:, None] * edge) ** 2).sum(1)
                near_edge |= gaps + z**2 <= shape.radius**2
            return above | near_edge
    return np.any([contains(s, (points - p[:3]) @ rotation(p)) for s, p in shape.parts], axis=0)


def of_points(points, weights, own_spread=0.0):
    centroid = weights @ points / weights.sum()
    spread = weights * (points - centroid).T @ (points - centroid) + own_spread
    return weights.sum(), centroid, np.trace(spread) * np.eye(3) - spread


@pytest.fixture(scope="module")
def quadrature():
    reach = 1.5
    points = reach * (2 * qmc.Sobol(3, seed=0).random_base2(19) - 1)

    def integrate(shape):
        inside = points[contains(shape, points)]
        assert abs(inside).max() < 0.99 * reach
        return of_points(inside, np.full(len(inside), (2 * reach) ** 3 / len(points)))

    return integrate


def of_aligned_boxes(sizes, centres):
    """Exact: the boxes' faces cut space into cells that are each full or empty."""
    lows, highs = centres - sizes / 2, centres + sizes / 2
    cuts = [np.unique(np.r_[lows[:, axis], highs[:, axis]]) for axis in range(3)]
    middles = np.array(list(product(*((cut[1:] + cut[:-1]) / 2 for cut in cuts))))
    widths = np.array(list(product(*map(np.diff, cuts))))
    full = ((lows < middles[:, None]) & (middles[:, None] < highs)).all(2).any(1)
    volumes = widths.prod(1) * full
    return of_points(middles, volumes, np.diag(volumes @ widths**2 / 12))


def properties(shape):
    return shape.volume, shape.centroid, shape.inertia


def error(shape, expected):
    """The worst of: volume, centroid over the radius of gyration, inertia about any axis."""
    volume, centroid, inertia = expected
    return max(
        abs(shape.volume / volume - 1),
        np.linalg.norm(shape.centroid - centroid) / np.sqrt(np.trace(inertia) / 2 / volume),
        abs(eigh(shape.inertia, inertia, eigvals_only=True) - 1).max(),
    )


@pytest.mark.parametrize(
    ("shape", "volume", "moments"),
    [
        (Box(1, 2, 3), 6, (13 / 12, 10 / 12, 5 / 12)),
        (Sphere(2), 32 / 3 * np.pi, (1.6, 1.6, 1.6)),
        (Ellipsoid(1, 2, 3), 8 * np.pi, (13 / 5, 2, 1)),
        (Cylinder(2, 3), 12 * np.pi, (1.75, 1.75, 2)),
        (Cone(2, 4), 16 / 3 * np.pi, (1.2, 1.2, 1.2)),
        (Capsule(1, 2), 10 / 3 * np.pi, (1.21, 1.21, 0.46)),
    ],
)
def test_primitives_match_the_textbook(shape, volume, moments):
    assert error(shape, (volume, np.zeros(3), volume * np.diag(moments))) < 1e-14


@pytest.mark.parametrize("shape", SHAPES, ids=NAMES)
def test_every_shape_matches_quadrature(shape, quadrature):
    assert error(shape, quadrature(shape)) < 5e-3


def test_padded_polygon_has_steiners_volume():
    area, perimeter, r = 6, 12, 0.7
    expected = 2 * r * area + np.pi / 2 * r**2 * perimeter + 4 / 3 * np.pi * r**3
    assert PaddedPolygon([(0, 0), (4, 0), (0, 3)], r).volume == pytest.approx(expected, rel=1e-14)


def test_padded_polygon_shrinks_to_a_ball_and_a_capsule():
    speck = PaddedPolygon([(0, 0), (1e-8, 0), (0, 1e-8)], 1)
    assert error(speck, properties(Sphere(1))) < 1e-7
    needle = PaddedPolygon([(-1, 0), (1, 0), (0, 1e-7)], 0.5)
    assert error(needle, properties(Union([(Capsule(0.5, 2), at(turn=(0, np.pi / 2, 0)))]))) < 1e-6


@pytest.mark.parametrize(("size", "offset"), [(1, 0), (1e-6, 0), (1e4, 0), (1, 1e6)])
def test_polytope_matches_trimesh(size, offset):
    points = np.random.default_rng(1).normal(size=(200, 3)) * [1, 2, 3]
    hull = trimesh.convex.convex_hull(points)
    expected = (
        hull.volume * size**3,
        hull.center_mass * size + offset,
        hull.moment_inertia * size**5,
    )
    assert error(Polytope.from_vertices(points * size + offset), expected) < 1e-9


def test_plane_has_no_mass():
    with pytest.raises(ValueError, match="Plane is unbounded"):
        _ = Plane().volume


@pytest.mark.parametrize("brick", [Box(1, 1, 1), Polytope.from_vertices(CUBE)])
def test_hundreds_of_flush_bricks_are_exactly_a_box(brick):
    wall = Union(
        [(brick, at(*place)) for place in product(range(-3, 4), range(-2, 3), range(-4, 5))]
    )
    pose = at(3, -2, 1, (0.3, 0.5, -0.8))
    assert error(Union([(wall, pose)]), properties(Union([(Box(7, 5, 9), pose)]))) < 1e-12


def test_wedges_that_share_a_slanted_face_are_exactly_a_box():
    wedges = [Polytope.from_vertices(CUBE[side * (CUBE @ [1, 1, 0]) >= 0]) for side in (1, -1)]
    assert error(Union([(wedge, at()) for wedge in wedges]), properties(Box(1, 1, 1))) < 1e-12


@pytest.mark.parametrize("distance", [2, 1e6])
def test_balls_that_touch_or_lie_far_apart_are_exact(distance):
    direction, ball = np.array([2, 1, 2]) / 3, Sphere(1)
    centres = np.outer([0, distance], direction)
    expected = of_points(centres, np.full(2, ball.volume), 0.4 * ball.volume * np.eye(3))
    pair = Union([(ball, at(*centre)) for centre in centres])
    assert pair.volume == pytest.approx(expected[0], rel=1e-14)
    np.testing.assert_allclose(pair.centroid, expected[1], rtol=1e-14)
    np.testing.assert_allclose(pair.inertia, expected[2], rtol=1e-13)


@pytest.mark.parametrize("shape", SHAPES, ids=NAMES)
def test_coincident_copies_count_once(shape):
    part = shape, at(1, 2, 3, (0.4, -0.2, 0.9))
    assert error(Union([part] * 20), properties(Union([part]))) < 1e-10


@pytest.mark.parametrize("shape", SHAPES, ids=NAMES)
def test_a_buried_part_adds_nothing(shape):
    assert error(Union([(shape, at(0.2)), (Sphere(2), at())]), properties(Sphere(2))) < 1e-14


@pytest.mark.parametrize("shape", SHAPES, ids=NAMES)
def test_overlapping_copies_match_quadrature(shape, quadrature):
    rng = np.random.default_rng(2)
    union = Union([(shape, at(*rng.uniform(-0.2, 0.2, 3), rng.normal(size=3))) for _ in range(4)])
    assert error(union, quadrature(union)) < 5e-3


def test_nested_unions_of_every_shape_match_quadrature(quadrature):
    rng = np.random.default_rng(3)
    parts = [(shape, at(*rng.uniform(-0.2, 0.2, 3), rng.normal(size=3))) for shape in SHAPES]
    nested = Union([(Union(parts[:4]), at(0.1, turn=(1, 0, 0))), (Union(parts[4:]), at(-0.1))])
    assert error(nested, quadrature(nested)) < 5e-3


@pytest.mark.parametrize("radius", [1e-6, 1, 1e6])
def test_two_balls_lose_their_lens(radius):
    pair = Union([(Sphere(radius), at()), (Sphere(radius), at(radius))])
    assert pair.volume == pytest.approx((8 / 3 - 5 / 12) * np.pi * radius**3, rel=1e-3, abs=0)


def test_crossed_cylinders_lose_a_steinmetz_solid():
    rod = Cylinder(1, 3)
    cross = Union([(rod, at()), (rod, at(turn=(np.pi / 2, 0, 0)))])
    assert cross.volume == pytest.approx(2 * rod.volume - 16 / 3, rel=1e-3)


BOXES = {
    "thin sheets": ([(1, 1, 1e-5), (1, 1, 1e-5)], [(0, 0, 0), (0.3, 0.2, 4e-6)]),
    "needles": ([(1, 1e-3, 1e-3)] * 3, [(0, 0, 0), (0.4, 5e-4, 0), (0.7, 0, -3e-4)]),
    "whisker with half the inertia": ([(1, 1, 1), (1e3, 5e-5, 5e-5)], [(0, 0, 0), (100, 0, 0)]),
    "block in a foil": ([(100, 100, 1e-4), (0.9, 0.9, 0.9)], [(0, 0, 0), (3, 0, 0)]),
    "distant clumps": ([(1, 1, 1)] * 4, [(0, 0, 0), (0.5, 0.2, 0), (1e4, 0, 0), (1e4, 0.1, 0.6)]),
    "300 slivers": ([(1, 1, 1)] * 300, [(x, 0, 0) for x in np.linspace(0, 1, 300)]),
    "fins": ([(1, 1, 1)] + [(9, 9, 0.02)] * 24, [(0, 0, z) for z in np.linspace(0, 1, 25) - 0.5]),
}


@pytest.mark.parametrize("name", BOXES)
def test_awkward_boxes_match_their_exact_union(name):
    sizes, centres = map(np.array, BOXES[name])
    union = Union([(Box(*size), at(*centre)) for size, centre in zip(sizes, centres, strict=True)])
    assert error(union, of_aligned_boxes(sizes, centres)) < 5e-3


def test_sheets_that_are_thin_along_a_diagonal():
    sizes, centres = map(np.array, BOXES["thin sheets"])
    axes = rotation(at(turn=(0.5, 0.7, 0.2)))
    sheets = [Polytope.from_vertices((CUBE * sizes[0] + centre) @ axes.T) for centre in centres]
    volume, centroid, inertia = of_aligned_boxes(sizes, centres)
    expected = volume, axes @ centroid, axes @ inertia @ axes.T
    assert error(Union([(sheet, at()) for sheet in sheets]), expected) < 5e-3


def test_overlap_gives_the_same_bits_in_another_process():
    source = "Union([(Sphere(1), (0, 0, 0, 1, 0, 0, 0)), (Cone(1, 2), (1, 0, 0, 1, 2, 3, 4))])"
    script = f"from geometry import *; print({source}.inertia.tolist())"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert printed.decode().strip() == str(eval(source).inertia.tolist())
