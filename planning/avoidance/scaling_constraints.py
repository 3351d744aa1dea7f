"""α ≥ 1 (Tracy, Howell and Manchester, "Differentiable Collision Detection", section IV)."""

import math
from collections import defaultdict

import numpy as np
from scipy.ndimage import binary_dilation

from geometry import scaling
from geometry.checks import Array
from planning.avoidance.obstacles import Pair
from planning.avoidance.shooting import Shooting
from planning.nlp.oracle import Indices
from planning.nlp.queries import Query
from planning.nlp.symbols import symbol
from planning.nlp.terms import RELAXATION, QueryCall, Term

_NEAR = 2.0  # in α; at 0.4, a solve can lead a path into an obstacle that it does not see
_NEIGHBOURS = 3  # knots on each side of a near one, which the next solve may move into its place


class ScalingConstraints:
    """α + σ ≥ level. As the relaxation σ falls to 0, the shapes grow from their centroids."""

    def __init__(self, shooting: Shooting, pairs: list[Pair], knots: Array) -> None:
        self._shooting, self._pairs = shooting, pairs
        self._query = Query([(pair.vehicle.shape, pair.piece.shape) for pair in pairs])
        self._terms: dict[tuple[bool, int], Term] = {}
        self._times: dict[Pair, Array] = defaultdict(lambda: np.zeros(0))
        self._rows: dict[Pair, Indices] = defaultdict(lambda: np.zeros(0, np.intp))
        self._knots, self._watched = knots, np.zeros((len(pairs), len(knots)), bool)

    def add_near_knots(self) -> bool:
        """Far ones would only cost time. Tells whether any of the new constraints is violated."""
        if self._watched.all():
            return False
        poses, times, violated = self._shooting.poses(self._knots), {}, False
        for pair, watched in zip(self._pairs, self._watched, strict=True):
            others = pair.obstacle.poses(self._knots)
            found = scaling(pair.vehicle.shape, poses, pair.piece.shape, others)
            excess = found.value - _level(found.gradient, pair.obstacle.margin)
            new = binary_dilation(excess < _NEAR, iterations=_NEIGHBOURS) & ~watched
            if new.any():
                times[pair], watched[new] = self._knots[new], True
                violated |= bool(excess[new].min() < 0)
        self.add(times, between=False)
        return violated

    def add(self, times: dict[Pair, Array], between: bool) -> None:
        if not times:
            return
        counts = [len(instants) for instants in times.values()]
        variables, data = self._shooting.places(np.concatenate(list(times.values())), between)
        data.append(np.vstack([pair.obstacle.poses(instants) for pair, instants in times.items()]))
        data.append(np.repeat([self._pairs.index(pair) for pair in times], counts))
        program, term = self._shooting.program, self._term(between)
        rows = program.place(term, variables, data, lower=1, upper=math.inf).rows.ravel()
        for pair, share in zip(times, np.split(rows, np.cumsum(counts)), strict=False):
            self._times[pair] = np.r_[self._times[pair], times[pair]]
            self._rows[pair] = np.r_[self._rows[pair], share]

    def _term(self, between: bool) -> Term:
        key = between, self._shooting.inner_substeps * between
        if key not in self._terms:
            instant, pose, index = (
                self._shooting.instant(between),
                symbol("pose", 7),
                symbol("pair"),
            )
            call = QueryCall(self._query, instant.pose, pose, index)
            data, rows = [*instant.data, pose, index], call.values + RELAXATION
            self._terms[key] = Term(instant.variables, data, rows=rows, call=call)
        return self._terms[key]

    def set_levels(self, margins: dict[Pair, float], smoothing: float) -> None:
        """For the poses as now planned, and without the bias of the smoothing."""
        for pair, rows in self._rows.items():
            times = self._times[pair]
            poses = self._shooting.poses(times), pair.obstacle.poses(times)
            placed = pair.vehicle.shape, poses[0], pair.piece.shape, poses[1]
            exact = scaling(*placed)
            bias = scaling(*placed, smoothing).value - exact.value
            self._shooting.program.rows.lower[rows] = _level(exact.gradient, margins[pair]) + bias


def _level(gradient: Array, margin: float) -> Array:
    """Scaled shapes touch along a plane, across which the true ones are (α − 1)/|∂α/∂p| apart."""
    return 1 + margin * np.linalg.norm(gradient[:, :3], axis=1)
