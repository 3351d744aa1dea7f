"""A running and a final cost, summed over a batch of rollouts."""

from collections.abc import Callable

import numpy as np

from geometry.checks import Array
from simulator.control.costs import Cost, checked_cost, gradient_of, hessian_of, value_of
from simulator.state import State, new_state


class Horizon:
    """Methods take poses (m, T + 1, n, 7), their velocities, and controls (m, T, n, 6)."""

    def __init__(self, dt: float, running: Cost | None, final: Cost | None) -> None:
        if running is None and final is None:
            raise ValueError("running and final are both missing: give at least one cost")
        self._dt = dt
        self._running, self._final = checked_cost("running", running), checked_cost("final", final)

    def value(self, q: Array, v: Array, controls: Array) -> Array:
        """(m,)"""
        return self._for_each_state(value_of, q, v, controls).sum(axis=1)

    def gradient(self, q: Array, v: Array, controls: Array) -> Array:
        """(m, T + 1, 18n)"""
        return self._for_each_state(gradient_of, q, v, controls)

    def hessian(self, q: Array, v: Array, controls: Array) -> Array:
        """(m, T + 1, 18n, 18n)"""
        return self._for_each_state(hessian_of, q, v, controls)

    def _for_each_state(
        self,
        term: Callable[[Cost, State, Array, Array], Array],
        q: Array,
        v: Array,
        controls: Array,
    ) -> Array:
        batch, steps, *shape = controls.shape
        times, u = np.tile(self._dt * np.arange(steps), batch), controls.reshape(-1, *shape)
        running = self._dt * term(self._running, _flat(q[:, :-1], v[:, :-1]), u, times)
        end, idle = np.full(batch, self._dt * steps), np.zeros((batch, *shape))
        final = term(self._final, _flat(q[:, -1:], v[:, -1:]), idle, end)
        return np.concatenate([running.reshape(batch, steps, *final.shape[1:]), final[:, None]], 1)


def _flat(q: Array, v: Array) -> State:
    poses = np.concatenate(q)
    return new_state((poses, np.concatenate(v), np.empty((len(poses), 0))), None)
