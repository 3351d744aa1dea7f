"""Keeping clear of a surface, within a corridor of half-spaces that follows the path.

Each interval's two knots stay in front of a few planes that touch the surface. If a solve moves an
interval into the surface all the same, the plane where it would first meet it is added. Otherwise
the path is accepted, and the planes are laid anew against it, until that gains nothing. This is the
convex feasible set of Liu, Lin and Tomizuka, "The Convex Feasible Set Algorithm for Real Time
Optimization in Motion Planning", with only those planes that prove necessary.
"""

import math

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from geometry import swept_distance
from geometry.checks import Array
from geometry.rotations import between, exponential, product
from planning.avoidance.obstacles import Pair
from planning.avoidance.replay import Profile
from planning.avoidance.shooting import Shooting
from planning.avoidance.support_constraints import FINE, reaches_of
from planning.nlp.oracle import Indices, Placement
from planning.nlp.symbols import symbol
from planning.nlp.terms import Term

_MOST_PLANES = 8  # of an interval
_MOST_SOLVES = 60
_MOST_STRIDES = 32  # from the accepted path to a new one
_LEAST_GAIN = 1e-3  # of the cost
_SAME_NORMAL = 1 - 1e-6  # a cosine


class SurfaceConstraints:
    """Of one pair. Planes are (intervals, layers, 4): a normal, which may be zero, and a height."""

    def __init__(self, shooting: Shooting, pair: Pair, free: Indices, tolerance: float) -> None:
        """`free` are the knots that can move."""
        self._shooting, self._pair, self._tolerance = shooting, pair, tolerance
        self._ground, count = pair.obstacle.poses(np.zeros(1))[0], len(shooting.u)
        self._knots = np.r_[np.arange(count), np.arange(count) + 1]
        self._is_free = np.isin(self._knots, free)
        self._planes, self._paddings = np.zeros((count, 0, 4)), np.zeros((count, 3))
        self._layers: list[Placement] = []
        self._cost, self._solves = math.inf, 0
        state, normal = symbol("x", shooting.dynamics.states), symbol("n", 3)
        pose = shooting.dynamics._pose(state)
        lows = ca.dot(normal, pose[:3]) - reaches_of(pair.vehicle, [pose], -normal, False, FINE)
        self._term = Term([state], [normal], rows=lows)

    def impose(self) -> None:
        """Before a solve."""
        if not self._layers:
            self._accept(self._shooting.poses(self._shooting.knots))
        program, places = self._shooting.program, [self._shooting.x[self._knots]]
        while len(self._layers) < self._planes.shape[1]:
            data = [np.zeros((len(self._knots), 3))]
            self._layers.append(program.place(self._term, places, data, upper=math.inf))
        for index, layer in enumerate(self._layers):
            normals, heights = self._planes[:, index, :3], self._planes[:, index, 3]
            levels = (
                heights + self._pair.obstacle.margin + (normals * self._paddings).sum(1).clip(0)
            )
            # A planar vehicle can do nothing about its floor.
            binds = abs(normals[:, : 2 if self._shooting.dynamics._planar else 3]).max(1) > 1e-9
            layer.data[:] = np.tile(np.where(binds[:, None], normals, (0, 0, 1)), (2, 1))
            lower = np.where(np.tile(binds, 2) & self._is_free, np.tile(levels, 2), -math.inf)
            program.rows.lower[layer.rows] = lower[:, None]

    def follow(self, cost: float) -> bool:
        """After a solve. Tells whether the planes have changed, so that another is needed."""
        poses, self._solves = self._shooting.poses(self._shooting.knots), self._solves + 1
        if self._solves >= _MOST_SOLVES:
            return False
        if self._block(poses):
            return True
        gained, self._cost = self._cost - cost > _LEAST_GAIN * abs(cost), cost
        if goes_on := gained and self._solves < _MOST_SOLVES // 2:  # the rest are for refinements
            self._accept(poses)
        return goes_on

    def pad(self, found: Profile, shortfalls: Array) -> None:
        """Where the replay bulges out of the corridor between two knots, narrow it by that."""
        intervals = np.minimum(found.times // self._shooting.dt, len(self._planes) - 1).astype(int)
        for interval in np.unique(intervals[shortfalls > 0]):
            worst = np.where(intervals == interval, shortfalls, -np.inf).argmax()
            self._paddings[interval] -= found.normals[worst] * (
                2 * shortfalls[worst] + self._tolerance
            )

    def _measure(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The distances of intervals, and the planes that touch the surface there."""
        ground = self._pair.piece.shape, self._ground, self._ground
        found = swept_distance(*ground, self._pair.vehicle.shape, starts, ends)
        return found.value, np.c_[found.normal, (found.normal * found.point_a).sum(1)]

    def _slacks(self, poses: Array, planes: Array) -> Array:
        """How far each interval lies in front of its plane. Infinite where there is none."""
        used = np.linalg.norm(planes[:, :3], axis=1) > 0
        normals = np.where(used[:, None], planes[:, :3], (0, 0, 1))
        behind = np.maximum(
            *(self._pair.vehicle.reach(p, -normals) for p in (poses[:-1], poses[1:]))
        )
        return np.where(used, -behind - planes[:, 3], np.inf)

    def _accept(self, poses: Array) -> None:
        """An old plane is looked for again from just so near to it that it would be the nearest."""
        old, self._planes, self._accepted = self._planes, np.zeros_like(self._planes), poses
        self._distances, nearest = self._measure(poses[:-1], poses[1:])
        self._add(np.ones(len(nearest), bool), nearest, poses)
        for planes in old.swapaxes(0, 1):
            way = self._slacks(poses, planes) - self._distances
            near = way < 2 * self._pair.vehicle.radius
            shifts = planes[near, :3] * (way[near, None].clip(0) + 10 * self._tolerance)
            moved = (
                side[near] - np.pad(shifts, ((0, 0), (0, 4))) for side in (poses[:-1], poses[1:])
            )
            planes[near] = self._measure(*moved)[1]
            in_front = self._slacks(poses, planes) > self._distances - 10 * self._tolerance
            self._add(near & in_front, planes, poses)

    def _block(self, poses: Array) -> bool:
        """Add a plane for each interval that meets the surface on the way from the accepted path."""
        vehicle, margin, first = self._pair.vehicle, self._pair.obstacle.margin, self._accepted
        shifts, turns = poses[:, :3] - first[:, :3], between(poses[:, 3:], first[:, 3:])
        travel = np.linalg.norm(shifts, axis=1) + vehicle.radius * np.linalg.norm(turns, axis=1)
        strides = min(int(4 * travel.max() / (vehicle.thickness + 2 * margin)) + 1, _MOST_STRIDES)
        blocked, planes = np.zeros(len(self._planes), bool), np.zeros((len(self._planes), 4))
        for share in np.linspace(0, 1, strides + 1)[1:]:
            way = np.c_[
                first[:, :3] + share * shifts, product(exponential(share * turns), first[:, 3:])
            ]
            rest = np.flatnonzero(~blocked)
            distances, planes[rest] = self._measure(way[:-1][rest], way[1:][rest])
            if share < 1:  # the way there may graze the surface, but not pass through it
                blocked[rest] = (
                    distances < self._distances[rest].clip(max=0) - vehicle.thickness / 8
                )
            else:
                blocked[rest] = distances < margin - self._tolerance / 4
        return self._add(blocked, planes, poses)

    def _add(self, chosen: NDArray, planes: Array, poses: Array) -> bool:
        """Those that are new, each in place of its interval's slackest if there is no more room."""
        known = (self._planes[..., :3] * planes[:, None, :3]).sum(2) > _SAME_NORMAL
        chosen = chosen & ~(
            known & (self._planes[..., 3] > planes[:, 3:] - self._tolerance / 4)
        ).any(1)
        is_full = ((self._planes[chosen, :, :3] != 0).sum(2) > 0).all(1).any()
        if is_full and self._planes.shape[1] < _MOST_PLANES:
            self._planes = np.pad(self._planes, ((0, 0), (0, 1), (0, 0)))
        if chosen.any():
            slacks = [self._slacks(poses, layer) for layer in self._planes.swapaxes(0, 1)]
            self._planes[chosen, np.argmax(slacks, axis=0)[chosen]] = planes[chosen]
        return bool(chosen.any())
