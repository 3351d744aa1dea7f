"""A family of compliant insertions, from pushing straight in to tilting, sliding and righting.

A strategy is a row of numbers that stands for six waypoints of the part's tip:

    hover to one side, tilted → dip the low edge → slide to a wall → right the part against it
    → go down along it → press on the goal

Standard normal numbers give the plausible strategies. The last 36 move each waypoint freely.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from geometry.checks import Array
from geometry.rotations import exponential, matrices, product, times
from planning.assembly.approach import Approach
from planning.assembly.task import Task, believed, interpolated, moves

_WAYPOINTS = 6
_MOST_TILT = 0.7  # rad
_NUDGE = 0.15  # of the uncertainty: the scale of a waypoint's free move


class _Numbers(NamedTuple):
    heading: float  # of the low edge
    tilt: float
    side: float  # a peg slides towards its low edge, and a clamp away from it
    veer: float  # of the slide from that line
    back_off: float
    dip: float  # of the tip below the rim
    press: float  # on the rim
    slope: float  # of the slide: how much of the way down is left for it
    slide: float
    lean: float  # on the wall, on the way down
    last_press: float


_NAMED = len(_Numbers._fields)
SIZE = _NAMED + _WAYPOINTS + 6 * _WAYPOINTS  # those, each leg's pace, and the free moves


class Strategies:
    def __init__(self, task: Task, approach: Approach, has_stop: bool) -> None:
        self._task, self._approach, self._has_stop = task, approach, has_stop
        self._length = self._reach(task.goal[3:])
        # A key finds its keyway only by a twist as wide as the offsets' own.
        turns = task.offsets[:, 3:] @ (approach.axes @ matrices(task.goal[3:])).T
        self._twists = np.ptp(turns, axis=0) / 2

    def reference(self, strategy: Array) -> Array:
        """(steps + 1, 7) poses of the centre of mass."""
        task, axes, unit = self._task, self._approach.axes, self._task.uncertainty
        named, paces, free = np.split(strategy, [_NAMED, _NAMED + _WAYPOINTS])
        waypoints = self._waypoints(_Numbers(*named))
        waypoints += _NUDGE * unit * free.reshape(-1, 6) / np.repeat([1, task.radius], 3)
        waypoints[:-1, 3:] += self._twists * free.reshape(-1, 6)[:-1, 3:]
        turns, arm = exponential(waypoints[:, 3:] @ axes), self._length * axes[2]
        centres = task.goal[:3] - arm + waypoints[:, :3] @ axes + times(matrices(turns), arm)
        poses = np.c_[centres, product(turns, task.goal[3:])]
        path = np.vstack([task.start, believed(poses, task.offsets.mean(0))])
        # Times in proportion to the lengths would be cheapest, but the short legs are the delicate.
        durations = np.sqrt(task.travels(moves(path)) + unit / 10) * np.exp(0.3 * paces)
        arrivals = np.r_[0, np.cumsum(durations)]
        knots = np.linspace(0, arrivals[-1], task.steps + 1)
        return interpolated(path, np.interp(knots, arrivals, np.arange(len(path))))

    def _waypoints(self, numbers: _Numbers) -> Array:
        """Shifts of the tip from the goal and turns about it, in the axes of the approach."""
        task, depth, unit = self._task, self._approach.depth, self._task.uncertainty
        heading, tilt = 2 * np.pi * ndtr(numbers.heading), _MOST_TILT * ndtr(numbers.tilt) ** 1.5
        turn = tilt * np.array([-np.sin(heading), np.cos(heading), 0])
        tilted = product(exponential(turn @ self._approach.axes), task.goal[3:])
        drop = self._reach(tilted) - self._length * np.cos(tilt)  # of the low edge below the tip

        dip = min(drop * (2 * ndtr(numbers.dip) - 1), depth)
        rim = depth - dip - unit * (np.exp(0.7 * numbers.press) - 0.7)
        press = 2 * np.exp(0.8 * numbers.last_press) if self._has_stop else 0.2 * numbers.last_press
        hover = depth + drop + unit / 2
        first = rim + (hover - rim) * np.clip(0.4 * numbers.slope, 0, 1)
        heights = hover, first, rim, rim, min(rim, -unit * press), -unit * press

        back, ahead = -1.5 * np.exp(0.35 * numbers.back_off), 2.2 * np.exp(0.45 * numbers.slide)
        places = back, back, ahead, ahead, ahead * ndtr(numbers.lean), 0.0
        course = heading + 0.2 * numbers.veer + np.pi * (numbers.side < -0.5)
        across = unit * np.outer(places, (np.cos(course), np.sin(course)))
        return np.c_[across, heights, np.outer((1, 1, 1, 0, 0, 0), turn)]

    def _reach(self, orientation: Array) -> float:
        """From the centre of mass to the foremost point, along the way in."""
        pose, forwards = np.r_[0, 0, 0, orientation], -self._approach.out
        return self._task.supports(pose[None], forwards[None]).item()
