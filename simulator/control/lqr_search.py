"""One iteration of iLQR with bounded controls, after Tassa, Mansard and Todorov,
"Control-Limited Differential Dynamic Programming". Its passes are compiled."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.tree import NONE
from integrators.riccati import Riccati, run_riccati
from simulator.control.compiled import Architecture, Packed, padded
from simulator.control.horizon import Horizon, Path
from simulator.execution import Workspaces
from simulator.forward import first_state
from simulator.gradients import jacobians_along
from simulator.selection import Selection, control_bounds, control_places
from simulator.simulator import Simulator, model_of
from simulator.state import State, new_state
from simulator.trajectory import Trajectory

_STEP_LENGTHS = 0.4 ** np.arange(8)
# Of the mean curvature in the controls. Where the most does not help, the search is at a kink.
_LEAST_DAMPING, FIRST_DAMPING, _MOST_DAMPING = 1e-9, 1e-3, 1e4

IMPROVED, MINIMUM, KINK = "improved", "minimum", "kink"
_WORKSPACES = Workspaces(Riccati)


class Plan(NamedTuple):
    """Controls, and the feedback that keeps a motion near the states that they gave."""

    start: State
    path: Path  # a batch of one
    gains: Array  # (T, actuated, 2N)
    cost: float = np.inf
    run: Trajectory | None = None  # if the path is a rollout from the start


def open_loop(start: State, controls: Array, actuated: int, width: int) -> Plan:
    steps = len(controls)
    q, v, joints = (x[None, None].repeat(steps + 1, 1) for x in (start._q, start._v, start._joints))
    return Plan(start, Path(q, v, joints, controls[None]), np.zeros((steps, actuated, width)))


class Search:
    def __init__(
        self,
        sim: Simulator,
        horizon: Horizon,
        actuated: Selection | None,
        bounds: tuple[ArrayLike, ArrayLike] | None,
        tolerance: float,
    ) -> None:
        model = model_of(sim)
        self.horizon, self.axes = horizon, control_places(model, "actuated", actuated)
        # Beyond a motor's limits the Jacobian is zero, and the search would never come back.
        limits, count = control_bounds(model, self.axes), len(self.axes)
        self.lower, self.upper = np.clip(checks.bounds("bounds", bounds, count), *limits)
        if (shut := self.axes[self.lower == self.upper]).size:
            motors = model.layout.motor_names
            what = f"motor {motors[shut[0]]!r} within its limits" if motors else "an axis"
            raise ValueError(f"bounds leave {what} no room: take it out of actuated")
        self.tolerance, self.damping = checks.positive("tolerance", tolerance), FIRST_DAMPING
        observed, unlimited = np.arange(model.layout.tangent_size), np.full(count, np.inf)
        self._tracking = Architecture(
            sim.initial_state(),
            NONE,
            observed,
            np.array([count]),
            self.axes,
            np.zeros(count),
            unlimited,
        )

    def roll_out(self, sim: Simulator, plan: Plan, changes: Array) -> tuple[Trajectory, Path]:
        """A rollout for each (T, actuated) change of the controls, with the plan's feedback."""
        path, steps = plan.path, len(plan.gains)
        states = new_state((path.q[0], path.v[0], path.joints[0]), None)
        weights = np.dstack([plan.gains, self._actuated(path)]).reshape(steps, -1)
        architecture = replace(self._tracking, reference=states)
        packed = Packed(architecture, weights, changes, (self.lower, self.upper))
        controls = path.controls.repeat(len(changes), 0)
        run = packed.roll_out(sim, first_state(model_of(sim), plan.start, len(changes)), controls)
        return run, Path(run.q, run.v, run._joints, controls, path.first_steps)

    def follow(self, sim: Simulator, plan: Plan, change: Array | None = None) -> Plan:
        """A motion that diverges has an infinite cost."""
        change = np.zeros(plan.gains.shape[:2]) if change is None else change
        try:
            run, path = self.roll_out(sim, plan, change[None])
        except FloatingPointError:
            return plan._replace(cost=np.inf, run=None)
        return plan._replace(path=path, cost=float(self.horizon.value(path)[0]), run=run)

    def improve(self, sim: Simulator, old: Plan, guide: Simulator) -> tuple[Plan, str]:
        """With the guide's Jacobians. Also tells whether it improved, or else why not."""
        if old.run is None:
            return old, KINK
        dynamics, costs = self._dynamics(guide, old.run), self._costs(old.path)
        while self.damping <= _MOST_DAMPING:
            change, gains, expected = self._riccati(dynamics, costs, old)
            if expected <= self.tolerance * abs(old.cost) and self.damping <= FIRST_DAMPING:
                return old._replace(gains=gains), MINIMUM
            for length in _STEP_LENGTHS:
                new = self.follow(sim, old._replace(gains=gains), length * change)
                if old.cost - new.cost > 0.01 * length * max(expected, 0):
                    factor = 0.1 if length == 1 else 1 if length > 0.1 else 4
                    self.damping = min(max(factor * self.damping, _LEAST_DAMPING), _MOST_DAMPING)
                    return new, IMPROVED
            self.damping = max(30 * self.damping, FIRST_DAMPING)
        self.damping = FIRST_DAMPING
        return old, KINK

    def _actuated(self, path: Path) -> Array:
        return path.controls.reshape(path.controls.shape[1], -1)[:, self.axes]

    def _dynamics(self, guide: Simulator, run: Trajectory) -> Array:
        """F for each step, as `run_riccati` takes it."""
        (a,), (b,) = jacobians_along(model_of(guide), guide._pool, run)
        (steps, width, _), count = a.shape, len(self.axes)
        dynamics = np.zeros((steps, width + 1, padded(count + width + 1)))
        dynamics[:, :-1, :count], dynamics[:, :-1, count : count + width] = b[..., self.axes], a
        dynamics[:, -1, count + width] = 1
        return dynamics

    def _costs(self, path: Path) -> Array:
        """L for each state."""
        width = len(self._tracking.observed)
        kept = np.r_[width + self.axes, :width]
        costs = np.zeros((path.q.shape[1], len(kept) + 1, padded(len(kept) + 1)))
        costs[:, :-1, : len(kept)] = self.horizon.hessian(path)[0].take(kept, 1).take(kept, 2)
        slopes = self.horizon.gradient(path)[0].take(kept, 1)
        costs[:, -1, : len(kept)] = costs[:, :-1, len(kept)] = slopes
        return costs

    def _riccati(self, dynamics: Array, costs: Array, plan: Plan) -> tuple[Array, Array, float]:
        """The change of the controls, its feedback gains, and the fall in cost that it predicts."""
        (steps, count, width), u = plan.gains.shape, self._actuated(plan.path)
        room = (np.ascontiguousarray(bound - u) for bound in (self.lower, self.upper))
        gains = np.empty((steps, count, width + 1))
        with _WORKSPACES.borrowed() as store:
            is_convex, expected = store.call(
                run_riccati.compiled(frozenset()),
                dynamics,
                costs,
                *room,
                gains,
                steps,
                width,
                self.damping,
            )
        if not is_convex:
            raise ValueError("a cost's hessian is not positive semidefinite: make it so")
        return gains[..., -1], gains[..., :-1], expected
