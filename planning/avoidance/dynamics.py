"""A vehicle's equations of motion, and their integration."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from geometry import checks
from geometry.checks import Array
from planning.nlp.symbols import Symbolic, on_rows, spatial, symbol, traced, twist


class Dynamics:
    """A vehicle's equations of motion, for a `Problem`.

    Both functions are called once, on CasADi symbols, and may return a list. So write them with
    CasADi's functions, and without `if`.

    Args:
        rate: The state's derivative in time, from the state x and the control u.
        pose: Where the shape is, from x: seven entries, or (x, y, angle) in the plane z = 0, in
            metres and radians.
        states: The length of x.
        controls: The length of u.

    Raises:
        ValueError: A function fails on symbols, or returns another number of entries.
    """

    def __init__(
        self,
        rate: Callable[[Any, Any], Any],
        pose: Callable[[Any], Any],
        states: int,
        controls: int,
    ) -> None:
        self.states = checks.count("states", states, 1)
        self.controls = checks.count("controls", controls, 1)
        self._rate = traced("rate", rate, {"x": self.states, "u": self.controls}, self.states)
        given, x = traced("pose", pose, {"x": self.states}, 3, 7), symbol("x", self.states)
        self._planar = given.numel_out(0) == 3
        self._pose = ca.Function("pose", [x], [ca.densify(spatial(given(x)))])

    def _symbols(self) -> tuple[Symbolic, Symbolic]:
        return symbol("x", self.states), symbol("u", self.controls)

    def _advanced(self, x: Symbolic, u: Symbolic, time: Symbolic, substeps: int) -> Symbolic:
        """By RK4."""
        h = time / substeps
        for _ in range(substeps):
            first = self._rate(x, u)
            second = self._rate(x + h / 2 * first, u)
            third = self._rate(x + h / 2 * second, u)
            x = x + h / 6 * (first + 2 * (second + third) + self._rate(x + h * third, u))
        return x

    @cached_property
    def _step(self) -> ca.Function:
        """One RK4 step, of x, u and its length."""
        arguments = *self._symbols(), symbol("h")
        return ca.Function("step", arguments, [ca.densify(self._advanced(*arguments, 1))])

    def _poses(self, states: Array) -> Array:
        """With unit quaternions, for any leading axes."""
        poses = on_rows(self._pose, states.reshape(-1, self.states))
        poses[:, 3:] /= np.linalg.norm(poses[:, 3:], axis=1, keepdims=True)
        return poses.reshape(*states.shape[:-1], 7)

    def _velocities(self, states: Array, controls: Array, centroid: Array) -> Array:
        """0 where the pose has no derivative, as a heading along the velocity has at rest."""
        return np.nan_to_num(
            on_rows(self._velocity, states, controls, centroid[None]), posinf=0, neginf=0
        )

    @cached_property
    def _velocity(self) -> ca.Function:
        (x, u), centroid = self._symbols(), symbol("centroid", 3)
        pose = self._pose(x)
        velocity = twist(pose, ca.jtimes(pose, x, self._rate(x, u)), centroid)
        return ca.Function("velocity", [x, u, centroid], [ca.densify(velocity)])

    def _paths(self, starts: Array, controls: Array, dt: float, substeps: int) -> Array:
        """(m, substeps + 1, states): one interval from each start."""
        path, length = [starts], np.array([dt / substeps])
        for _ in range(substeps):
            path.append(on_rows(self._step, path[-1], controls, length))
        return np.stack(path, axis=1)


def require_dynamics(dynamics: object) -> None:
    if not isinstance(dynamics, Dynamics):
        raise ValueError(f"dynamics must be a Dynamics, such as planning.car(), not {dynamics!r}")
