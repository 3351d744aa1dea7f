"""The least clearance along a whole path, and not only at samples of it."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from geometry.checks import Array
from planning.arms.clearances import Clearances

_FIRST_SAMPLES = 8  # in each span
_CHUNK = 4096  # samples that are measured at once


class Nearest(NamedTuple):
    excess: float  # of a distance over its margin
    pair: int
    place: float  # s


def nearest(clearances: Clearances, spline: BSpline) -> Nearest:
    """No distance is more than the tolerance below its margin, unless this one is below too.

    A distance changes no faster than the links' points move. So an interval is split until those
    at its ends show that it cannot dip so far.
    """
    found = Nearest(np.inf, 0, 0.0)
    spans, slopes = np.unique(spline.t), abs(spline.derivative().c)
    for span in range(len(spans) - 1 if len(clearances.a) else 0):
        speeds = clearances.slopes @ slopes[span : span + 3].max(0)
        s = np.linspace(spans[span], spans[span + 1], _FIRST_SAMPLES + 1)
        values = clearances.excesses(spline(s))
        found = min(found, _least(s, values))
        pending = [(s[:-1], s[1] - s[0], values[:-1], values[1:])]
        while pending:
            if found.excess < -clearances.tolerance / 2:
                return found
            starts, width, before, after = pending.pop()
            doubtful = ((before + after - width * speeds) / 2 < -clearances.tolerance).any(1)
            for rows in np.array_split(np.flatnonzero(doubtful), 1 + doubtful.sum() // _CHUNK):
                if len(rows):
                    middle = clearances.excesses(spline(middles := starts[rows] + width / 2))
                    found = min(found, _least(middles, middle))
                    halves = np.r_[before[rows], middle], np.r_[middle, after[rows]]
                    pending.append((np.r_[starts[rows], middles], width / 2, *halves))
    return found


def _least(s: Array, values: Array) -> Nearest:
    row, pair = np.unravel_index(values.argmin(), values.shape)
    return Nearest(float(values[row, pair]), int(pair), float(s[row]))
