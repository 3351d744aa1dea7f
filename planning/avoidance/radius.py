"""Swept-volume radii r(x, u): within an interval, the vehicle stays within r of the convex hull of
its first and last pose (Guthrie, "A Differentiable Signed Distance Representation", Assumption 1).
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog

from geometry import Shape, checks
from geometry.checks import Array
from geometry.rotations import matrices
from planning.avoidance.dynamics import Dynamics, require_dynamics
from planning.avoidance.pieces import Hull, Piece, vehicle_pieces
from planning.nlp.symbols import Symbolic

Radius = Callable[[Any, Any], Any]
"""The type of a swept-volume radius r(x, u), a function of CasADi symbols.

Within an interval from the state x under the control u, the vehicle stays within r metres of the
convex hull of its first and last pose.
"""

Bounds = tuple[ArrayLike, ArrayLike]

INSTANTS = 16  # in an interval, at which a path is compared with its chord
_MOST_TERMS = 500
_ROUNDING = 1e-4  # under the root of a smoothed magnitude; at 1e-6 some solves stall
_FLOOR = 0.02  # of the largest radius: a fit's least, which keeps its root smooth
_HEADROOM = 1.05  # for what lies between samples


def chord_deviations(piece: Piece, paths: Array) -> Array:
    """For (m, k, 7) paths, how far the piece leaves the hull of its first and last pose, at most.

    A point x(t) is compared with (1 − s) x(0) + s x(1), which lies in that hull. All points of an
    atom share the s that suits its centre.
    """
    turns, atoms = matrices(paths[..., 3:]), piece.atoms
    centres = paths[..., None, :3] + np.einsum("mkij,aj->mkai", turns, atoms.centres)
    chords, offsets = centres[:, -1:] - centres[:, :1], centres - centres[:, :1]
    lengths = (chords**2).sum(-1)
    evenly = np.linspace(0, 1, paths.shape[1])[:, None]
    along = (offsets * chords).sum(-1) / np.where(lengths > 0, lengths, 1)
    shares = np.where(lengths > 0, np.clip(along, 0, 1), evenly)[..., None]
    misses = np.linalg.norm(offsets - shares * chords, axis=-1)
    if atoms.axes.any():
        axes = turns[:, :, None] @ atoms.axes
        blend = axes[:, :1] + shares[..., None] * (axes[:, -1:] - axes[:, :1])
        misses += np.linalg.norm(axes - blend, 2, axis=(-2, -1))
    return misses.max(axis=(1, 2))


def car_radius(shape: Shape | Hull, wheelbase: float, dt: float) -> Radius:
    """A radius that is guaranteed for `car`, and typically five times the one needed.

    A point strays from its chord by at most dt²/8 times its largest acceleration. With ρ the
    shape's reach, V the top speed, τ the largest tan δ and w = V τ / L, that is at most |a| + V w +
    ρ (w² + (|a| τ + V |s| (1 + τ²)) / L), for the controls a and s.

    Args:
        shape: The vehicle's.
        wheelbase: L, as given to `car` (m).
        dt: The length of the problem's intervals (s).

    Returns:
        A function r(x, u), in metres, for the `radius` of a `Problem`.

    Raises:
        ValueError: The shape cannot move, or a value is not positive.
    """
    length, dt = checks.positive("wheelbase", wheelbase), checks.positive("dt", dt)
    reach = max(piece.turning_radius for piece in vehicle_pieces(shape))

    def radius(x: Symbolic, u: Symbolic) -> Symbolic:
        speed = _largest(x[3], x[3] + u[0] * dt)
        tangent = _largest(ca.tan(x[4]), ca.tan(x[4] + u[1] * dt))
        push, steer, yaw = _magnitude(u[0]), _magnitude(u[1]), speed * tangent / length
        turning = yaw**2 + (push * tangent + speed * steer * (1 + tangent**2)) / length
        return dt**2 / 8 * (push + speed * yaw + reach * turning)

    return radius


def _magnitude(value: Symbolic) -> Symbolic:
    """Smooth, and never too small."""
    return ca.sqrt(value**2 + _ROUNDING)


def _largest(a: Symbolic, b: Symbolic) -> Symbolic:
    """max(|a|, |b|) = (|a + b| + |a − b|) / 2"""
    return (_magnitude(a + b) + _magnitude(a - b)) / 2


def fitted_radius(
    dynamics: Dynamics,
    shape: Shape | Hull,
    dt: float,
    state_bounds: Bounds,
    control_bounds: Bounds,
    *,
    degree: int = 4,
    samples: int = 5000,
) -> Radius:
    """A radius for any dynamics: the root of the least polynomial above sampled radii's squares.

    Entries of x and u with two different finite bounds vary, and the radius depends on them. Others
    are held at the value nearest to 0. A fit guarantees nothing between its samples.

    Args:
        dynamics: The vehicle's equations of motion.
        shape: The vehicle's.
        dt: The length of the problem's intervals (s).
        state_bounds: (lower, upper), each a number or (states,).
        control_bounds: (lower, upper), each a number or (controls,). They must be finite.
        degree: Of the polynomial.
        samples: How many intervals are drawn. It needs four for each of the polynomial's terms.

    Returns:
        A function r(x, u), in metres, for the `radius` of a `Problem`.

    Raises:
        ValueError: A control is unbounded, nothing varies, there are over 500 terms, the dynamics
            are not finite, or too few samples end within `state_bounds`.
        RuntimeError: The fit failed.
    """
    require_dynamics(dynamics)
    pieces, dt = vehicle_pieces(shape), checks.positive("dt", dt)
    lower, upper = np.hstack(
        [
            checks.bounds("state_bounds", state_bounds, dynamics.states),
            checks.bounds("control_bounds", control_bounds, dynamics.controls),
        ]
    )
    varied = np.flatnonzero(np.isfinite(upper - lower) & (lower < upper))
    if not np.isfinite((upper - lower)[dynamics.states :]).all():
        raise ValueError(
            f"control_bounds must be finite, since controls bend the path, not {control_bounds!r}"
        )
    factors = range(len(varied) + 1)  # the last stands for 1
    terms = np.array(
        list(combinations_with_replacement(factors, checks.count("degree", degree, 1)))
    )
    if not len(varied) or len(terms) > _MOST_TERMS:
        raise ValueError(
            f"the bounds let {len(varied)} entries vary, which gives {len(terms)} terms at degree "
            f"{degree}: lower it, or bound fewer, for at most {_MOST_TERMS} terms"
        )
    middle, half = (upper[varied] + lower[varied]) / 2, (upper[varied] - lower[varied]) / 2
    # A polynomial errs most on the faces of its box, so a sixth of all values lie there.
    size = checks.count("samples", samples, 4 * len(terms)), len(varied)
    unit = np.clip(np.random.default_rng(0).uniform(-1.2, 1.2, size), -1, 1)
    points = np.tile(np.clip(0, lower, upper), (samples, 1))
    points[:, varied] = middle + half * unit
    x, u = np.hsplit(points, [dynamics.states])
    paths = dynamics._paths(x, u, dt, INSTANTS)
    if not np.isfinite(paths).all():
        raise ValueError("dynamics are not finite everywhere within the bounds: narrow them")
    ends = np.c_[paths[:, -1], u][:, varied]  # a plan takes no step that leaves the bounds
    kept = (abs(ends - middle) <= (1 + 1e-9) * half).all(axis=1)
    if kept.sum() < 3 * len(terms):
        raise ValueError(
            f"only {kept.sum()} steps end within state_bounds: widen them, or take more samples"
        )
    unit, paths = unit[kept], paths[kept]
    radii = np.max([chord_deviations(piece, dynamics._poses(paths)) for piece in pieces], axis=0)
    largest = radii.max() or 1.0
    weights = _envelope(np.c_[unit, np.ones(len(unit))][:, terms].prod(-1), radii / largest)

    def radius(x: Symbolic, u: Symbolic) -> Symbolic:
        z = ca.vertcat((ca.vertcat(x, u)[varied.tolist()] - middle) / half, 1)
        monomials = ca.DM(weights)
        for column in terms.T:
            monomials = monomials * z[column.tolist()]
        return _HEADROOM * radii.max() * (ca.sum1(monomials) ** 2 + _FLOOR**4) ** 0.25

    return radius


def _envelope(monomials: Array, radii: Array) -> Array:
    """A square that is too large by e makes the radius too large by about e / 2r."""
    excess = (monomials / (radii + radii.mean() + _FLOOR)[:, None]).mean(0)
    found = linprog(excess, A_ub=-monomials, b_ub=-(radii**2), bounds=(None, None))
    if not found.success:
        raise RuntimeError(f"the radius could not be fitted ({found.message}): lower the degree")
    return np.asarray(found.x)
