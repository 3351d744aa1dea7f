import numpy as np
import pytest
from scipy.spatial import cKDTree

from geometry import Ellipsoid, PaddedPolygon, Polytope, signed_distance
from integrators.projected import stepping
from integrators.projected.contacts import gaps
from integrators.projected.layout import Pair, Part, packed

MOVING, FIXED = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)


def layout(mobility, contacts, friction=0.0):
    """A contact is two bodies and their two parts. Five numbers stand for an ellipse."""
    pairs = [Pair(bodies, tuple(map(part, parts)), friction) for bodies, parts in contacts]
    return packed(np.array(mobility, float), pairs)


def part(given):
    return given if isinstance(given, Part) else Part(np.array(given, float), np.zeros(0, complex))


def disc(radius):
    return 0, 0, 0, radius, radius


def box(x, y, centre=0j, padding=0.0):
    corners = np.array([x + 1j * y, -x + 1j * y, -x - 1j * y, x - 1j * y]) / 2
    return Part(np.array(disc(padding), float), centre + corners)


def outline(pose, ellipse):
    t = np.linspace(0, 2 * np.pi, 20_000)
    rim = np.exp(1j * ellipse[2]) * (ellipse[3] * np.cos(t) + 1j * ellipse[4] * np.sin(t))
    points = complex(*pose[:2]) + np.exp(1j * pose[2]) * (complex(*ellipse[:2]) + rim)
    return np.c_[points.real, points.imag]


def test_a_disc_slides_round_a_fixed_one_at_second_order():
    """ψ̇ = sin ψ, from the start until it leaves at a right angle."""
    pair = layout([MOVING, FIXED], [((0, 1), (disc(0.5), disc(0.5)))])
    start, errors = np.array([(-np.cos(0.4), np.sin(0.4), 0), (0, 0, 0)]), []
    for travel in (2e-2, 2e-3):
        command = np.array([[(1.0, 0, 0), FIXED]])
        poses, _ = stepping.simulate(pair, start, command, 3.0, stepping.Accuracy(travel))
        errors.append(abs(poses[-1, 0] - (3 + np.log(np.tan(0.2)), 1, 0)).max())
    assert errors[1] < min(1e-6, errors[0] / 50)


def test_a_row_shares_one_push():
    touching = [((i, i + 1), (disc(0.5), disc(0.5))) for i in range(3)]
    start, commands = np.array([(i, 0.0, 0) for i in range(4)]), np.zeros((1, 4, 3))
    commands[0, 0, 0] = 1
    poses, forces = stepping.simulate(layout([MOVING] * 4, touching, 0.5), start, commands, 2.0)
    assert poses[-1] == pytest.approx(start + (0.5, 0, 0), abs=1e-9)
    assert forces[0] == pytest.approx(np.array([(0.75, 0), (0.5, 0), (0.25, 0)]), abs=1e-9)


@pytest.mark.parametrize("friction", [0.0, 0.7])
@pytest.mark.parametrize("seed", range(3))
def test_placed_ellipses_touch_and_exchange_equal_and_opposite_forces(seed, friction):
    rng = np.random.default_rng(seed)
    parts = np.c_[rng.uniform(-0.1, 0.1, (2, 2)), rng.uniform(-3, 3, 2), [(1, 0.3), (0.4, 0.9)]]
    pair = layout([MOVING, MOVING], [((0, 1), parts)], friction)
    start, command = np.array([(-2.5, 0.1, 0), (0, 0, 0)]), np.array([(1, 0, 0.2), FIXED])
    poses, forces = stepping.simulate(pair, start, np.array([command] * 300), 0.01)
    k = np.flatnonzero(forces[:, 0, 0] > 0)[10]

    a, b = map(outline, poses[k], parts)
    assert cKDTree(a).query(b, distance_upper_bound=0.01)[0].min() < 3e-4
    assert min(gaps(pair, pose)[0] for pose in poses) > -1e-8
    assert (abs(forces[..., 1]) <= friction * forces[..., 0] + 1e-12).all()
    (fx, fy, torque), (x, y, _) = (np.diff(poses, axis=0)[k] / 0.01 - command).T, poses[k].T
    assert [fx.sum(), fy.sum()] == pytest.approx([0, 0], abs=1e-9)
    assert (torque + x * fy - y * fx).sum() == pytest.approx(0, abs=5e-3)


