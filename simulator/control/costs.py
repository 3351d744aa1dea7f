"""What a cost of states and controls is, sums of costs, and checks on what one returns."""

from abc import ABC, abstractmethod

import numpy as np

from geometry import checks
from geometry.checks import Array
from simulator.state import State


class Cost(ABC):
    """The base of all costs. For your own, subclass it with `value` and `gradient`.

    Every method takes a batch of m states. Costs can be added, and multiplied by a number that is
    not negative. Where one is used, a result of the wrong shape or with a NaN raises a
    `ValueError`.
    """

    @abstractmethod
    def value(self, state: State, u: Array, t: Array) -> Array:
        """The cost at each state.

        Args:
            state: A batch of m states.
            u: Their controls: (m, n, 6), or with joints (m, motors). A final cost gets zeros.
            t: (m,) their times (s).

        Returns:
            An (m,) array.
        """

    @abstractmethod
    def gradient(self, state: State, u: Array, t: Array) -> tuple[Array, Array]:
        """The derivatives of `value`.

        Args:
            state: A batch of m states.
            u: Their controls, as in `value`.
            t: (m,) their times (s).

        Returns:
            An (m, 2N) array for the states' tangent coordinates, and one for u in its own shape.
        """

    def hessian(self, state: State, u: Array, t: Array) -> Array:
        """The second derivatives of `value`. iLQR needs them, and they help `tune`.

        Any positive semidefinite estimate will do, such as Gauss-Newton's.

        Args:
            state: A batch of m states.
            u: Their controls, as in `value`.
            t: (m,) their times (s).

        Returns:
            An (m, k, k) array, in the 2N tangent coordinates and then the flattened control.

        Raises:
            NotImplementedError: The subclass has none.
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
        total = np.zeros((len(t), _width(state, u)))
        for weight, cost in self._terms:
            total += weight * gradient_of(cost, state, u, t)
        return split_gradient(total, u)

    def hessian(self, state: State, u: Array, t: Array) -> Array:
        total = np.zeros((len(t), _width(state, u), _width(state, u)))
        for weight, cost in self._terms:
            total += weight * hessian_of(cost, state, u, t)
        return total


def tangent_size(state: State) -> int:
    """Of a batch of states."""
    return 2 * state.v[0].size if state._model is None else state._model.layout.tangent_size


def _width(state: State, u: Array) -> int:
    return tangent_size(state) + u[0].size


def split_gradient(gradient: Array, u: Array) -> tuple[Array, Array]:
    width = gradient.shape[1] - u[0].size
    return gradient[:, :width], gradient[:, width:].reshape(u.shape)


def checked_cost(name: str, cost: Cost | None) -> Cost:
    if cost is not None and not isinstance(cost, Cost):
        raise ValueError(f"{name} must be a Cost, such as a PoseCost, not {cost!r}")
    return _Sum([]) if cost is None else cost


def value_of(cost: Cost, state: State, u: Array, t: Array) -> Array:
    return _checked(cost, "value", cost.value(state, u, t), t, ())


def gradient_of(cost: Cost, state: State, u: Array, t: Array) -> Array:
    """A row for each state: its tangent coordinates, and then the flattened control."""
    grad_state, grad_u = checks.pair(f"{type(cost).__name__}.gradient", cost.gradient(state, u, t))
    grad_state = _checked(
        cost, "gradient with respect to the state", grad_state, t, (tangent_size(state),)
    )
    grad_u = _checked(cost, "gradient with respect to u", grad_u, t, u.shape[1:])
    return np.concatenate([grad_state, grad_u.reshape(len(t), -1)], axis=1)


def hessian_of(cost: Cost, state: State, u: Array, t: Array) -> Array:
    return _checked(cost, "hessian", cost.hessian(state, u, t), t, (_width(state, u),) * 2)


def _checked(cost: Cost, what: str, values: Array, t: Array, shape: tuple[int, ...]) -> Array:
    name = f"{type(cost).__name__}'s {what}"
    if np.shape(values) == (len(t), *shape) and not np.isfinite(values).all():
        name += f" at t = {t[np.argwhere(~np.isfinite(values))[0, 0]]:g} s, entry "
    return checks.array(name, values, (len(t), *shape), copy=False)
