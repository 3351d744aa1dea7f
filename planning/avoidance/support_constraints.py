"""Separating directions (Guthrie, "A Differentiable Signed Distance Representation").

With a unit c from the obstacle to the vehicle, μ the least of c · x over an atom and σ the largest:

    α ≤ μ(c) for the vehicle's atoms      β ≥ σ(c) for the obstacle's      α − β ≥ margin + r + w

Theorem 1 takes the atoms at one instant. Theorem 2 takes them at both ends of an interval, with the
swept-volume radii r and w of the vehicle and the obstacle. A side with one atom needs no variable.
"""

import math
from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy.linalg import null_space

from geometry import swept_distance
from geometry.checks import Array
from planning.avoidance.obstacles import Pair
from planning.avoidance.pieces import Piece
from planning.avoidance.radius import INSTANTS, chord_deviations
from planning.avoidance.shooting import Shooting
from planning.nlp.oracle import Indices
from planning.nlp.symbols import Symbolic, matrix, on_rows, symbol
from planning.nlp.terms import NOTHING, Term

# Of a disc's radius. It keeps the root smooth along the axis, and can only add clearance.
FINE, _COARSE = 1e-3, 3e-2
_SIDESTEPS = 32  # directions across the travel that are tried for a first guess


class SupportConstraints:
    """Unless they stand in for α, a planar vehicle's directions lie in its plane."""

    def __init__(self, shooting: Shooting, radius: ca.Function, for_alpha: bool) -> None:
        self._shooting, self._radius, self._for_alpha = shooting, radius, for_alpha
        self._rounding = _COARSE if for_alpha else FINE
        self._gaps: list[tuple[Pair, Indices, Array]] = []  # with their rows, and w

    def set_levels(self, margins: dict[Pair, float]) -> None:
        for pair, rows, deviation in self._gaps:
            self._shooting.program.rows.lower[rows] = margins[pair] + deviation

    def add_instants(self, pair: Pair, times: Array, between: bool) -> None:
        """Theorem 1."""
        instant = self._shooting.instant(between)
        symbols = instant.variables, instant.data
        places = self._shooting.places(times, between)
        self._add(pair, [times], [instant.pose], 0, symbols, places, np.zeros(len(times)))

    def add_sweeps(self, pair: Pair, intervals: Indices) -> None:
        """Theorem 2."""
        shooting, dynamics = self._shooting, self._shooting.dynamics
        (x, u), following = dynamics._symbols(), symbol("next", dynamics.states)
        ends = [shooting.knots[intervals], shooting.knots[intervals + 1]]
        paths = pair.obstacle.poses(np.linspace(ends[0], ends[1], 4 * INSTANTS + 1, axis=1).ravel())
        deviation = chord_deviations(pair.piece, paths.reshape(len(intervals), -1, 7))
        places = [shooting.x[intervals], shooting.u[intervals], shooting.x[intervals + 1]]
        poses = [dynamics._pose(x), dynamics._pose(following)]
        self._add(
            pair, ends, poses, self._radius(x, u), ([x, u, following], []), (places, []), deviation
        )

    def _add(
        self,
        pair: Pair,
        times: list[Array],
        poses: list[Symbolic],
        radius: Symbolic,
        symbols: tuple[list[Symbolic], list[Symbolic]],
        places: tuple[list[Indices], list[Array]],
        deviation: Array,
    ) -> None:
        """`times` and the vehicle's `poses` are those of one end, or of two."""
        program = self._shooting.program
        others = [symbol("obstacle", 7) for _ in times[: 1 + pair.obstacle.moves]]
        flat = self._shooting.dynamics._planar and not (pair.piece.is_plane or self._for_alpha)
        free = symbol("c", 0 if pair.piece.is_plane else 2 if flat else 3)
        direction = ca.vertcat(free, *[0] * flat) if free.numel() else matrix(others[0][3:])[:, 2]
        data = [*places[1], *(pair.obstacle.poses(t) for t in times[: len(others)])]
        upright = flat and not np.array(data[-len(others) :])[..., 4:6].any()
        sides = [
            reaches_of(pair.vehicle, poses, -direction, flat, self._rounding),
            reaches_of(pair.piece, others, direction, upright, self._rounding),
        ]
        extents = [symbol("extent", int(side.numel() > 1)) for side in sides]
        tops = [top if top.numel() else side for top, side in zip(extents, sides, strict=True)]
        gap = ca.dot(direction, poses[0][:3] - others[0][:3]) - sum(tops) - radius
        covers = [top - side for top, side in zip(extents, sides, strict=True) if top.numel()]
        unit = ca.sumsqr(free) - 1 if free.numel() else NOTHING

        directions = self._directions(pair, times, flat)[:, : free.numel()]
        inputs = [ca.vertcat(*symbols[0], free), ca.vertcat(*symbols[1], *others)]
        largest = ca.vertcat(0, *(ca.mmax(side) for side in sides if side.numel() > 1))
        values = (
            np.column_stack([*(program[p] for p in places[0]), directions]),
            np.column_stack(data),
        )
        first = on_rows(ca.Function("extents", inputs, [ca.densify(largest)]), *values)[:, 1:]
        added = program.add_variables(np.c_[directions, first])

        term = Term([inputs[0], *extents], inputs[1:], rows=ca.vertcat(gap, *covers, unit))
        upper = np.where(np.arange(term.height) < term.height - unit.numel(), math.inf, 0)
        rows = program.place(term, [*places[0], added], data, upper=upper).rows
        self._gaps.append((pair, rows[:, 0], deviation))

    def _directions(self, pair: Pair, times: list[Array], flat: bool) -> Array:
        """The normals as now planned. Where the path runs through, the shortest way aside."""
        ends = times[0], times[-1]
        own, other = (
            [poses(t) for t in ends] for poses in (self._shooting.poses, pair.obstacle.poses)
        )
        found = swept_distance(
            pair.piece.shape, other[0], other[1], pair.vehicle.shape, own[0], own[1]
        )
        directions = found.normal * (1, 1, not flat)
        doubtful = (found.value < 0) | (np.linalg.norm(directions, axis=1) < 0.5)
        hits = np.flatnonzero(doubtful & (not pair.piece.is_plane))
        apart = np.diff(times[0][hits]) > 1.5 * self._shooting.dt
        for run in np.split(hits, np.flatnonzero(apart) + 1) if len(hits) else []:
            directions[run] = self._sidestep(pair, ends[0][run[0]], ends[1][run[-1]])
        return directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 0.5)

    def _sidestep(self, pair: Pair, start: float, stop: float) -> Array:
        slack = self._shooting.dt / INSTANTS
        times = np.linspace(start - slack, stop + slack, INSTANTS).clip(0, self._shooting.knots[-1])
        own, other = self._shooting.poses(times), pair.obstacle.poses(times)
        travel = (own - other)[-1, :3] - (own - other)[0, :3]
        candidates = directions_across(travel, self._shooting.dynamics._planar)
        shifts = [
            (pair.piece.reach(other, c) + pair.vehicle.reach(own, -c)).max()
            for c in np.repeat(candidates[:, None], len(times), axis=1)
        ]
        return candidates[np.argmin(shifts)]


