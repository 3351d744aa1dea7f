"""Policies u = π(θ, state, t), with their derivatives."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from geometry import checks
from geometry.checks import Array
from geometry.rotations import logarithm_jacobian, vjp
from simulator.selection import Selection, control_places, tangent_places
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State


class Policy(ABC):
    """`Objective` passes a batch of m states. Our own policies also take a single one."""

    size: int  # the length of θ

    @abstractmethod
    def __call__(self, theta: Array, state: State, t: float) -> Array:
        """The controls: (m, n, 6), or with joints (m, motors)."""

    @abstractmethod
    def backward(self, theta: Array, state: State, t: float, by_u: Array) -> tuple[Array, Array]:
        """The gradient of `(by_u * u).sum()` with respect to θ, and to each state (m, 2N)."""


class _Commands(Policy):
    """Commands on some axes or motors, each squashed to u = limit × tanh(command / limit)."""

    def __init__(self, sim: Simulator, actuated: Selection | None, limit: ArrayLike | None) -> None:
        self._model, self._layout = model_of(sim), layout_of(sim)
        self._actuated, self._limit = control_places(self._model, "actuated", actuated), None
        if limit is not None:
            self._limit = checks.array("limit", limit, (), (len(self._actuated),))
            checks.positive("limit", self._limit.min())

    def _matrix(self, theta: Array) -> Array:
        """θ, with a row for each actuated entry."""
        return checks.array("theta", theta, (self.size,)).reshape(len(self._actuated), -1)

    @abstractmethod
    def _features(self, state: State, t: float) -> Array:
        """What the matrix multiplies, with the state's leading axis."""

    def _state_gradient(self, state: State, grad_features: Array) -> Array:
        return np.zeros((*state.q.shape[:-2], self._layout.tangent_size))

    def __call__(self, theta: Array, state: State, t: float) -> Array:
        commands = self._features(self._model.checked_state(state), t) @ self._matrix(theta).T
        if self._limit is not None:
            commands = self._limit * np.tanh(commands / self._limit)
        u = np.zeros((*commands.shape[:-1], self._layout.control_size))
        u[..., self._actuated] = commands
        return u.reshape(*commands.shape[:-1], *self._layout.control_shape)

    def backward(self, theta: Array, state: State, t: float, by_u: Array) -> tuple[Array, Array]:
        matrix, features = self._matrix(theta), self._features(self._model.checked_state(state), t)
        grad_commands = np.reshape(by_u, (*features.shape[:-1], -1))[..., self._actuated]
        if self._limit is not None:
            grad_commands = grad_commands * (1 - np.tanh(features @ matrix.T / self._limit) ** 2)
        grad_matrix = np.atleast_2d(grad_commands).T @ np.atleast_2d(features)
        return grad_matrix.ravel(), self._state_gradient(state, grad_commands @ matrix)


class LinearFeedback(_Commands):
    """u = K e + k, where e holds the observed coordinates of `state.minus(reference)`.

    θ is the matrix (K, k) by rows. Its columns are the observed poses, their velocities, and 1.

    Args:
        actuated: A body's name, a list of names, or a dict from names to axes such as
            `("x", "y", "rz")`. With joints, names of motors. By default all that is not locked.
        observed: As `actuated`, but with joints it names those and bodies without a parent.
        reference: By default the simulator's first positions, at rest.
        limit: The largest control, as a number or for each actuated entry. It is reached smoothly.
    """

    def __init__(
        self,
        sim: Simulator,
        actuated: Selection | None = None,
        observed: Selection | None = None,
        *,
        reference: State | None = None,
        limit: ArrayLike | None = None,
    ) -> None:
        super().__init__(sim, actuated, limit)
        poses = tangent_places(self._model, "observed", observed)
        self._observed = np.r_[poses, self._layout.dofs + poses]
        if reference is None:
            first = sim.initial_state()
            reference = first.replace(
                v=np.zeros_like(first.v), joint_v=np.zeros_like(first.joint_v)
            )
        self._reference = self._model.checked_state(reference)
        self.size = len(self._actuated) * (len(self._observed) + 1)

    def _features(self, state: State, t: float) -> Array:
        errors = state.minus(self._reference)
        return np.concatenate([errors[..., self._observed], np.ones_like(errors[..., :1])], axis=-1)

    def _state_gradient(self, state: State, grad_features: Array) -> Array:
        lead = state.q.shape[:-2]
        grad_errors = np.zeros((*lead, self._layout.tangent_size))
        grad_errors[..., self._observed] = grad_features[..., :-1]
        places = self._layout.turn_places
        turns = state.minus(self._reference)[..., places]
        grad_errors[..., places] = vjp(grad_errors[..., places], logarithm_jacobian(turns))
        return grad_errors


class Spline(_Commands):
    """Controls that follow a cubic B-spline in time, whatever the state, and hold after its end.

    θ has `knots` control points for each actuated entry in turn. The spline stays within their
    range, so bounds on θ bound the controls. `actuated` and `limit` are as in `LinearFeedback`.
    """

    def __init__(
        self,
        sim: Simulator,
        actuated: Selection | None = None,
        duration: float | None = None,
        knots: int | None = None,
        *,
        limit: ArrayLike | None = None,
    ) -> None:
        super().__init__(sim, actuated, limit)
        if duration is None or knots is None:
            raise ValueError(f"duration is {duration} and knots is {knots}: give both")
        self._basis = Basis(duration, knots)
        self.size = len(self._actuated) * knots

    def _features(self, state: State, t: float) -> Array:
        return np.tile(self._basis(t), (*state.q.shape[:-2], 1))


class Basis:
    """The weights of a clamped B-spline's control points: cubic if there are four or more."""

    def __init__(self, duration: float, count: int) -> None:
        self._duration = checks.positive("duration", duration)
        degree = min(checks.count("knots", count, 2) - 1, 3)
        breaks = np.pad(np.linspace(0, self._duration, count - degree + 1), degree, "edge")
        self._spline = BSpline(breaks, np.eye(count), degree)

    def __call__(self, t: float) -> Array:
        return self._spline(min(max(checks.number("t", t), 0), self._duration))
