"""Closed forms for a disc that is commanded along x at 1 m/s, and meets a disc 1 m from it.

ψ is the angle between the command and the normal. Both have a resistance of 1, so the sum of their
positions moves as commanded. In contact λ = cos ψ / 2, and ψ̇ = sin ψ − 2 |φ|.
"""

import numpy as np
from scipy.optimize import brentq

from geometry import Sphere
from planning.pushing.pushing import Pushing

START, RADIUS = np.array([-1.3, 0.3]), 0.5
FIRST = np.arcsin(START[1])
CLOSES = -START[0] - np.cos(FIRST)
GIVE = 3  # slip per friction force: one for each disc, and one for the slider's spin


def discs(friction):
    pushing = Pushing()
    pushing.add_pusher(Sphere(RADIUS), START, friction=friction)
    pushing.add_slider(Sphere(RADIUS), (0, 0), friction=friction, gyration=RADIUS)
    return pushing


def _duration(a, b):
    """Of ψ̇ = sin ψ from a to b."""
    return np.log(np.tan(b / 2) / np.tan(a / 2))


def _time_of(angle, friction):
    """While they stick φ = sin ψ / GIVE, and from tan ψ = μ GIVE / 2 on φ = μ λ."""
    slips, cone = max(np.arctan(friction * GIVE / 2), FIRST), np.arctan(friction)
    stuck = _duration(FIRST, min(angle, slips)) / (1 - 2 / GIVE)
    return CLOSES + stuck + _duration(slips - cone, max(angle, slips) - cone) * np.cos(cone)


def slips_at(friction):
    return _time_of(np.arctan(friction * GIVE / 2), friction)


def opens_at(friction):
    return _time_of(np.pi / 2, friction)


def positions(time, friction):
    """The pusher's and then the slider's, at a time after they meet."""
    last = min(time, opens_at(friction))
    angle = brentq(lambda a: _time_of(a, friction) - last, FIRST, np.pi / 2, xtol=1e-14)
    apart = np.array([time - last - np.cos(angle), np.sin(angle)])
    total = START + (time, 0)
    return np.r_[total + apart, total - apart] / 2
