"""Keeping clear of a surface, within a corridor of half-spaces that follows the path.

Each interval's two knots stay in front of a few planes that touch the surface. If a solve moves an
interval into the surface all the same, the plane where it would first meet it is added. Otherwise
the path is accepted, and the planes are laid anew against it, until that gains nothing. This is the
convex feasible set of Liu, Lin and Tomizuka, "The Convex Feasible Set Algorithm for Real Time
Optimization in Motion Planning", with only those planes that prove necessary.

A path here is (2, intervals, 7): the poses at each interval's start, and at its end.
"""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from geometry import swept_distance
from geometry.checks import Array
from geometry.rotations import between, exponential, product
from planning.avoidance.obstacles import Pair
from planning.avoidance.replay import Profile
from planning.avoidance.shooting import Shooting
from planning.avoidance.support_constraints import FINE, directions_across, reaches_of
from planning.nlp.oracle import Indices, Placement
from planning.nlp.symbols import symbol
from planning.nlp.terms import Term

_MOST_PLANES = 8  # of an interval
_MOST_SOLVES = 60  # of which half may go to following the path
_MOST_STRIDES = 32  # from the accepted path to a new one
_LEAST_GAIN = 1e-3  # of the cost
_SAME_NORMAL = 1 - 1e-6  # a cosine
_SIDESTEPS = 1.3 ** np.arange(-10, 20)  # over the vehicle's radius


class Corridor(NamedTuple):
    planes: Array
    path: Array  # against which they were laid
    distances: Array  # of its intervals


