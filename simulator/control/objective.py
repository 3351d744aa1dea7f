"""The loss of a policy in closed loop, and its gradient."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from simulator.control.costs import Cost, tangent_size
from simulator.control.horizon import Horizon, Path, path_through
from simulator.control.policies import Policy
from simulator.execution import diverged
from simulator.forward import first_state
from simulator.model import common_batch
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State
from simulator.trajectory import Trajectory


class Objective:
    """A function of θ that returns the loss and its gradient, for `minimize(..., jac=True)`.

    The loss is dt Σ running(stateₖ, uₖ, tₖ) + final(last state), as a mean over the starts.

    Args:
        starts: A state, or a batch of them.
        smoothing: As in `Simulator.backward`: the gradient is then a direction, and no longer
            that of the loss.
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
        self._control_shape = len(starts.q), *self._layout.control_shape
        self._horizon = Horizon(model, running, final)
        self._smoothing = None if smoothing is None else checks.number("smoothing", smoothing, 0)

    def __call__(self, theta: ArrayLike) -> tuple[float, Array]:
        given = self._checked_theta(theta)
        legs, path = self._forward(given)
        loss, direct = self._horizon.value(path), self._horizon.gradient(path)
        grad_theta = self._backward(given, legs, direct) / len(loss)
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
        """The loss alone, at about a third of the work."""
        return float(self._horizon.value(self._forward(self._checked_theta(theta))[1]).mean())

    def rollout(self, theta: ArrayLike) -> Trajectory:
        """The closed-loop motions, as a batch with one for each start."""
        _, path = self._forward(self._checked_theta(theta))
        return self._sim.rollout(self._starts, path.controls)

    def _checked_theta(self, theta: ArrayLike) -> Array:
        return checks.frozen(checks.array("theta", theta, (getattr(self._policy, "size", "size"),)))

    def _forward(self, theta: Array) -> tuple[list[Trajectory], Path]:
        """A rollout of each step, and all their states and controls."""
        legs, states, controls = [], [self._starts], []
        for step in range(self._steps):
            found = self._policy(theta, states[-1], step * self._sim.dt)
            u = checks.array(f"at step {step}, the policy's u", found, self._control_shape)
            try:
                legs.append(self._sim._rollout(states[-1], (u[:, None], None), 1, False))
            except FloatingPointError:
                raise diverged(f"step {step}") from None
            states.append(legs[-1][1])
            controls.append(u)
        return legs, path_through(states, np.stack(controls, axis=1))

    def _backward(self, theta: Array, legs: list[Trajectory], direct: Array) -> Array:
        """`direct` (m, T + 1, k) holds the costs' own gradient at each state and control."""
        width, grad_theta = self._layout.tangent_size, np.zeros(len(theta))
        cotangent, grad_state = np.zeros((len(direct), 2, width)), direct[:, -1, :width]
        for step, leg in reversed(list(enumerate(legs))):
            cotangent[:, 0], cotangent[:, 1] = direct[:, step, :width], grad_state
            gradient = self._sim.backward(leg, cotangent, smoothing=self._smoothing)
            grad_u = gradient.controls[:, 0] + direct[:, step, width:].reshape(self._control_shape)
            more, feedback = policy_gradient(
                self._policy, theta, leg[0], step * self._sim.dt, grad_u, f"at step {step}, "
            )
            grad_theta, grad_state = grad_theta + more, gradient.state + feedback
        return grad_theta


def policy_gradient(
    policy: Policy, theta: Array, state: State, t: float, grad_u: Array, where: str = ""
) -> tuple[Array, Array]:
    name = f"{where}the policy's"
    grad_theta, grad_state = checks.pair(
        f"{name} backward", policy.backward(theta, state, t, grad_u)
    )
    return (
        checks.array(f"{name} gradient with respect to theta", grad_theta, theta.shape),
        checks.array(
            f"{name} gradient with respect to the state",
            grad_state,
            (len(grad_u), tangent_size(state)),
        ),
    )
