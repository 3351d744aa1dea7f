"""iLQR with bounded controls, after Tassa, Mansard and Todorov, "Control-Limited Differential
Dynamic Programming", on contact that hardens from stage to stage."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import lsq_linear

from geometry import checks
from geometry.checks import Array
from simulator.control.costs import Cost
from simulator.control.horizon import Horizon, Path, path_through
from simulator.forward import first_state
from simulator.progress import Progress, shown
from simulator.selection import Selection, control_bounds, control_places
from simulator.simulator import Simulator, layout_of, model_of, with_model
from simulator.state import State
from simulator.trajectory import Trajectory

_SMOOTHINGS = (0.05, 0.015, 0.005, 0.0015)  # of the smallest moving body's extent
_STEP_LENGTHS = 0.4 ** np.arange(8)
# Of the mean curvature in the controls. Where the most does not help, the stage is at a kink.
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-9, 1e-3, 1e4
_ROUNDING = 1e-12  # of the largest curvature in the controls of any later step


@dataclass(frozen=True, eq=False)
class Solution:
    controls: Array  # (T, n, 6), or with joints (T, motors)
    gains: Array  # (T, u.size, 2N): off the plan, add `gains[k] @ state.minus(run[k])`
    run: Trajectory  # the replay of the controls, with hard contact
    cost: float  # of that replay
    converged: bool  # False if the last stage was still improving when its iterations ran out
    iterations: int  # over all stages


class _Iterate(NamedTuple):
    states: list[State]
    controls: Array  # (T, u.size)
    cost: float
    gains: Array  # (T, actuated, 2N)


def ilqr(
    sim: Simulator,
    state: State,
    controls: ArrayLike,
    *,
    running: Cost | None = None,
    final: Cost | None = None,
    actuated: Selection | None = None,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    smoothings: Sequence[float] | None = None,
    iterations: int = 40,
    tolerance: float = 1e-4,
    progress: Progress = False,
) -> Solution:
    """Improve a `u` for each step, for the loss of `Objective`. The result has hard contact.

    Args:
        actuated: What to optimise, as in `LinearFeedback`. The rest keeps its given controls.
        bounds: The least and the greatest control: numbers, or one for each actuated entry.
            A motor's own limits always hold.
        smoothings: That of each stage. A stage with hard contact always follows them.
        iterations: The most in one stage.
        tolerance: A stage ends when it can lower the cost by less than this share.
    """
    model, layout = model_of(sim), layout_of(sim)
    if model.checked_state(state).q.ndim > 2 or model.batch:
        raise ValueError("ilqr takes no batch: call it for one state and one set of parameters")
    search = _Search(sim, Horizon(model, running, final), actuated, bounds, tolerance)
    given = checks.array("controls", controls, ("T", *layout.control_shape))
    guess = given.reshape(checks.count("the length of controls", len(given), 1), -1)
    state = first_state(model, state, None)
    if smoothings is None:
        smoothings = [share * model.smallest_extent for share in _SMOOTHINGS]
    schedule = checks.array("smoothings", smoothings, ("stages",))
    checks.number("smoothings", schedule.min(initial=0), 0)
    iterations = checks.count("iterations", iterations, 1)

    hard = with_model(sim, model.with_options(smoothing=0.0, rounding=0.0))
    smoothed = (model.with_options(smoothing=float(s)) for s in schedule if s > 0)
    stages = [*(with_model(sim, stage) for stage in smoothed), hard]
    no_gains = np.zeros((len(guess), len(search.axes), layout.tangent_size))
    current = _Iterate([state] * (len(guess) + 1), guess, np.inf, no_gains)
    first = best = search.follow(hard, current)
    used = 0
    with shown(progress, len(stages) * iterations, "iLQR") as show:
        for number, stage in enumerate(stages):
            current = best if stage is hard else search.follow(stage, current)
            search.damping, converged = _FIRST_DAMPING, False
            for iteration in range(iterations):
                current, converged = search.improve(stage, current)
                if stage is hard and search.damping > _MOST_DAMPING and len(stages) > 1:
                    # It is stuck on a kink, and smoothed Jacobians see past that.
                    search.damping = _FIRST_DAMPING
                    current, converged = search.improve(hard, current, stages[-2])
                used += 1
                show(number * iterations + iteration + 1)
                if converged:
                    break
            best = min(search.follow(hard, current), best, key=lambda found: found.cost)
        show(len(stages) * iterations)
    if best.cost >= first.cost > 0:
        warnings.warn(
            "iLQR could not improve the guess. Unless that is optimal, nothing that the cost "
            "measures is felt: use larger smoothings, or a guess that moves it.",
            RuntimeWarning,
            stacklevel=2,
        )
    gains = np.zeros((len(guess), layout.control_size, layout.tangent_size))
    gains[:, search.axes] = best.gains
    result = best.controls.reshape(-1, *layout.control_shape)
    return Solution(result, gains, hard.rollout(state, result), best.cost, converged, used)


class _Search:
    def __init__(
        self,
        sim: Simulator,
        horizon: Horizon,
        actuated: Selection | None,
        bounds: tuple[ArrayLike, ArrayLike] | None,
        tolerance: float,
    ) -> None:
        self.horizon, self.axes = horizon, control_places(model_of(sim), "actuated", actuated)
        self.control_shape = layout_of(sim).control_shape
        # Beyond a motor's limits the Jacobian is zero, and the search would never come back.
        limits = control_bounds(model_of(sim), self.axes)
        self.lower, self.upper = np.clip(checks.bounds("bounds", bounds, len(self.axes)), *limits)
        if (shut := self.axes[self.lower == self.upper]).size:
            motors = layout_of(sim).motor_names
            what = f"motor {motors[shut[0]]!r} within its limits" if motors else "an axis"
            raise ValueError(f"bounds leave {what} no room: take it out of actuated")
        self.tolerance, self.damping = checks.positive("tolerance", tolerance), _FIRST_DAMPING

    def follow(self, sim: Simulator, old: _Iterate, change: Array | float = 0.0) -> _Iterate:
        """Roll out the changed controls, with feedback towards the old states."""
        states, controls = [old.states[0]], old.controls.copy()
        controls[:, self.axes] += change
        for u, gain, planned in zip(controls, old.gains, old.states, strict=False):
            wanted = u[self.axes] + gain @ states[-1].minus(planned)
            u[self.axes] = np.clip(wanted, self.lower, self.upper)
            try:
                states.append(sim.step(states[-1], u.reshape(self.control_shape)))
            except FloatingPointError:
                return old._replace(cost=np.inf)
        cost = float(self.horizon.value(self._path(states, controls))[0])
        return _Iterate(states, controls, cost, old.gains)

    def improve(
        self, sim: Simulator, old: _Iterate, guide: Simulator | None = None
    ) -> tuple[_Iterate, bool]:
        """One iteration, with the guide's Jacobians if any. Also tells if the stage is done."""
        width, linearize = old.gains.shape[-1], (guide or sim).linearize
        kept, path = np.r_[:width, width + self.axes], self._path(old.states, old.controls)
        slopes = self.horizon.gradient(path)[0][:, kept]
        curvatures = self.horizon.hessian(path)[0][:, kept[:, None], kept]
        steps = [linearize(x, u) for x, u in zip(old.states, path.controls[0], strict=False)]
        jacobians = np.array([np.c_[step.A, step.B[:, self.axes]] for step in steps])
        while self.damping <= _MOST_DAMPING:
            change, gains, expected = self._riccati(jacobians, slopes, curvatures, old.controls)
            if expected <= self.tolerance * abs(old.cost) and self.damping <= _FIRST_DAMPING:
                return old._replace(gains=gains), True
            for length in _STEP_LENGTHS:
                new = self.follow(sim, old._replace(gains=gains), length * change)
                if old.cost - new.cost > 0.01 * length * expected:
                    factor = 0.1 if length == 1 else 1 if length > 0.1 else 4
                    self.damping = float(
                        np.clip(factor * self.damping, _LEAST_DAMPING, _MOST_DAMPING)
                    )
                    return new, False
            self.damping = max(30 * self.damping, _FIRST_DAMPING)
        return old, True

    def _path(self, states: list[State], controls: Array) -> Path:
        return path_through(states, controls.reshape(1, len(controls), *self.control_shape))

    def _riccati(
        self, jacobians: Array, slopes: Array, curvatures: Array, controls: Array
    ) -> tuple[Array, Array, float]:
        """The change of the controls, its feedback gains, and the fall in cost that it predicts."""
        steps, width, _ = jacobians.shape
        x, u, count = slice(width), slice(width, None), len(self.axes)
        change, gains, expected = np.zeros((steps, count)), np.zeros((steps, count, width)), 0.0
        slope, curvature = slopes[-1, x], curvatures[-1, x, x]  # of the cost to go
        noise = 0.0
        for k in reversed(range(steps)):
            g = slopes[k] + slope @ jacobians[k]
            h = curvatures[k] + jacobians[k].T @ curvature @ jacobians[k]
            damped = h[u, u] + self.damping * (np.trace(h[u, u]) / count or 1.0) * np.eye(count)
            room = self.lower - controls[k, self.axes], self.upper - controls[k, self.axes]
            noise = max(noise, _ROUNDING * np.trace(h[u, u]))
            # If controls cost nothing, the later ones cancel the curvature down to its rounding.
            try:
                root = np.linalg.cholesky(damped)
            except np.linalg.LinAlgError:
                root = _checked_root(damped := damped + noise * np.eye(count))
            change[k], free = _bounded_minimum(root, g[u], *room)
            gains[k, free] = -np.linalg.solve(damped[free][:, free], h[u, x][free])
            closed, moved = np.r_[np.eye(width), gains[k]], g + h[:, u] @ change[k]
            slope, curvature = moved @ closed, closed.T @ h @ closed
            curvature = (curvature + curvature.T) / 2
            expected -= change[k] @ (g[u] + moved[u]) / 2
        return change, gains, expected


def _checked_root(h: Array) -> Array:
    try:
        return np.asarray(np.linalg.cholesky(h), np.float64)
    except np.linalg.LinAlgError:
        raise ValueError("a cost's hessian is not positive semidefinite: make it so") from None


def _bounded_minimum(
    root: Array, g: Array, lower: Array, upper: Array
) -> tuple[Array, NDArray[np.bool_]]:
    """Of gᵀx + |rootᵀx|²/2 in a box, and which entries are not held by it."""
    x = -cho_solve((root, True), g, check_finite=False)
    if ((lower <= x) & (x <= upper)).all():
        return x, np.ones(len(x), bool)
    found = lsq_linear(root.T, -solve_triangular(root, g, lower=True), (lower, upper), "bvls")
    return found.x, found.active_mask == 0
