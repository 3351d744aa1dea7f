"""The Cartesian impedance law of Dietz et al., "Robust Rigid Body Assembly", equation (18).

With E = R_r Rᵀ, the turn from the body to its reference, and all vectors in world axes:

    force  = kₜ (c_r − c) + Dₜ (v_r − v)
    torque = kᵣ vee(E − Eᵀ)/2 + R Dᵣ Rᵀ (ω_r − ω)

vee(E − Eᵀ)/2 is their 2ηε. Damping is critical: Dₜ = 2 √(kₜ m) and Dᵣ = 2 √(kᵣ I).
"""

import warnings
from typing import NamedTuple

import numpy as np

from geometry import checks
from geometry.checks import Array
from geometry.rotations import (
    between,
    exponential,
    exponential_jacobian,
    logarithm_jacobian,
    matrices,
    skew,
    times,
    vjp,
)
from simulator.control.policies import Basis, Policy
from simulator.simulator import Simulator, model_of
from simulator.state import State

# The law is applied explicitly, so its frequency times dt must stay below 2 (√2 − 1).
STABLE_PHASE = 0.82


class Gains(NamedTuple):
    linear: float  # N/m
    angular: float  # N m/rad
    linear_damping: float
    angular_damping: Array  # (3, 3) in the body's axes
    frequency: float  # rad/s: the highest


class Frame(NamedTuple):
    centre: Array  # (..., 3)
    turn: Array  # (..., 3, 3)
    velocity: Array  # (..., 6)


def critical_gains(linear: float, angular: float, mass: float, inertia: Array) -> Gains:
    moments, axes = np.linalg.eigh(inertia)
    damping = 2 * axes * np.sqrt(angular * moments) @ axes.T
    frequency = np.sqrt(max(linear / mass, angular / moments[0]))
    return Gains(linear, angular, 2 * np.sqrt(linear * mass), damping, frequency)


def spring_and_damper(gains: Gains, reference: Frame, body: Frame) -> tuple[Array, Array]:
    """Two (..., 6) wrenches, whose sum is the law."""
    error, lag = reference.turn @ body.turn.swapaxes(-1, -2), reference.velocity - body.velocity
    twist = (error - error.swapaxes(-1, -2))[..., (2, 0, 1), (1, 2, 0)] / 2
    spring = gains.linear * (reference.centre - body.centre), gains.angular * twist
    damper = gains.linear_damping * lag[..., :3], times(_damping(gains, body), lag[..., 3:])
    return np.concatenate(spring, axis=-1), np.concatenate(damper, axis=-1)


def _damping(gains: Gains, body: Frame) -> Array:
    return body.turn @ gains.angular_damping @ body.turn.swapaxes(-1, -2)


