"""Costs of states and controls, with their derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.rotations import between, logarithm_jacobian, vjp
from simulator.simulator import Simulator, layout_of
from simulator.state import State


class Cost(ABC):
    """Every method takes a batch of m states, their (m, n, 6) controls and their (m,) times.

    Costs can be added, and multiplied by a number.
    """

    @abstractmethod
    def value(self, state: State, u: Array, t: Array) -> Array:
        """(m,)"""

    @abstractmethod
    def gradient(self, state: State, u: Array, t: Array) -> tuple[Array, Array]:
        """With respect to the state's tangent coordinates (m, 12n), and the control (m, n, 6)."""

    def hessian(self, state: State, u: Array, t: Array) -> Array:
        """(m, 18n, 18n), in the state and then the control. Only iLQR needs it.

        Any positive semidefinite estimate will do, such as Gauss-Newton's.
        """
        raise NotImplementedError(f"iLQR needs a hessian method on {type(self).__name__}: add one")

    def __add__(self, other: "Cost") -> "Cost":
        return _Sum([(1.0, self), (1.0, other)]) if isinstance(other, Cost) else NotImplemented

    def __mul__(self, weight: float) -> "Cost":
        return _Sum([(checks.number("the weight of a cost", weight, 0), self)])

    __rmul__ = __mul__

    def __radd__(self, other: int) -> "Cost":
        return self if other == 0 else NotImplemented  # for `sum`


class _Sum(Cost):
    def __init__(self, terms: list[tuple[float, Cost]]) -> None:
        self._terms = terms

    def value(self, state: State, u: Array, t: Array) -> Array:
        return sum((w * value_of(cost, state, u, t) for w, cost in self._terms), np.zeros(len(t)))

    def gradient(self, state: State, u: Array, t: Array) -> tuple[Array, Array]:
        total = np.zeros((len(t), 3 * u[0].size))
        for weight, cost in self._terms:
            total += weight * gradient_of(cost, state, u, t)
        return _split(total, u)

    def hessian(self, state: State, u: Array, t: Array) -> Array:
        total = np.zeros((len(t), 3 * u[0].size, 3 * u[0].size))
        for weight, cost in self._terms:
            total += weight * hessian_of(cost, state, u, t)
        return total


def _split(gradient: Array, u: Array) -> tuple[Array, Array]:
    return gradient[:, : -u[0].size], gradient[:, -u[0].size :].reshape(u.shape)


def checked_cost(name: str, cost: Cost | None) -> Cost:
    if cost is not None and not isinstance(cost, Cost):
        raise ValueError(f"{name} must be a Cost, such as a PoseCost, not {cost!r}")
    return _Sum([]) if cost is None else cost


def value_of(cost: Cost, state: State, u: Array, t: Array) -> Array:
    return _checked(cost, "value", cost.value(state, u, t), t, ())


def gradient_of(cost: Cost, state: State, u: Array, t: Array) -> Array:
    """(m, 18n)"""
    grad_state, grad_u = checks.pair(f"{type(cost).__name__}.gradient", cost.gradient(state, u, t))
    grad_state = _checked(
        cost, "gradient with respect to the state", grad_state, t, (2 * u[0].size,)
    )
    grad_u = _checked(cost, "gradient with respect to u", grad_u, t, u.shape[1:])
    return np.concatenate([grad_state, grad_u.reshape(len(t), -1)], axis=1)


def hessian_of(cost: Cost, state: State, u: Array, t: Array) -> Array:
    return _checked(cost, "hessian", cost.hessian(state, u, t), t, (3 * u[0].size,) * 2)


def _checked(cost: Cost, what: str, values: Array, t: Array, shape: tuple[int, ...]) -> Array:
    name = f"{type(cost).__name__}'s {what}"
    if np.shape(values) == (len(t), *shape) and not np.isfinite(values).all():
        name += f" at t = {t[np.argwhere(~np.isfinite(values))[0, 0]]:g} s, entry "
    return checks.array(name, values, (len(t), *shape), copy=False)


class _Squares(Cost):
    """Σ weight × error², of errors that depend on a few of the 18n coordinates."""

    def __init__(self, sim: Simulator, columns: NDArray[np.intp], weights: Array) -> None:
        self._layout, self._columns, self._weights = layout_of(sim), columns, weights
        self._width = self._layout.tangent_size + self._layout.control_size

    @abstractmethod
    def _errors(self, state: State, u: Array) -> Array:
        """(m, k)"""

    def _jacobian(self, errors: Array) -> Array:
        """With respect to the chosen columns."""
        return np.eye(len(self._columns))

    def _checked_errors(self, state: State, u: Array) -> Array:
        if not isinstance(state, State) or state.q.shape[1:] != self._layout.pose_shape:
            raise ValueError(
                f"{type(self).__name__} takes a batch of states of {self._layout.body_count} "
                "bodies: make it for the simulator in use, and give one state as "
                " State.stack([state])"
            )
        return self._errors(state, u)

    def value(self, state: State, u: Array, t: Array) -> Array:
        return self._checked_errors(state, u) ** 2 @ self._weights

    def gradient(self, state: State, u: Array, t: Array) -> tuple[Array, Array]:
        errors, total = self._checked_errors(state, u), np.zeros((len(u), self._width))
        total[:, self._columns] = vjp(2 * self._weights * errors, self._jacobian(errors))
        return _split(total, u)

    def hessian(self, state: State, u: Array, t: Array) -> Array:
        jacobian = self._jacobian(self._checked_errors(state, u))
        total = np.zeros((len(u), self._width, self._width))
        block = 2 * (jacobian.swapaxes(-1, -2) * self._weights) @ jacobian
        total[:, self._columns[:, None], self._columns] = block
        return total