def directions_across(travel: Array, planar: bool) -> Array:
    """Unit vectors in which a vehicle can step aside."""
    axes = null_space(np.array([travel, (0, 0, planar)]))
    if axes.shape[1] == 2:
        angles = np.linspace(0, 2 * np.pi, _SIDESTEPS, endpoint=False)
        return np.c_[np.cos(angles), np.sin(angles)] @ axes.T
    return np.r_[axes.T, -axes.T]


def reaches_of(
    piece: Piece, poses: Sequence[Symbolic], direction: Symbolic, upright: bool, rounding: float
) -> Symbolic:
    """σ of each atom at each pose, from the first pose's origin."""
    centres, axes, paddings = piece.atoms
    kept = np.arange(len(centres))
    if upright:  # seen from above, a prism's corners come in pairs
        shadows = np.c_[centres[:, :2], axes[:, :2].reshape(-1, 6), paddings]
        kept = np.unique(shadows.round(12), axis=0, return_index=True)[1]
    reaches = []
    for pose in poses:
        local = matrix(pose[3:]).T @ direction
        shift = ca.dot(direction, pose[:3] - poses[0][:3])
        for k in kept:
            reach = shift + ca.dot(ca.DM(centres[k]), local) + paddings[k]
            if axes[k].any():
                least, *_, most = np.sort(np.linalg.norm(axes[k], axis=0))
                lift = 0 if least else rounding * most
                reach += ca.sqrt(ca.sumsqr(ca.DM(axes[k].T) @ local) + lift**2)
            reaches.append(reach)
    return ca.vertcat(*reaches)
