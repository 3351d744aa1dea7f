"""A running and a final cost, summed over a batch of rollouts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from geometry.checks import Array
from simulator.control.costs import Cost, checked_cost, gradient_of, hessian_of, value_of
from simulator.model import Model
from simulator.state import State, new_state


class Path(NamedTuple):
    """m rollouts of T steps."""

    q: Array  # (m, T + 1, n, 7)
    v: Array
    joints: Array
    controls: Array  # (m, T, ...)
    first_steps: Array | float = 0.0  # (m, 1): how many steps each had taken before


def path_through(states: Sequence[State], controls: Array) -> Path:
    """From T + 1 batches of m states."""
    parts = zip(*((state._q, state._v, state._joints) for state in states), strict=True)
    q, v, joints = (np.stack(part, axis=1) for part in parts)
    return Path(q, v, joints, controls)


def _flattened(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(len(array) * array.shape[1], *array.shape[2:])


class Horizon:
    """Derivatives have k entries: a state's tangent coordinates, then the flattened control."""

    def __init__(self, model: Model, running: Cost | None, final: Cost | None) -> None:
        if running is None and final is None:
            raise ValueError("running and final are both missing: give at least one cost")
        self._dt, self._kinematics = model.options.dt, model if model.layout.jointed else None
        self.has_final = final is not None
        self._running, self._final = checked_cost("running", running), checked_cost("final", final)

    def value(self, path: Path) -> Array:
        """(m,)"""
        return self.values(path).sum(axis=1)

    def values(self, path: Path) -> Array:
        """(m, T + 1)"""
        return self._for_each_state(value_of, path)

    def gradient(self, path: Path) -> Array:
        """(m, T + 1, k)"""
        return self._for_each_state(gradient_of, path)

    def hessian(self, path: Path) -> Array:
        """(m, T + 1, k, k)"""
        return self._for_each_state(hessian_of, path)

    def _for_each_state(
        self, term: Callable[[Cost, State, Array, Array], Array], path: Path
    ) -> Array:
        batch, steps, *shape = path.controls.shape
        times = self._dt * (np.tile(np.arange(steps), (batch, 1)) + path.first_steps).ravel()
        u = path.controls.reshape(batch * steps, *shape)
        running = self._dt * term(self._running, self.states(path, slice(-1)), u, times)
        end, idle = times[::steps] + self._dt * steps, np.zeros((batch, *shape))
        final = term(self._final, self.states(path, slice(-1, None)), idle, end)
        return np.concatenate([running.reshape(batch, steps, *final.shape[1:]), final[:, None]], 1)

    def states(self, path: Path, steps: slice) -> State:
        """One rollout after another, which is how a batch of parameters shares them."""
        q, v, joints = (_flattened(x[:, steps]) for x in path[:3])
        return new_state((q, v, joints), self._kinematics)
