"""The loss of a policy in closed loop, and its gradient."""

import warnings

from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from simulator.control.closed_loop import ClosedLoop, closed_loop
from simulator.control.costs import Cost
from simulator.control.horizon import Horizon
from simulator.control.policies import Policy
from simulator.forward import first_state
from simulator.model import common_batch
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State
from simulator.trajectory import Trajectory


class Objective:
    """A function of θ that returns the loss and its gradient, for `minimize(..., jac=True)`.

    The loss is dt Σ running(stateₖ, uₖ, tₖ) + final(last state), as a mean over the starts. Its
    methods also raise and warn as `Simulator.rollout` and `Simulator.backward` do.

    Args:
        sim: It may have a batch of parameters, with one set for each start.
        policy: It gives each step's `u`.
        starts: A state, or a batch of them.
        steps: The length T of each rollout.
        running: The cost of each second.
        final: The cost of the last state.
        smoothing: As in `Simulator.backward` (m). The gradient is then a direction, and no longer
            that of the loss.
        hold: The number of steps for which each of the policy's controls lasts.

    Raises:
        ValueError: There is no cost, `starts` does not fit `sim`, or a count is below 1.
    """

    def __init__(
        self,
        sim: Simulator,
        policy: Policy,
        starts: State,
        steps: int,
        *,
        running: Cost | None = None,
        final: Cost | None = None,
        smoothing: float | None = None,
        hold: int = 1,
    ) -> None:
        self._layout, self._sim, self._policy = layout_of(sim), sim, policy
        if not isinstance(policy, Policy):
            raise ValueError(
                f"policy must be a Policy, not {policy!r}: subclass it, with __call__ and backward"
            )
        model = model_of(sim)
        count = len(starts.q) if model.checked_state(starts).q.ndim == 3 else None
        starts = first_state(model, starts, common_batch(starts=count, parameters=model.batch) or 1)
        self._starts, self._steps = starts, checks.count("steps", steps, 1)
        self._horizon, self._hold = Horizon(model, running, final), checks.count("hold", hold, 1)
        self._smoothing = None if smoothing is None else checks.number("smoothing", smoothing, 0)

    def __call__(self, theta: ArrayLike) -> tuple[float, Array]:
        """Roll out, and differentiate through the feedback.

        Args:
            theta: (size,) the policy's parameters.

        Returns:
            The loss, and its (size,) gradient.

        Raises:
            ValueError: `theta`, or a result of the policy or of a cost, has the wrong shape or is
                not finite.

        Warns:
            RuntimeWarning: The gradient is exactly 0, though the loss is not.
        """
        loop = self._closed(theta)
        loss, direct = self._horizon.value(loop.path), self._horizon.gradient(loop.path)
        grad_theta = loop.gradient(direct, self._smoothing) / len(loss)
        if loss.any() and not grad_theta.any():
            warnings.warn(
                "The gradient is exactly 0, so no optimiser can start. If the policy moves nothing "
                "that touches what the cost measures, give the simulator a smoothing."
                + " If it drives motors beyond their limits, lower its controls."
                * self._layout.jointed,
                RuntimeWarning,
                stacklevel=2,
            )
        return float(loss.mean()), grad_theta

    def loss(self, theta: ArrayLike) -> float:
        """The loss alone, at under a third of the work. It raises as a call does.

        Args:
            theta: (size,) the policy's parameters.
        """
        return float(self._horizon.value(self._closed(theta).path).mean())

    def rollout(self, theta: ArrayLike) -> Trajectory:
        """The closed-loop motions, as a batch with one for each start. It raises as a call does.

        Args:
            theta: (size,) the policy's parameters.
        """
        return self._closed(theta).run

    def _checked_theta(self, theta: ArrayLike) -> Array:
        return checks.frozen(checks.array("theta", theta, (getattr(self._policy, "size", "size"),)))

    def _closed(self, theta: ArrayLike) -> ClosedLoop:
        given = self._checked_theta(theta)
        return closed_loop(self._sim, self._policy, given, self._starts, self._steps, self._hold)