class Impedance(Policy):
    """A critically damped spring that pulls one body along a reference, and carries its weight.

    θ has `knots` rows of six: the control points of a cubic B-spline of the reference's shift (m)
    and rotation vector (rad), from the body's pose in `sim.initial_state()`. Its last two entries
    are the logarithms of factors on the two stiffnesses. So θ = 0 holds the body where it starts. A
    call whose θ makes the spring unstable gives a `RuntimeWarning`.

    Args:
        sim: A simulator without joints.
        body: A moving body's name.
        duration: Of the spline (s). After it the reference stands still.
        knots: The number of control points, at least 2.
        stiffness: In N/m.
        angular_stiffness: In N m/rad.

    Raises:
        ValueError: `sim` has joints or a batch of parameters, the body is unknown or kinematic, or
            the stiffnesses are unstable at `sim.dt`.
    """

    def __init__(
        self,
        sim: Simulator,
        body: str,
        duration: float,
        knots: int,
        *,
        stiffness: float,
        angular_stiffness: float,
    ) -> None:
        self._model, self._row = model_of(sim), sim.index(body)
        if self._model.layout.jointed:
            raise ValueError(
                f"Impedance puts a wrench on {body!r}, but with joints u drives motors: give them "
                "kp and kd, which makes each an impedance, and move their targets with a Spline"
            )
        if self._model.bodies[self._row].kinematic or self._model.batch:
            raise ValueError(
                f"{body!r} must feel forces and have one mass: make it not kinematic, and pass "
                "a simulator without a batch of parameters"
            )
        self._mass, self._inertia = (
            sim.parameters.mass[self._row],
            sim.parameters.inertia[self._row],
        )
        self._stiffness = np.array(
            [
                checks.positive("stiffness", stiffness),
                checks.positive("angular_stiffness", angular_stiffness),
            ]
        )
        self._centroid = sim.parameters.center_of_mass[self._row]
        self._basis, self._dt, self.size = Basis(duration, knots), sim.dt, 6 * knots + 2
        self._start = self._frame(sim.initial_state())
        frequency = self._gains(np.zeros(2)).frequency
        if frequency * sim.dt > STABLE_PHASE:
            raise ValueError(
                f"stiffness and angular_stiffness make {body!r} ring at {frequency:.3g} rad/s, "
                f"which is unstable: lower them, or keep dt below {STABLE_PHASE / frequency:.2g}"
            )

    def _gains(self, theta: Array) -> Gains:
        linear, angular = self._stiffness * np.exp(theta[-2:])
        return critical_gains(linear, angular, self._mass, self._inertia)

    def _frame(self, state: State) -> Frame:
        pose = self._model.checked_state(state).q[..., self._row, :]
        turn = matrices(pose[..., 3:])
        return Frame(pose[..., :3] + turn @ self._centroid, turn, state.v[..., self._row, :])

    def _reference(self, theta: Array, t: float) -> tuple[Frame, Array, Array]:
        """Also the spline's weights and its values, now and one step later."""
        weights = np.array([self._basis(t), self._basis(t + self._dt)])
        moves = weights @ checks.array("theta", theta, (self.size,))[:-2].reshape(-1, 6)
        now, later = exponential(moves[:, 3:])
        velocity = np.r_[moves[1, :3] - moves[0, :3], between(later, now)] / self._dt
        frame = Frame(self._start.centre + moves[0, :3], matrices(now) @ self._start.turn, velocity)
        return frame, weights, moves

    def __call__(self, theta: Array, state: State, t: float) -> Array:
        reference, body, u = (
            self._reference(theta, t)[0],
            self._frame(state),
            np.zeros(state.v.shape),
        )
        gains = self._gains(theta)
        if gains.frequency * self._dt > STABLE_PHASE:  # an error would end a line search
            message = "theta makes the impedance too stiff for this dt: bound its last two entries"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        u[..., self._row, :] = np.add(*spring_and_damper(gains, reference, body))
        u[..., self._row, :3] -= self._mass * self._model.parameters.gravity
        return u

    def backward(self, theta: Array, state: State, t: float, by_u: Array) -> tuple[Array, Array]:
        (reference, weights, moves), body = self._reference(theta, t), self._frame(state)
        gains, grad_wrench = self._gains(theta), np.asarray(by_u)[..., self._row, :]
        grad_force, grad_torque = grad_wrench[..., :3], grad_wrench[..., 3:]

        # With E → exp(a) E exp(−b), vee(E − Eᵀ) changes by (tr E − E) a − (tr E − Eᵀ) b.
        error, damping = reference.turn @ body.turn.swapaxes(-1, -2), _damping(gains, body)
        spring = gains.angular / 2 * (np.einsum("...ii,jk->...jk", error, np.eye(3)) - error)
        lag = (reference.velocity - body.velocity)[..., 3:]
        grad_own_turn = damping @ skew(lag) - skew(times(damping, lag)) - spring.swapaxes(-1, -2)
        grad_centre, grad_speed = gains.linear * grad_force, gains.linear_damping * grad_force
        grad_spin, arm = vjp(grad_torque, damping), body.turn @ self._centroid
        grad_turn = vjp(grad_torque, grad_own_turn) - np.cross(arm, grad_centre)
        grad_state = np.zeros((*grad_force.shape[:-1], 2, *self._model.layout.velocity_shape))
        grad_state[..., 0, self._row, :] = np.concatenate([-grad_centre, grad_turn], axis=-1)
        grad_state[..., 1, self._row, :] = -np.concatenate([grad_speed, grad_spin], axis=-1)

        grad_reference = grad_centre, vjp(grad_torque, spring), grad_speed, grad_spin
        grad_moves = self._through_reference(reference, moves, *map(_total, grad_reference))
        springs, dampers = spring_and_damper(gains, reference, body)
        grad_logarithms = _total(grad_wrench * (springs + dampers / 2)).reshape(2, 3).sum(1)
        grad_theta = np.r_[(weights.T @ grad_moves).ravel(), grad_logarithms]
        return grad_theta, grad_state.reshape(*grad_force.shape[:-1], -1)

    def _through_reference(
        self,
        reference: Frame,
        moves: Array,
        grad_centre: Array,
        grad_turn: Array,
        grad_speed: Array,
        grad_spin: Array,
    ) -> Array:
        """(2, 6), with respect to the spline's values now and one step later."""
        step = self._dt * reference.velocity[3:]
        grad_later = grad_spin / self._dt @ logarithm_jacobian(step)
        grad_turns = np.array([grad_turn - grad_later @ matrices(exponential(step)), grad_later])
        grad_shifts = [grad_centre - grad_speed / self._dt, grad_speed / self._dt]
        return np.c_[grad_shifts, vjp(grad_turns, exponential_jacobian(moves[:, 3:]))]


def _total(rows: Array) -> Array:
    return np.atleast_2d(rows).sum(0)
