"""Routes of a pusher, as rows of commanded poses. Points and directions are complex numbers."""

import numpy as np

from geometry.checks import Array
from integrators.projected.layout import Points
from planning.pushing.system import Body

_ALONG = np.linspace(0, 1, 16)  # the shares of a stretch at which it is sampled
_DIRECT = 0.2  # the chance that a push starts from where the pusher is
_AIM, _BEND = 0.2, 0.7  # rad: the least deviation of a push's heading, and that of its change


def pushing_route(
    pusher: Body, start: Array, slider: Body, pose: Array, left: int, rng: np.random.Generator
) -> Array:
    """Round the slider, and on along a random arc. So many pushes are `left` to its goal."""
    here, centre = complex(*start[:2]), complex(*pose[:2])
    way, radius = complex(*np.nan_to_num(slider.goal[:2] - pose[:2])), slider.reach + pusher.reach
    # The shorter the way, the less it says about where to push.
    spread = left * (_AIM + slider.reach / (abs(way) + slider.reach / 4))
    heading = np.exp(1j * (np.angle(way) + rng.normal(0, spread)))
    aside = np.arcsin(rng.uniform(-1, 1) * slider.reach / radius)
    approach = _around(here, centre - radius * heading * np.exp(1j * aside), centre, radius)
    if rng.random() < _DIRECT:
        approach = np.full(len(_ALONG), here)
    # A pusher yields, so it is commanded farther than the slider is to go.
    yielding = 1 + pusher.mobility[0] / slider.mobility[0]
    travel = rng.uniform(0.5, 1.3) * (abs(way) / left + rng.uniform(0, slider.reach / 2))
    length, bend = rng.uniform(0, slider.reach) + yielding * travel, rng.normal(0, _BEND) * _ALONG
    push = approach[-1] + length * heading * np.exp(1j * bend).cumsum() / len(_ALONG)
    turn = np.angle(heading / (_front(pusher, rng) * np.exp(1j * start[2])))
    return _poses(np.r_[approach, push], start[2] + np.r_[turn * _ALONG, turn + bend])


def homeward(pusher: Body, start: Array, other: Body, pose: Array) -> Array:
    """Round the other body, to the pusher's own goal."""
    end = np.where(np.isnan(pusher.goal), start, pusher.goal)
    angles = start[2] + (end[2] - start[2]) * _ALONG
    here, there, centre = (complex(*place[:2]) for place in (start, end, pose))
    if here == there:
        return _poses(np.full(len(_ALONG), here), angles)
    return _poses(_around(here, there, centre, other.reach + pusher.reach), angles)


def at_even_speed(route: Array, count: int) -> Array:
    travelled = np.r_[0, np.hypot(*np.diff(route[:, :2], axis=0).T).cumsum()]
    marks = np.linspace(0, travelled[-1], count)
    poses = np.column_stack([np.interp(marks, travelled, column) for column in route.T])
    poses[0] = route[0]  # it may begin with a turn on the spot
    return poses


def _around(start: complex, end: complex, centre: complex, radius: float) -> Points:
    """By the shorter side, and outside the circle but for its two ends."""
    first, last = start - centre, end - centre
    distances = np.linspace(abs(first), abs(last), len(_ALONG))
    distances[1:-1] = distances[1:-1].clip(radius)
    angles = np.angle(first) + np.angle(last * first.conjugate()) * _ALONG
    return np.asarray(centre + distances * np.exp(1j * angles))


def _front(pusher: Body, rng: np.random.Generator) -> complex:
    """The side to push with, in its own frame. A broad one is the likelier, as it is steadier."""
    part = pusher.parts[rng.integers(len(pusher.parts))]
    if len(part.corners):
        return complex(part.normals[np.argmax(abs(part.edges) * rng.random(len(part.corners)))])
    minor = part.ellipse[2] + np.pi / 2 * (part.ellipse[3] > part.ellipse[4])
    return complex(np.exp(1j * (minor + np.pi * rng.integers(2))))


def _poses(points: Points, angles: Array) -> Array:
    return np.column_stack([points.real, points.imag, angles])
