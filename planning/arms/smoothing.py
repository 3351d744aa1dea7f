"""From a path of straight pieces to a smooth one that keeps clear: a B-spline over s in [0, 1].

Gauss-Newton minimises its length and bend, and a penalty on each distance that is too small. A
B-spline stays among its control points, so bounds on those hold all along it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solve

from geometry.checks import Array
from planning.arms.clearances import Clearances

_BEND = 0.1  # the share of the path over which a corner is rounded
_ITERATIONS, _HALVINGS, _CONVERGED = 25, 6, 1e-3
_ROOM = 0.01  # of the robot's size: what a path keeps beyond the margins, where it can
_SAMPLES = 4  # in each span
# Each try has more spans and a stiffer penalty.
_TRIES = (12, 1e0), (24, 1e1), (48, 1e2)


def _knots(spans: int) -> Array:
    return np.r_[np.zeros(3), np.linspace(0, 1, spans + 1), np.ones(3)]


def through_corners(path: Array) -> BSpline:
    """It follows the straight pieces exactly, and comes to rest at each corner."""
    points = np.repeat(path, 3, axis=0)
    return BSpline(_knots(len(points) - 3), points, 3)


def smooth_splines(clearances: Clearances, path: Array) -> Iterator[BSpline]:
    """Ever closer to the path, and ever less willing to come near an obstacle."""
    lengths = np.r_[0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()]
    for spans, stiffness in _TRIES:
        knots = _knots(spans)
        places = np.convolve(knots[1:-1], np.ones(3) / 3, "valid") * lengths[-1]  # Greville's
        points = np.transpose([np.interp(places, lengths, column) for column in path.T])
        points[[0, -1]] = path[[0, -1]]
        yield BSpline(
            knots, _Smoother(clearances, knots, path, lengths[-1], stiffness).optimum(points), 3
        )


class _Smoother:
    def __init__(
        self, clearances: Clearances, knots: Array, path: Array, length: float, stiffness: float
    ) -> None:
        self._clearances, count = clearances, len(knots) - 4
        basis, s = BSpline(knots, np.eye(count), 3), np.linspace(0, 1, _SAMPLES * (count - 3) + 1)
        self._basis, slopes, bends = basis(s), basis(s, 1), _BEND * basis(s, 2)
        self._energy = (slopes.T @ slopes + bends.T @ bends) / (len(s) * length**2)
        # Near an end that has less room, less is asked.
        room, ends = _ROOM * clearances.size, clearances.excesses(path[[0, -1]])
        allowed = ends[:, None] + 10 * room * np.array([s, 1 - s])[..., None]
        self._wanted = np.minimum(allowed.min(0), room)
        self._weight = 100 * stiffness / (len(s) * room**2)

    def _linearised(self, points: Array) -> tuple[float, Array, Array]:
        """The cost, with the shortfalls and their Jacobian with respect to the control points."""
        rows, lacks, slopes = self._clearances.shortfalls(self._basis @ points, self._wanted)
        cost = np.sum(points * (self._energy @ points)) + self._weight * lacks @ lacks
        return float(cost), lacks, self._basis[rows, :, None] * slopes[:, None]

    def optimum(self, points: Array) -> Array:
        """The ends stay. So do coordinates on a bound that the cost presses them against."""
        space = self._clearances.space
        lower, upper = (
            np.minimum(space.lower, points.min(0)),
            np.maximum(space.upper, points.max(0)),
        )
        energy, (cost, lacks, jacobian) = (
            np.kron(self._energy, np.eye(space.size)),
            self._linearised(points),
        )
        for _ in range(_ITERATIONS):
            jacobian = jacobian.reshape(len(lacks), points.size)
            gradient = self._energy @ points + self._weight * (lacks @ jacobian).reshape(
                points.shape
            )
            free = ~((points <= lower) & (gradient > 0) | (points >= upper) & (gradient < 0))
            free[[0, -1]] = False
            hessian, step = energy + self._weight * jacobian.T @ jacobian, np.zeros(points.shape)
            step[free] = -solve(
                hessian[free.ravel()][:, free.ravel()], gradient[free], assume_a="pos"
            )
            for halving in range(_HALVINGS):
                trial = (points + step / 3**halving).clip(lower, upper)
                if (found := self._linearised(trial))[0] < cost:
                    break
            else:
                break
            gain, points, (cost, lacks, jacobian) = cost - found[0], trial, found
            if gain < _CONVERGED * cost:
                break
        return points
