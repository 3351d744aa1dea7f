"""A batch of rollouts under a policy, and its derivatives with respect to θ."""

from functools import cached_property
from typing import TypeGuard

import numpy as np

from geometry import checks
from geometry.checks import Array
from simulator.control.costs import tangent_size
from simulator.control.horizon import Path, path_through
from simulator.control.policies import Commands, Policy, runs_compiled
from simulator.execution import diverged
from simulator.layout import Layout
from simulator.simulator import Simulator, layout_of
from simulator.state import State
from simulator.trajectory import Trajectory


class CompiledLoop:
    """The policy runs inside the rollout and its backward pass, on all cores."""

    def __init__(
        self, sim: Simulator, policy: Commands, theta: Array, starts: State, steps: int, hold: int
    ) -> None:
        self._sim, self._policy, self._theta, count = sim, policy, theta, len(starts.q)
        if (references := policy._architecture.reference.q.shape[:-2]) not in ((), (count,)):
            raise ValueError(f"reference is a batch of {references[0]}: give as many starts")
        self._times = np.tile(sim.dt * np.arange(steps), (count, 1))
        self._packed = policy._packed(theta, self._times)
        controls = np.zeros((count, steps, *layout_of(sim).control_shape))
        self.run = run = self._packed.roll_out(sim, starts, controls, hold)
        self.path = Path(run.q, run.v, run._joints, controls)

    def gradient(self, direct: Array, smoothing: float | None) -> Array:
        """`direct` (m, T + 1, k) holds the costs' own gradient at each state and control."""
        self._packed.roll_back(self._sim, self.run, direct, smoothing)
        return np.asarray(self._policy._gradients(self._packed, self._times).sum(0))


class PythonLoop:
    """The policy runs once for each control, for the whole batch."""

    def __init__(
        self, sim: Simulator, policy: Policy, theta: Array, starts: State, steps: int, hold: int
    ) -> None:
        self._sim, self._policy, self._theta, self._hold = sim, policy, theta, hold
        self._shape = len(starts.q), *layout_of(sim).control_shape
        self._legs: list[Trajectory] = []  # a rollout of each step
        states, controls = [starts], []
        for step in range(steps):
            if step % hold == 0:
                found = policy(theta, states[-1], step * sim.dt)
                u = checks.array(f"at step {step}, the policy's u", found, self._shape)
            try:
                self._legs.append(sim._rollout(states[-1], (u[:, None], None), 1, False))
            except FloatingPointError:
                raise diverged(f"step {step}") from None
            states.append(self._legs[-1][1])
            controls.append(u)
        self.path = path_through(states, np.stack(controls, axis=1))

    @cached_property
    def run(self) -> Trajectory:
        return self._sim.rollout(self._legs[0][0], self.path.controls)

    def gradient(self, direct: Array, smoothing: float | None) -> Array:
        width, grad_theta = layout_of(self._sim).tangent_size, np.zeros(len(self._theta))
        cotangent, grad_state = np.zeros((len(direct), 2, width)), direct[:, -1, :width]
        grad_u = np.zeros(self._shape)
        for step, leg in reversed(list(enumerate(self._legs))):
            cotangent[:, 0], cotangent[:, 1] = direct[:, step, :width], grad_state
            gradient = self._sim.backward(leg, cotangent, smoothing=smoothing)
            grad_u = grad_u + gradient.controls[:, 0] + direct[:, step, width:].reshape(self._shape)
            grad_state = gradient.state
            if step % self._hold == 0:
                more, feedback = self._backward(leg[0], step, grad_u)
                grad_theta, grad_state = grad_theta + more, grad_state + feedback
                grad_u = np.zeros(self._shape)
        return grad_theta

    def _backward(self, state: State, step: int, grad_u: Array) -> tuple[Array, Array]:
        t, where = step * self._sim.dt, f"at step {step}, "
        return policy_gradient(self._policy, self._theta, state, t, grad_u, where)


ClosedLoop = CompiledLoop | PythonLoop


def runs_compiled_in(policy: Policy, sim: Simulator) -> TypeGuard[Commands]:
    return runs_compiled(policy) and policy._layout.signature == layout_of(sim).signature


def closed_loop(
    sim: Simulator, policy: Policy, theta: Array, starts: State, steps: int, hold: int
) -> ClosedLoop:
    if runs_compiled_in(policy, sim):
        return CompiledLoop(sim, policy, theta, starts, steps, hold)
    return PythonLoop(sim, policy, theta, starts, steps, hold)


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


def policy_jacobians(
    policy: Policy, theta: Array, state: State, times: Array, layout: Layout
) -> tuple[Array, Array]:
    """At m states and times: (m, u.size, size) with respect to θ, and (…, 2N) to the state."""
    count, seeds = len(times), np.eye(layout.control_size)
    wrt_theta, wrt_state = (
        np.zeros((count, len(seeds), n)) for n in (len(theta), layout.tangent_size)
    )
    if runs_compiled(policy):
        packed = policy._packed(theta, times[:, None])
        for entry in policy._architecture.actuated:
            grad_u = np.tile(seeds[entry], (count, 1))
            wrt_state[:, entry] = packed.evaluate(policy._model, state, grad_u)[1]
            wrt_theta[:, entry] = policy._gradients(packed, times[:, None])
        return wrt_theta, wrt_state
    # `backward` sums over a batch, so θ's part takes a call for each state, unless the sum is 0.
    weights = np.random.default_rng(0).uniform(1, 2, (count, 1))
    for t in np.unique(times):
        members = np.flatnonzero(times == t).tolist()
        singles = [State.stack([state[i]]) for i in members]
        batch = State.stack(state[i] for i in members)
        for entry, seed in enumerate(seeds):
            grad_u = (weights[members] * seed).reshape(-1, *layout.control_shape)
            summed, rows = policy_gradient(policy, theta, batch, t, grad_u)
            wrt_state[members, entry] = rows / weights[members]
            for i, single in zip(members, singles if summed.any() else (), strict=False):
                grad_u = seed.reshape(1, *layout.control_shape)
                wrt_theta[i, entry] = policy_gradient(policy, theta, single, t, grad_u)[0]
    return wrt_theta, wrt_state
