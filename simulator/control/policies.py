"""Policies u = π(θ, state, t), with their derivatives."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from geometry import checks
from geometry.checks import Array
from geometry.tree import NONE
from simulator.control.compiled import Architecture, Packed
from simulator.selection import Selection, control_places, tangent_places
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State


class Policy(ABC):
    """The base of all policies. For your own, subclass it with `__call__` and `backward`.

    `Objective` passes a batch of m states. The supplied policies also take a single one, and then
    return no batch axis.

    Attributes:
        size: The length of θ.
    """

    size: int

    @abstractmethod
    def __call__(self, theta: Array, state: State, t: float) -> Array:
        """The controls for some states.

        Args:
            theta: (size,) the policy's parameters.
            state: A batch of m states.
            t: The time (s).

        Returns:
            An (m, n, 6) array, or with joints an (m, motors) one, for `Simulator.step`.
        """

    @abstractmethod
    def backward(self, theta: Array, state: State, t: float, by_u: Array) -> tuple[Array, Array]:
        """The gradient of `(by_u * u).sum()`, where u is what the call returns.

        Args:
            theta: (size,) the policy's parameters.
            state: A batch of m states.
            t: The time (s).
            by_u: The loss's gradient with respect to u, in the shape of u.

        Returns:
            A (size,) array for θ, summed over the batch, and an (m, 2N) one for the states' tangent
            coordinates.
        """


class Commands(Policy):
    """Commands on some axes or motors, each squashed to u = limit × tanh(command / limit).

    These run inside the rollout's compiled code.
    """

    def __init__(self, sim: Simulator, actuated: Selection | None, limit: ArrayLike | None) -> None:
        self._model, self._layout = model_of(sim), layout_of(sim)
        places = control_places(self._model, "actuated", actuated)
        limits, nothing = np.full(len(places), np.inf), np.zeros(0, np.intp)
        if limit is not None:
            limits[:] = checks.array("limit", limit, (), (len(places),))
            checks.positive("limit", limits.min())
        first = sim.initial_state()
        rest = first.replace(v=np.zeros_like(first.v), joint_v=np.zeros_like(first.joint_v))
        widths, centres = np.array([len(places)]), np.zeros(len(places))
        self._architecture = Architecture(rest, NONE, nothing, widths, places, centres, limits)

    def _set_architecture(self, reference: State | None, **changes: Any) -> None:
        if reference is not None:
            changes["reference"] = self._model.checked_state(reference)
        self._architecture = replace(self._architecture, **changes)
        if "observed" in changes:
            self.size = self._architecture.size

    def _packed(self, theta: Array, times: Array) -> Packed:
        """For a batch of rollouts, whose steps start at these (m, T) times."""
        return Packed(self._architecture, theta)

    def _gradients(self, packed: Packed, times: Array) -> Array:
        """(m, size), after the backward pass."""
        return packed.grad_weights

    def __call__(self, theta: Array, state: State, t: float) -> Array:
        references = self._architecture.reference.q
        if self._model.checked_state(state).q.ndim < references.ndim:
            state = State.stack([state] * len(references))
        lead = state.q.shape[:-2]
        packed, _ = self._at(theta, math.prod(lead), t)
        return packed.evaluate(self._model, state)[0].reshape(*lead, *self._layout.control_shape)

    def backward(self, theta: Array, state: State, t: float, by_u: Array) -> tuple[Array, Array]:
        lead = self._model.checked_state(state).q.shape[:-2]
        count = math.prod(lead)
        grad_u = checks.array(
            "by_u", np.reshape(by_u, (count, -1)), (count, self._layout.control_size)
        )
        packed, times = self._at(theta, count, t)
        grad_state = packed.evaluate(self._model, state, grad_u)[1]
        return self._gradients(packed, times).sum(0), grad_state.reshape(*lead, -1)

    def _at(self, theta: Array, count: int, t: float) -> tuple[Packed, Array]:
        times = np.full((count, 1), checks.number("t", t))
        return self._packed(checks.array("theta", theta, (self.size,)), times), times


def runs_compiled(policy: Policy) -> TypeGuard[Commands]:
    """A subclass that has a law of its own does not."""
    kind = type(policy)
    return kind.__call__ is Commands.__call__ and kind.backward is Commands.backward


class LinearFeedback(Commands):
    """u = K e + k, where e holds the observed coordinates of `state.minus(reference)`.

    θ is the matrix (K, k) by rows. Its columns are the observed poses, their velocities, and 1.

    Args:
        sim: The simulator whose bodies or motors it drives.
        actuated: A body's name, a list of names, or a dict from names to axes among "x", "y", "z",
            "rx", "ry" and "rz". A bare name takes every axis that is not locked. With joints, it is
            one or more names of motors. By default all.
        observed: As `actuated`, but with joints it names those, and bodies without a parent. In a
            dict, a ball has the axes "rx", "ry" and "rz", and None takes every axis.
        reference: By default the simulator's first positions, at rest.
        limit: The largest control, as a number or one for each actuated entry. It is reached
            smoothly, as `limit × tanh(u / limit)`.

    Raises:
        ValueError: A name or an axis is unknown or stands twice, or a limit is not positive.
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
        self._set_architecture(reference, observed=np.r_[poses, self._layout.dofs + poses])


class Spline(Commands):
    """Controls that follow a cubic B-spline in time, whatever the state, and hold after its end.

    θ has `knots` control points for each actuated entry in turn. The spline stays within their
    range, so bounds on θ bound the controls.

    Args:
        sim: The simulator whose bodies or motors it drives.
        actuated: As in `LinearFeedback`.
        duration: Of the spline (s). It must be given.
        knots: The number of control points, at least 2. It must be given. Below 4 the degree is
            lower.
        limit: The largest control, as in `LinearFeedback`.

    Raises:
        ValueError: `duration` or `knots` is missing, a name is unknown, or a value is out of range.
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
        self.size = len(self._architecture.actuated) * knots

    def _packed(self, theta: Array, times: Array) -> Packed:
        points = theta.reshape(len(self._architecture.actuated), -1)
        return Packed(self._architecture, np.zeros(len(points)), self._basis.at(times) @ points.T)

    def _gradients(self, packed: Packed, times: Array) -> Array:
        return (packed.grad_offsets.mT @ self._basis.at(times)).reshape(len(times), -1)


class Basis:
    """The weights of a clamped B-spline's control points: cubic if there are four or more."""

    def __init__(self, duration: float, count: int) -> None:
        self.duration = checks.positive("duration", duration)
        self.count = checks.count("knots", count, 2)
        degree = min(self.count - 1, 3)
        breaks = np.pad(np.linspace(0, self.duration, count - degree + 1), degree, "edge")
        self._spline = BSpline(breaks, np.eye(count), degree)

    def __call__(self, t: float) -> Array:
        return self.at(np.array(checks.number("t", t)))

    def at(self, times: Array) -> Array:
        return self._spline(times.clip(0, self.duration))
