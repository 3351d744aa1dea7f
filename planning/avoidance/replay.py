"""A plan's controls, simulated densely, and the clearance all along that motion."""

import math
from typing import NamedTuple

import numpy as np

from geometry.checks import Array
from geometry.rotations import between
from planning.avoidance.dynamics import Dynamics
from planning.avoidance.obstacles import Pair
from planning.avoidance.pieces import clearances
from planning.nlp.symbols import on_rows

SUBSTEPS = 64  # of RK4, in an interval
_FIRST_SAMPLES = 16  # in an interval
_ARC_OVER_CHORD = 1.1
_SPLIT = 4
_DIVERGED = 1e12


class Replay:
    """From the first state, or if `anchored` from each knot's planned state.

    `drift` is the farthest that a point within `radius` gets from its planned place at a knot, and
    `miss` is that at the last. `mismatch` is the drift of any entry of the state, over its size.
    """

    def __init__(
        self, dynamics: Dynamics, x: Array, u: Array, dt: float, anchored: bool, radius: float
    ) -> None:
        self._dynamics, self._u, self._step, self.anchored = dynamics, u, dt / SUBSTEPS, anchored
        self.knots, starts = dt * np.arange(len(x), dtype=float), x[:-1]
        if not anchored:
            interval = dynamics._step.fold(SUBSTEPS).mapaccum(len(u))
            ends = interval(x[0], np.repeat(u, SUBSTEPS, axis=0).T, self._step).full().T
            starts = np.r_[x[:1], ends[:-1]]
        self._paths, self._x = dynamics._paths(starts, u, dt, SUBSTEPS), x
        self.drift = self.miss = self.mismatch = math.inf
        if (abs(self._paths) < _DIVERGED).all():
            ends = dynamics._poses(self._paths[:, -1])
            moved = _travels(dynamics._poses(x[1:]), ends, radius)
            sizes = abs(x).max(axis=0) + 1e-3 * abs(x).max() + 1e-6  # some entries stay at 0
            moved = np.nan_to_num(moved, nan=np.inf)
            self.drift, self.miss = float(moved.max()), float(moved[-1])
            self.mismatch = float((abs(self._paths[:, -1] - x[1:]) / sizes).max())

    def states(self, times: Array) -> tuple[Array, Array]:
        """Also the controls then. Where the replay has diverged, the last knot's planned state."""
        passed = np.minimum(times // self._step, len(self._u) * SUBSTEPS - 1).astype(int)
        k, substep = np.divmod(passed, SUBSTEPS)
        rest = times - passed * self._step
        found = on_rows(self._dynamics._step, self._paths[k, substep], self._u[k], rest)
        diverged = ~np.all(abs(found) < _DIVERGED, axis=1)
        found[diverged] = self._x[k[diverged]]
        return found, self._u[k]

    def motion(self, times: Array) -> tuple[Array, Array]:
        """Poses, and the velocities of their frames."""
        states, controls = self.states(times)
        return self._dynamics._poses(states), self._dynamics._velocities(
            states, controls, np.zeros(3)
        )


class Profile(NamedTuple):
    times: Array
    clearances: Array
    normals: Array
    vehicle: Array  # its poses
    obstacle: Array
    speeds: Array  # the most at which the clearance can change


def profile(replay: Replay, pair: Pair, tolerance: float) -> Profile:
    """Samples so close that between them the clearance cannot be `tolerance` lower than matters.

    It changes no faster than the bodies' points move, so each gap is split until that shows.
    """
    margin = pair.obstacle.margin

    def sampled(times: Array) -> Profile:
        (own, velocities), other = replay.motion(times), pair.obstacle.poses(times)
        speeds = _speeds(velocities, pair.vehicle.radius)
        if pair.obstacle.moves:
            speeds += _speeds(pair.obstacle.velocities(times, np.zeros(3)), pair.piece.radius)
        found = clearances(pair.vehicle, own, pair.piece, other, margin, tolerance / 4)
        return Profile(times, *found, own, other, speeds)

    found = sampled(np.linspace(0, replay.knots[-1], _FIRST_SAMPLES * (len(replay.knots) - 1) + 1))
    while True:
        sides = (found.vehicle, pair.vehicle.radius), (found.obstacle, pair.piece.radius)
        travels = sum(_travels(poses[:-1], poses[1:], radius) for poses, radius in sides)
        # A whole turn between two samples shows only in the speeds.
        travels = np.maximum(
            travels, np.maximum(found.speeds[:-1], found.speeds[1:]) * np.diff(found.times)
        )
        values, least = found.clearances, found.clearances.min()
        lowest = (values[:-1] + values[1:] - _ARC_OVER_CHORD * travels) / 2
        # Far from the margin, on either side, the clearance is needed only roughly.
        level = np.minimum(np.minimum(values[:-1], values[1:]), max(least, margin))
        slack = np.maximum(tolerance, np.where(level > margin, 0.01, 0.3) * abs(level - margin))
        gaps = np.flatnonzero(
            (lowest < level - slack) & (np.diff(found.times) > 1e-9 * replay.knots[1])
        )
        if not len(gaps):
            return found
        times = np.linspace(found.times[gaps], found.times[gaps + 1], _SPLIT + 1)[1:-1].ravel()
        merged = [np.concatenate(halves) for halves in zip(found, sampled(times), strict=True)]
        order = np.argsort(merged[0])
        found = Profile(*(column[order] for column in merged))


def _speeds(velocities: Array, radius: float) -> Array:
    return np.linalg.norm(velocities.reshape(-1, 2, 3), axis=2) @ (1, radius)


def _travels(starts: Array, ends: Array, radius: float) -> Array:
    turns = np.linalg.norm(between(ends[:, 3:], starts[:, 3:]), axis=1)
    return np.linalg.norm(ends[:, :3] - starts[:, :3], axis=1) + radius * turns