class SurfaceConstraints:
    """Of one pair. Planes are (intervals, layers, 4): a normal, which may be zero, and a height."""

    def __init__(self, shooting: Shooting, pair: Pair, free: Indices, tolerance: float) -> None:
        """`free` are the knots that can move."""
        self._shooting, self._tolerance, count = shooting, tolerance, len(shooting.u)
        self._vehicle, self._margin = pair.vehicle, pair.obstacle.margin
        self._surface, self._ground = pair.piece.shape, pair.obstacle.poses(np.zeros(1))[0]
        self._knots = np.r_[np.arange(count), np.arange(count) + 1]
        self._is_free = np.isin(self._knots, free)
        self._planes, self._paddings = np.zeros((count, 0, 4)), np.zeros((count, 3))
        self._layers: list[Placement] = []
        self._cost, self._solves = math.inf, 0
        self.is_blocked = False  # whether the latest solve met the surface
        state, normal = symbol("x", shooting.dynamics.states), symbol("n", 3)
        pose = shooting.dynamics._pose(state)
        lows = ca.dot(normal, pose[:3]) - reaches_of(pair.vehicle, [pose], -normal, False, FINE)
        self._term = Term([state], [normal], rows=lows)

    def impose(self) -> None:
        """Before a solve."""
        if not self._layers:
            self._accept(self._cleared(self._planned()))
        program, places = self._shooting.program, [self._shooting.x[self._knots]]
        while len(self._layers) < self._planes.shape[1]:
            data = [np.zeros((len(self._knots), 3))]
            self._layers.append(program.place(self._term, places, data, upper=math.inf))
        for layer, planes in zip(self._layers, self._planes.swapaxes(0, 1), strict=True):
            normals = planes[:, :3]
            levels = planes[:, 3] + self._margin + (normals * self._paddings).sum(1).clip(0)
            # A planar vehicle can do nothing about its floor.
            binds = abs(normals[:, : 2 if self._shooting.dynamics._planar else 3]).max(1) > 1e-9
            layer.data[:] = np.tile(np.where(binds[:, None], normals, (0, 0, 1)), (2, 1))
            lower = np.where(np.tile(binds, 2) & self._is_free, np.tile(levels, 2), -math.inf)
            program.rows.lower[layer.rows] = lower[:, None]

    def follow(self, cost: float) -> bool:
        """After a solve. Tells whether the planes have changed, so that another is needed."""
        path, self._solves = self._planned(), self._solves + 1
        self.is_blocked = self._solves < _MOST_SOLVES and self._block(path)
        if self.is_blocked:
            return True
        gained, self._cost = self._cost - cost > _LEAST_GAIN * abs(cost), cost
        if goes_on := gained and self._solves < _MOST_SOLVES // 2:
            self._accept(path)
        return goes_on

    def corridor(self) -> Corridor:
        return Corridor(self._planes.copy(), self._accepted, self._distances)

    def settle_for(self, corridor: Corridor) -> None:
        """Go back to an earlier corridor, and follow the path no more."""
        planes, self._accepted, self._distances = corridor
        self._planes = np.pad(planes, ((0, 0), (0, len(self._layers) - planes.shape[1]), (0, 0)))
        self._solves = _MOST_SOLVES // 2

    def pad(self, found: Profile, shortfalls: Array) -> None:
        """Where the replay bulges out of the corridor between two knots, narrow it."""
        intervals = np.minimum(found.times // self._shooting.dt, len(self._planes) - 1).astype(int)
        for interval in np.unique(intervals[shortfalls > 0]):
            worst = np.where(intervals == interval, shortfalls, -np.inf).argmax()
            padding = 2 * shortfalls[worst] + self._tolerance
            self._paddings[interval] -= found.normals[worst] * padding

    def _planned(self) -> Array:
        return self._shooting.poses(self._shooting.knots)[self._knots].reshape(2, -1, 7)

    def _measure(self, path: Array) -> tuple[Array, Array]:
        """The intervals' distances, and the planes that touch the surface there."""
        ground = self._surface, self._ground, self._ground
        found = swept_distance(*ground, self._vehicle.shape, path[0], path[1])
        return found.value, np.c_[found.normal, (found.normal * found.point_a).sum(1)]

    def _slacks(self, path: Array, planes: Array) -> Array:
        """How far each interval lies in front of its plane. Infinite where there is none."""
        used = np.linalg.norm(planes[:, :3], axis=1) > 0
        normals = np.where(used[:, None], planes[:, :3], (0, 0, 1))
        behind = np.maximum(*(self._vehicle.reach(poses, -normals) for poses in path))
        return np.where(used, -behind - planes[:, 3], np.inf)

    def _cleared(self, path: Array) -> Array:
        """Each run of intervals that meet the surface takes the shortest way aside, if any.

        The shortest way out of one triangle may lead into the next.
        """
        hits = np.flatnonzero(self._measure(path)[0] < -self._tolerance)
        for run in np.split(hits, np.flatnonzero(np.diff(hits) > 1) + 1) if len(hits) else []:
            travel = path[1, run[-1], :3] - path[0, run[0], :3]
            ways = directions_across(travel, self._shooting.dynamics._planar)
            for length in self._vehicle.radius * _SIDESTEPS:
                tried = _shifted(path[:, None, run], length * ways[:, None])
                least = self._measure(tried.reshape(2, -1, 7))[0].reshape(len(ways), -1).min(1)
                if least.max() > 0:
                    path[:, run] = tried[:, least.argmax()]
                    break
        return path

    def _accept(self, path: Array) -> None:
        """An old plane is looked for again from just so near to it that it would be the nearest."""
        old, self._planes, self._accepted = self._planes, np.zeros_like(self._planes), path
        self._distances, nearest = self._measure(path)
        self._add(np.ones(len(nearest), bool), nearest, path)
        for planes in old.swapaxes(0, 1):
            ways, hair = self._slacks(path, planes) - self._distances, 10 * self._tolerance
            near = ways < 2 * self._vehicle.radius
            shifts = -planes[near, :3] * (ways[near, None].clip(0) + hair)
            planes[near] = self._measure(_shifted(path[:, near], shifts))[1]
            self._add(near & (self._slacks(path, planes) > self._distances - hair), planes, path)

    def _block(self, path: Array) -> bool:
        """Add a plane for each interval that meets the surface on its way from where it was."""
        first, thickness = self._accepted, self._vehicle.thickness
        shifts, turns = (path - first)[..., :3], between(path[..., 3:], first[..., 3:])
        travels = np.linalg.norm(shifts, axis=2) + self._vehicle.radius * np.linalg.norm(
            turns, axis=2
        )
        strides = min(int(4 * travels.max() / thickness) + 1, _MOST_STRIDES)
        blocked, planes = np.zeros(len(self._planes), bool), np.zeros((len(self._planes), 4))
        for share in np.linspace(0, 1, strides + 1)[1:]:
            way, rest = _shifted(first, share * shifts), ~blocked
            way[..., 3:] = product(exponential(share * turns), first[..., 3:])
            distances, planes[rest] = self._measure(way[:, rest])
            # The way there may graze the surface, but not pass through it.
            grazing = self._distances[rest].clip(max=0) - thickness / 8
            blocked[rest] = distances < (
                grazing if share < 1 else self._margin - self._tolerance / 4
            )
        return self._add(blocked, planes, path)

    def _add(self, chosen: NDArray, planes: Array, path: Array) -> bool:
        """Those that are new, each in place of its interval's slackest if there is no more room."""
        known = (self._planes[..., :3] * planes[:, None, :3]).sum(2) > _SAME_NORMAL
        known &= self._planes[..., 3] > planes[:, 3:] - self._tolerance / 4
        chosen, layers = chosen & ~known.any(1), self._planes.shape[1]
        counts = np.count_nonzero(self._planes[chosen, :, :3].any(2), axis=1)
        if layers in counts and layers < _MOST_PLANES:
            self._planes = np.pad(self._planes, ((0, 0), (0, 1), (0, 0)))
        if chosen.any():
            slacks = [self._slacks(path, layer) for layer in self._planes.swapaxes(0, 1)]
            self._planes[chosen, np.argmax(slacks, axis=0)[chosen]] = planes[chosen]
        return bool(chosen.any())


def _shifted(poses: Array, shifts: Array) -> Array:
    return poses + np.concatenate([shifts, np.zeros((*shifts.shape[:-1], 4))], axis=-1)
