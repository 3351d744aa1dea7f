import numpy as np
import pytest
from scipy.spatial import cKDTree

from integrators import projected

MOVING, FIXED = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)


def layout(mobility, contacts, friction=0.0):
    """A contact is two bodies and their two ellipses."""
    bodies, ellipses = zip(*contacts, strict=True)
    return projected.Layout(
        np.array(mobility, float),
        np.array(bodies, np.intp),
        np.array(ellipses, float),
        np.full(len(contacts), friction),
    )


def disc(radius):
    return 0, 0, 0, radius, radius


def outline(pose, ellipse):
    t = np.linspace(0, 2 * np.pi, 20_000)
    rim = np.exp(1j * ellipse[2]) * (ellipse[3] * np.cos(t) + 1j * ellipse[4] * np.sin(t))
    points = complex(*pose[:2]) + np.exp(1j * pose[2]) * (complex(*ellipse[:2]) + rim)
    return np.c_[points.real, points.imag]


def test_a_disc_slides_round_a_fixed_one_at_second_order(monkeypatch):
    """ψ̇ = sin ψ, from the start until it leaves at a right angle."""
    pair = layout([MOVING, FIXED], [((0, 1), (disc(0.5), disc(0.5)))])
    start, errors = np.array([(-np.cos(0.4), np.sin(0.4), 0), (0, 0, 0)]), []
    for travel in (2e-2, 2e-3):
        monkeypatch.setattr(projected, "_TRAVEL", travel)
        poses, _ = projected.simulate(pair, start, np.array([[(1.0, 0, 0), FIXED]]), 3.0)
        errors.append(abs(poses[-1, 0] - (3 + np.log(np.tan(0.2)), 1, 0)).max())
    assert errors[1] < min(1e-6, errors[0] / 50)


def test_a_row_shares_one_push():
    touching = [((i, i + 1), (disc(0.5), disc(0.5))) for i in range(3)]
    start, commands = np.array([(i, 0.0, 0) for i in range(4)]), np.zeros((1, 4, 3))
    commands[0, 0, 0] = 1
    poses, forces = projected.simulate(layout([MOVING] * 4, touching, 0.5), start, commands, 2.0)
    assert poses[-1] == pytest.approx(start + (0.5, 0, 0), abs=1e-9)
    assert forces[0] == pytest.approx(np.array([(0.75, 0), (0.5, 0), (0.25, 0)]), abs=1e-9)


@pytest.mark.parametrize("friction", [0.0, 0.7])
@pytest.mark.parametrize("seed", range(3))
def test_placed_ellipses_touch_and_exchange_equal_and_opposite_forces(seed, friction):
    rng = np.random.default_rng(seed)
    parts = np.c_[rng.uniform(-0.1, 0.1, (2, 2)), rng.uniform(-3, 3, 2), [(1, 0.3), (0.4, 0.9)]]
    pair = layout([MOVING, MOVING], [((0, 1), parts)], friction)
    start, command = np.array([(-2.5, 0.1, 0), (0, 0, 0)]), np.array([(1, 0, 0.2), FIXED])
    poses, forces = projected.simulate(pair, start, np.array([command] * 300), 0.01)
    k = np.flatnonzero(forces[:, 0, 0] > 0)[10]

    a, b = map(outline, poses[k], parts)
    assert cKDTree(a).query(b, distance_upper_bound=0.01)[0].min() < 3e-4
    assert min(projected.gaps(pair, pose)[0] for pose in poses) > -1e-8
    assert (abs(forces[..., 1]) <= friction * forces[..., 0] + 1e-12).all()
    (fx, fy, torque), (x, y, _) = (np.diff(poses, axis=0)[k] / 0.01 - command).T, poses[k].T
    assert [fx.sum(), fy.sum()] == pytest.approx([0, 0], abs=1e-9)
    assert (torque + x * fy - y * fx).sum() == pytest.approx(0, abs=5e-3)


def test_a_gap_has_the_sign_of_the_distance_even_for_needles():
    pair = layout([MOVING, MOVING], [((0, 1), ((0, 0, 0, 5, 0.01), (0, 0, 0, 5, 0.01)))])
    apart, crossed, concentric = (
        projected.gaps(pair, np.array([(0.0, 0, 0), pose]))[0]
        for pose in ((3, 0.03, 0), (3, 0.03, 0.1), (0, 0, 0))
    )
    assert 0 < apart < 0.03
    assert max(crossed, concentric) < 0
