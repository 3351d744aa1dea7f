"""Costs that are weighted sums of squared errors: of bodies, of joints and of controls."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.rotations import between, logarithm_jacobian, vjp
from simulator.control.costs import Cost, split_gradient
from simulator.dynamics import bodies_vjp
from simulator.layout import Layout, Places
from simulator.model import Model
from simulator.selection import Names, control_places, listed
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State


class Squares(Cost):
    """Σ weight × error², of errors that depend on a few coordinates of the state and control."""

    def __init__(self, sim: Simulator, columns: Places, weights: Array) -> None:
        self._layout, self._columns, self._weights = layout_of(sim), columns, weights
        self._width = self._layout.tangent_size + self._layout.control_size

    @abstractmethod
    def _errors(self, state: State, u: Array) -> Array:
        """(m, k)"""

    def _jacobian(self, state: State, errors: Array) -> Array:
        """With respect to the chosen columns."""
        return np.eye(len(self._columns))

    def _in_tangent(self, state: State, rows: Array) -> tuple[Array, Places]:
        """Rows (m, k, columns) of derivatives, and their places in the state and control."""
        return rows, self._columns

    def _checked_errors(self, state: State, u: Array) -> Array:
        layout, name = self._layout, type(self).__name__
        if (
            not isinstance(state, State)
            or state.q.shape[1:] != layout.pose_shape
            or state._joints.shape[-1] != layout.joint_size
        ):
            joints = f" and {layout.joint_size} joint values" * layout.jointed
            raise ValueError(
                f"{name} takes a batch of states of {layout.body_count} bodies{joints}: make it "
                "for the simulator in use, and give one state as State.stack([state])"
            )
        if layout.jointed and np.shape(u)[1:] != layout.control_shape:
            raise ValueError(
                f"{name} takes u of shape (m, {layout.control_size}), not {np.shape(u)}: "
                "give each state one entry for each motor"
            )
        return self._errors(state, u)

    def value(self, state: State, u: Array, t: Array) -> Array:
        return self._checked_errors(state, u) ** 2 @ self._weights

    def gradient(self, state: State, u: Array, t: Array) -> tuple[Array, Array]:
        errors, total = self._checked_errors(state, u), np.zeros((len(u), self._width))
        own = vjp(2 * self._weights * errors, self._jacobian(state, errors))
        rows, places = self._in_tangent(state, own[:, None])
        total[:, places] = rows[:, 0]
        return split_gradient(total, u)

    def hessian(self, state: State, u: Array, t: Array) -> Array:
        jacobian, places = self._in_tangent(
            state, self._jacobian(state, self._checked_errors(state, u))
        )
        total = np.zeros((len(u), self._width, self._width))
        block = 2 * (jacobian.swapaxes(-1, -2) * self._weights) @ jacobian
        total[:, places[:, None], places] = block
        return total


class BodySquares(Squares):
    """Its columns count among every body's pose and then every body's velocity, links too."""

    def _in_tangent(self, state: State, rows: Array) -> tuple[Array, Places]:
        if not self._layout.jointed:
            return rows, self._columns
        count = rows.shape[-2]
        seeds = np.zeros((len(state.q), count, self._layout.body_tangent_size))
        seeds[..., self._columns] = rows
        q, v, joints = (np.repeat(x, count, axis=0) for x in (state.q, state.v, state._joints))
        # The state's own model placed its links, perhaps with other centres of mass than ours.
        tangents = bodies_vjp(cast(Model, state._model), (q, v, joints), seeds)
        return tangents, np.arange(self._layout.tangent_size)


def checked_weights(name: str, weight: ArrayLike, count: int) -> Array:
    given = checks.array(name, weight, (), (count,))
    checks.number(name, given.min(), 0)
    return np.broadcast_to(given, count)


def _body_places(sim: Simulator, bodies: Names | None) -> Places:
    """Of all six axes of these bodies, in a flattened (n, 6) array."""
    rows = np.arange(layout_of(sim).body_count)
    if isinstance(bodies, Mapping):
        raise ValueError(f"bodies is {bodies!r}: list names only, and choose axes by their weights")
    if bodies is not None:
        rows = np.unique(np.array([sim.index(name) for name in listed("bodies", bodies)], int))
    return layout_of(sim).places(rows)


class PoseCost(BodySquares):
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
        columns = _body_places(sim, [body])
        self._row, self._other = sim.index(body), None
        if relative_to is not None:
            self._other, columns = (
                sim.index(relative_to),
                np.r_[columns, _body_places(sim, relative_to)],
            )
        self._position = checks.array("position", [0] * 3 if position is None else position, (3,))
        self._orientation = checks.orientation(
            "orientation", (1, 0, 0, 0) if orientation is None else orientation
        )
        weights = np.r_[
            checked_weights("position_weight", position_weight, 3) * (position is not None),
            checked_weights("orientation_weight", orientation_weight, 3)
            * (orientation is not None),
        ]
        super().__init__(sim, columns, weights)

    def _errors(self, state: State, u: Array) -> Array:
        pose, origin = (
            state.q[:, self._row],
            0 if self._other is None else state.q[:, self._other, :3],
        )
        turn = between(pose[:, 3:], self._orientation)
        return np.concatenate([pose[:, :3] - origin - self._position, turn], axis=1)

    def _jacobian(self, state: State, errors: Array) -> Array:
        count = len(self._columns)
        jacobian = np.tile(np.eye(6, count) - np.eye(6, count, 6), (len(errors), 1, 1))
        jacobian[:, 3:, 3:6], jacobian[:, 3:, 6:] = logarithm_jacobian(errors[:, 3:]), 0
        return jacobian


class VelocityCost(BodySquares):
    """The squared difference from a (6,) velocity, for these bodies or for all.

    `weight` is a number, or one for each of the six axes.
    """

    def __init__(
        self,
        sim: Simulator,
        bodies: Names | None = None,
        *,
        velocity: ArrayLike = (0, 0, 0, 0, 0, 0),
        weight: ArrayLike = 1.0,
    ) -> None:
        self._places = _body_places(sim, bodies)
        self._target = np.resize(checks.array("velocity", velocity, (6,)), len(self._places))
        weights = np.resize(checked_weights("weight", weight, 6), len(self._places))
        super().__init__(sim, layout_of(sim).body_tangent_size // 2 + self._places, weights)

    def _errors(self, state: State, u: Array) -> Array:
        return state.v.reshape(len(u), -1)[:, self._places] - self._target


class JointCost(Squares):
    """The squared differences of these joints, or of all, from positions and from velocities.

    A ball's difference in position is the rotation vector from its target.

    Args:
        position, velocity: The target: a number for all, or these joints' parts of `joint_q` and
            `joint_v` in the order named. One that is left out is free. For a ball, 0 is no turn.
        position_weight, velocity_weight: A number, or one for each entry of that velocity.
    """

    def __init__(
        self,
        sim: Simulator,
        joints: Names | None = None,
        *,
        position: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        position_weight: ArrayLike = 1.0,
        velocity_weight: ArrayLike = 1.0,
    ) -> None:
        if position is None and velocity is None:
            raise ValueError("position and velocity are both missing: give at least one")
        layout = layout_of(sim)
        in_q, self._in_v = _joint_entries(layout, joints)
        count, places = len(self._in_v), layout.joint_places[self._in_v]
        self._position = _joint_target(layout, in_q, 0 if position is None else position)
        self._velocity = checks.array("velocity", 0 if velocity is None else velocity, (), (count,))
        self._turns = np.flatnonzero(np.isin(self._in_v, layout.ball_v)).reshape(-1, 3)
        weights = np.r_[
            checked_weights("position_weight", position_weight, count) * (position is not None),
            checked_weights("velocity_weight", velocity_weight, count) * (velocity is not None),
        ]
        super().__init__(sim, np.r_[places, layout.dofs + places], weights)

    def _errors(self, state: State, u: Array) -> Array:
        moves = self._layout.joints_minus(state.joint_q, self._position)
        return np.c_[moves[:, self._in_v], state.joint_v[:, self._in_v] - self._velocity]

    def _jacobian(self, state: State, errors: Array) -> Array:
        jacobian, turns = np.tile(np.eye(errors.shape[1]), (len(errors), 1, 1)), self._turns
        jacobian[:, turns[..., None], turns[:, None]] = logarithm_jacobian(errors[:, turns])
        return jacobian


def _joint_entries(layout: Layout, joints: Names | None) -> tuple[Places, Places]:
    """Where these joints stand in `joint_q` and in `joint_v`."""
    if not layout.joint_v_size:
        raise ValueError("sim has no joint with a coordinate: use PoseCost and VelocityCost")
    in_q, in_v = np.arange(layout.joint_q_size), np.arange(layout.joint_v_size)
    if joints is None:
        return in_q, in_v
    names = listed("joints", joints)
    slices = [layout.joint(name) for name in names]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"joints must name at least one joint, and none twice, not {joints!r}")
    for name in names:
        if not layout.joints[name].dofs:
            raise ValueError(f"joints holds {name!r}, which has no coordinate: leave it out")
    return np.concatenate([in_q[q] for q, _ in slices]), np.concatenate(
        [in_v[v] for _, v in slices]
    )


def _joint_target(layout: Layout, entries: Places, position: ArrayLike) -> Array:
    """A whole `joint_q`, with this position at these entries."""
    given = checks.array("position", position, (), (len(entries),))
    target = np.zeros(layout.joint_q_size)
    target[layout.ball_q[:, 0]] = 1
    if given.ndim == 0 and given and np.isin(entries, layout.ball_q).any():
        raise ValueError(
            f"position is {position!r}, but a ball needs a quaternion: give {len(entries)} numbers"
        )
    if given.ndim or given:
        target[entries] = given
    for ball in layout.ball_q:
        target[ball] = checks.orientation("position", target[ball])
    return target


class EffortCost(Squares):
    """The squared control of these bodies, or with joints of these motors. By default of all.

    `weight` is a number, or one for each of a body's six axes, or one for each of the motors.
    """

    def __init__(
        self,
        sim: Simulator,
        bodies: Names | None = None,
        *,
        motors: Names | None = None,
        weight: ArrayLike = 1.0,
    ) -> None:
        if layout_of(sim).jointed:
            if bodies is not None:
                raise ValueError(
                    f"bodies is {bodies!r}, but with joints u drives motors: use motors="
                )
            self._places = control_places(model_of(sim), "motors", motors)
            weights = checked_weights("weight", weight, len(self._places))
        else:
            if motors is not None:
                raise ValueError(f"motors is {motors!r}, but sim has no joints: use bodies=")
            self._places = _body_places(sim, bodies)
            weights = np.resize(checked_weights("weight", weight, 6), len(self._places))
        super().__init__(sim, layout_of(sim).tangent_size + self._places, weights)

    def _errors(self, state: State, u: Array) -> Array:
        return u.reshape(len(u), -1)[:, self._places]