def _weights(name: str, weight: ArrayLike, count: int) -> Array:
    given = checks.array(name, weight, (), (count,))
    checks.number(name, given.min(), 0)
    return np.broadcast_to(given, count)


def _places(sim: Simulator, bodies: str | Iterable[str] | None) -> NDArray[np.intp]:
    """Of all six axes of these bodies, in a flattened (n, 6) array."""
    rows = np.arange(layout_of(sim).body_count)
    if isinstance(bodies, Mapping):
        raise ValueError(f"bodies is {bodies!r}: list names only, and choose axes by their weights")
    if bodies is not None:
        names = [bodies] if isinstance(bodies, str) or not isinstance(bodies, Iterable) else bodies
        rows = np.unique(np.array([sim.index(name) for name in names], int))
    return layout_of(sim).places(rows)


class PoseCost(_Squares):
    """The squared distance (m²) from a position, plus the squared angle from an orientation.

    Args:
        position, orientation: The target. One that is left out is free.
        position_weight, orientation_weight: A number, or one for each world axis.
        relative_to: Another body, from whose position `position` is measured, in world axes.
    """

    def __init__(
        self,
        sim: Simulator,
        body: str,
        *,
        position: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
        position_weight: ArrayLike = 1.0,
        orientation_weight: ArrayLike = 1.0,
        relative_to: str | None = None,
    ) -> None:
        if position is None and orientation is None:
            raise ValueError("position and orientation are both missing: give at least one")
        if relative_to == body:
            raise ValueError(f"relative_to is {body!r} itself: name another body")
        columns = _places(sim, [body])
        self._row, self._other = sim.index(body), None
        if relative_to is not None:
            self._other, columns = sim.index(relative_to), np.r_[columns, _places(sim, relative_to)]
        self._position = checks.array("position", [0] * 3 if position is None else position, (3,))
        self._orientation = checks.orientation(
            "orientation", (1, 0, 0, 0) if orientation is None else orientation
        )
        weights = np.r_[
            _weights("position_weight", position_weight, 3) * (position is not None),
            _weights("orientation_weight", orientation_weight, 3) * (orientation is not None),
        ]
        super().__init__(sim, columns, weights)

    def _errors(self, state: State, u: Array) -> Array:
        pose, origin = (
            state.q[:, self._row],
            0 if self._other is None else state.q[:, self._other, :3],
        )
        turn = between(pose[:, 3:], self._orientation)
        return np.concatenate([pose[:, :3] - origin - self._position, turn], axis=1)

    def _jacobian(self, errors: Array) -> Array:
        count = len(self._columns)
        jacobian = np.tile(np.eye(6, count) - np.eye(6, count, 6), (len(errors), 1, 1))
        jacobian[:, 3:, 3:6], jacobian[:, 3:, 6:] = logarithm_jacobian(errors[:, 3:]), 0
        return jacobian


class VelocityCost(_Squares):
    """The squared difference from a (6,) velocity, for these bodies or for all.

    `weight` is a number, or one for each of the six axes.
    """

    def __init__(
        self,
        sim: Simulator,
        bodies: str | Iterable[str] | None = None,
        *,
        velocity: ArrayLike = (0, 0, 0, 0, 0, 0),
        weight: ArrayLike = 1.0,
    ) -> None:
        self._places = _places(sim, bodies)
        self._target = np.resize(checks.array("velocity", velocity, (6,)), len(self._places))
        weights = np.resize(_weights("weight", weight, 6), len(self._places))
        super().__init__(sim, layout_of(sim).dofs + self._places, weights)

    def _errors(self, state: State, u: Array) -> Array:
        return state.v.reshape(len(u), -1)[:, self._places] - self._target


class EffortCost(_Squares):
    """The squared control of these bodies, or of all. `weight` is as in `VelocityCost`."""

    def __init__(
        self, sim: Simulator, bodies: str | Iterable[str] | None = None, *, weight: ArrayLike = 1.0
    ) -> None:
        self._places = _places(sim, bodies)
        weights = np.resize(_weights("weight", weight, 6), len(self._places))
        super().__init__(sim, layout_of(sim).tangent_size + self._places, weights)

    def _errors(self, state: State, u: Array) -> Array:
        return u.reshape(len(u), -1)[:, self._places]
