"""Model-predictive control: iLQR on a horizon that moves on with the state."""

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from simulator.control.costs import Cost
from simulator.control.horizon import Horizon, Path
from simulator.control.lqr_search import Plan, Search, open_loop
from simulator.forward import first_state
from simulator.selection import Selection
from simulator.simulator import Simulator, model_of, with_model
from simulator.state import State, new_state

_SMOOTHING = 0.003  # of the smallest moving body's extent
_FIRST_ITERATIONS, _TOLERANCE = 10, 1e-3
_EARLY = 1e-6  # of a step: a time that was summed may fall short of it by rounding


class RecedingHorizon:
    """`controller(state, t)` gives the `u` for now, from a plan that looks `steps` ahead.

    Each new plan starts from the last. Between plans, it applies that one's feedback.

    Args:
        sim: What it plans in. That may differ from the world that it controls, as by a longer `dt`.
        steps: The length of each plan.
        running: The cost of each second, as in `ilqr`.
        final: The cost of the state at the horizon's end.
        actuated: What to optimise, as in `LinearFeedback`.
        bounds: The least and the greatest control, as in `ilqr`.
        guess: One `u`, by default 0. The first plan starts from it, and what is not actuated keeps
            it.
        interval: The number of steps from one plan to the next.
        iterations: Of iLQR, for each plan but the first.

    Raises:
        ValueError: There is no cost, `sim` has a batch of parameters, or `interval` is above
            `steps`.
    """

    def __init__(
        self,
        sim: Simulator,
        steps: int,
        *,
        running: Cost | None = None,
        final: Cost | None = None,
        actuated: Selection | None = None,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        guess: ArrayLike | None = None,
        interval: int = 1,
        iterations: int = 1,
    ) -> None:
        self._sim, self._model = sim, model_of(sim)
        model, shape = self._model, self._model.layout.control_shape
        if model.batch:
            raise ValueError("sim has a batch of parameters: give one with a single set")
        self._search = Search(sim, Horizon(model, running, final), actuated, bounds, _TOLERANCE)
        self._steps = checks.count("steps", steps, 1)
        self._interval = checks.count("interval", interval, 1)
        if interval > steps:
            raise ValueError(f"interval is {interval}, but a plan has {steps} steps: shorten it")
        self._iterations = checks.count("iterations", iterations, 1)
        self._guess = np.zeros(shape) if guess is None else checks.array("guess", guess, shape)
        smoothing = max(_SMOOTHING * model.smallest_extent, model.options.smoothing)
        self._guide = with_model(sim, model.with_options(smoothing=smoothing))
        self._plan: Plan | None = None

    def __call__(self, state: State, t: float) -> Array:
        """Plan again if that is due, and give the control.

        Args:
            state: The present state.
            t: The present time (s). One before the last plan, or beyond its end, starts afresh.

        Returns:
            A `u` for `Simulator.step`, which is (n, 6), or with joints (motors,).

        Raises:
            ValueError: The state is a batch, or does not fit `sim`.
            NotImplementedError: A cost has no `hessian`.
        """
        if self._model.checked_state(state).q.ndim > 2:
            raise ValueError("state is a batch: make a controller for each member")
        now = checks.number("t", t) / self._sim.dt
        plan = self._plan
        age = 0 if plan is None else int(np.floor(now - plan.path.first_steps + _EARLY))
        if plan is None or not 0 <= age < self._interval:
            plan = self._plan = self._replanned(first_state(self._model, state, None), now, age)
            age = 0
        path, search = plan.path, self._search
        planned = new_state((path.q[0, age], path.v[0, age], path.joints[0, age]), state._model)
        u = path.controls[0, age].flatten()
        wanted = u[search.axes] + plan.gains[age] @ state.minus(planned)
        u[search.axes] = wanted.clip(search.lower, search.upper)
        return u.reshape(self._guess.shape)

    def _replanned(self, state: State, now: float, age: int) -> Plan:
        search, plan, iterations = self._search, self._plan, self._iterations
        if plan is not None and 0 <= age <= self._steps:
            plan = search.follow(self._sim, _shifted(plan, age, state, now))
        else:
            plan = None
        if plan is None or plan.run is None:
            controls = np.repeat(self._guess[None], self._steps, 0)
            plan = open_loop(state, controls, len(search.axes), self._model.layout.tangent_size)
            plan = search.follow(self._sim, _shifted(plan, 0, state, now))
            iterations = max(iterations, _FIRST_ITERATIONS)
        for _ in range(iterations):
            plan = search.improve(self._sim, plan, self._guide)[0]
        return plan


def _shifted(plan: Plan, steps: int, start: State, now: float) -> Plan:
    """Its last step is repeated."""
    length = len(plan.gains)
    states, controls = (np.arange(steps, steps + n).clip(max=n - 1) for n in (length + 1, length))
    q, v, joints = (x.take(states, 1) for x in plan.path[:3])
    path = Path(q, v, joints, plan.path.controls.take(controls, 1), now)
    return Plan(start, path, plan.gains[controls])