def test_a_gap_has_the_sign_of_the_distance_even_for_needles():
    pair = layout([MOVING, MOVING], [((0, 1), ((0, 0, 0, 5, 0.01), (0, 0, 0, 5, 0.01)))])
    apart, crossed, concentric = (
        gaps(pair, np.array([(0.0, 0, 0), pose]))[0]
        for pose in ((3, 0.03, 0), (3, 0.03, 0.1), (0, 0, 0))
    )
    assert 0 < apart < 0.03
    assert max(crossed, concentric) < 0


@pytest.mark.parametrize("padding", [0.0, 0.1])
def test_a_flat_pusher_off_the_centre_does_not_turn_a_box(padding):
    """Its face spans the line through the box's origin, so two points can bear without a torque."""
    pair = layout([(1, 1, 0), MOVING], [((0, 1), (box(0.2, 0.6, padding=padding), box(1, 1)))], 0.3)
    start, command = np.array([(-1 - padding, 0.2, 0), (0, 0, 0)]), [[(1, 0, 0), FIXED]]
    poses, forces = stepping.simulate(pair, start, np.array(command, float), 2.4)
    assert poses[-1, 1] == pytest.approx([1, 0, 0], abs=1e-9)
    assert forces[0, 0] == pytest.approx([1 / 2.4, 0], abs=1e-9)


@pytest.mark.parametrize("tilt", [0.0, 0.5])
def test_a_box_slides_along_a_wall_and_over_its_seam(tilt):
    """It is pressed on with 1 N, so friction takes 0.25 of its speed. Tilted, it cannot turn."""
    halves = [((0, 1), (box(0.4, 0.4), box(2, 1, centre))) for centre in (-1 - 0.5j, 1 - 0.5j)]
    wall = layout([(1, 1, tilt == 0), FIXED], halves, 0.25)
    start = np.array([(-0.7, 0.2 * (np.cos(tilt) + np.sin(tilt)), tilt), (0, 0, 0)])
    poses, _ = stepping.simulate(wall, start, np.array([[(1.0, -1, 0), FIXED]]), 2.0)
    assert poses[-1, 0] == pytest.approx(start[0] + (1.5, 0, 0), abs=1e-6)


def test_a_disc_turns_a_hinged_box_as_its_lever_says():
    """It keeps to the line y = 0.3 at 1 m/s, so x cos θ + 0.3 sin θ = −0.6 while on the face."""
    pair = layout([FIXED, (0, 0, 1)], [((0, 1), (disc(0.1), box(1, 4)))])
    start = np.array([(-0.6, 0.3, 0), (0, 0, 0)])
    poses, _ = stepping.simulate(pair, start, np.array([[(1.0, 0, 0), FIXED]]), 0.05)
    assert poses[-1, 1, 2] == pytest.approx(
        np.arccos(0.6 / np.hypot(0.55, 0.3)) - np.arctan(6 / 11)
    )


@pytest.mark.parametrize("kind", ["sharp", "padded", "ellipse"])
def test_gaps_of_polygons_have_the_sign_of_the_solids_distance(kind):
    corners = np.array([1, -0.6 + 0.3j, -0.5 - 0.2j])
    xy, padding = np.c_[corners.real, corners.imag], 0.1 * (kind != "sharp")
    prism = Polytope.from_vertices([(*corner, z) for corner in xy for z in (-9, 9)])
    solid, triangle = (
        PaddedPolygon(xy, 0.1) if padding else prism,
        Part(np.array(disc(padding)), corners),
    )
    other = (
        (Ellipsoid(0.8, 0.1, 0.5), (0, 0, 0, 0.8, 0.1)) if kind == "ellipse" else (solid, triangle)
    )
    pair = layout([MOVING] * 2, [((0, 1), (triangle, other[1]))])
    x, y, angle = np.random.default_rng(0).uniform(-1, 1, (3, 500)) * [[1.5], [1], [np.pi]]
    found = np.array(
        [gaps(pair, np.array([FIXED, pose]))[0] for pose in zip(x, y, angle, strict=True)]
    )
    poses = np.c_[x, y, 0 * x, np.cos(angle / 2), 0 * x, 0 * x, np.sin(angle / 2)]
    distances = signed_distance(solid, (0, 0, 0, 1, 0, 0, 0), other[0], poses).value
    assert 100 < (distances > 0).sum() < 400
    assert np.sign(found).tolist() == np.sign(distances).tolist()
