"""Costs that are weighted sums of squared errors: of bodies, of joints and of controls."""

from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from integrators.costs import evaluate_costs
from simulator.control.costs import Cost, split_gradient
from simulator.control.terms import Terms, scaled, squared
from simulator.execution import QUERIES, Job, Pool
from simulator.forward import NOTHING
from simulator.layout import Layout, Places
from simulator.model import Model
from simulator.selection import Names, control_places, listed
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State

_TERMS_PER_BODY_STEP = 50  # which take about as long


class Squares(Cost):
    """Σ weight × error², in compiled code on all cores. A sum of these is one of these."""

    def __init__(self, sim: Simulator, terms: NDArray) -> None:
        self._model, self._layout, self._terms = model_of(sim), layout_of(sim), terms
        self._threads, self._name = sim._pool.threads, type(self).__name__

    def _with(self, terms: NDArray) -> "Squares":
        other = Squares.__new__(Squares)
        other._model, other._layout, other._terms = self._model, self._layout, terms
        other._threads, other._name = self._threads, self._name
        return other

    def __add__(self, other: Cost) -> Cost:
        if (
            _is_plain(self)
            and _is_plain(other)
            and self._layout.signature == other._layout.signature
        ):
            return self._with(np.concatenate([self._terms, other._terms]))
        return super().__add__(other)

    def __mul__(self, weight: float) -> Cost:
        if not _is_plain(self):
            return super().__mul__(weight)
        terms = self._terms.copy()
        terms["weight"] *= checks.number("the weight of a cost", weight, 0)
        return self._with(terms)

    __rmul__ = __mul__

    def value(self, state: State, u: Array, t: Array) -> Array:
        return self._derivative(state, u, 0)

    def gradient(self, state: State, u: Array, t: Array) -> tuple[Array, Array]:
        return split_gradient(self._derivative(state, u, 1), np.asarray(u))

    def hessian(self, state: State, u: Array, t: Array) -> Array:
        return self._derivative(state, u, 2)

    def _derivative(self, state: State, u: Array, order: int) -> Array:
        layout, controls = self._layout, self._checked_controls(state, u)
        count, width = len(controls), layout.tangent_size + layout.control_size
        results = [np.empty(count), NOTHING, NOTHING]
        results[order] = np.empty((count, *[width] * order))
        # The state's own model placed its links, perhaps with other centres of mass than ours.
        model = state._model if isinstance(state._model, Model) else self._model
        arrays = model.records, self._terms, state._q, state._v, state._joints, controls, *results

        def arguments(chunk: slice) -> tuple[Any, ...]:
            return *arrays, chunk.start, chunk.stop

        if count:
            work = (1 + order) * len(self._terms) // _TERMS_PER_BODY_STEP
            job = Job(Pool(QUERIES, self._threads), count, 1, work)
            job.run(evaluate_costs.compiled(model.features), arguments, False)
        return results[order]

    def _checked_controls(self, state: State, u: Array) -> Array:
        layout = self._layout
        if (
            not isinstance(state, State)
            or state.q.shape[1:] != layout.pose_shape
            or state._joints.shape[-1] != layout.joint_size
            or (state._model or self._model).layout.signature != layout.signature
        ):
            joints = f" and {layout.joint_size} joint values" * layout.jointed
            raise ValueError(
                f"{self._name} takes a batch of states of {layout.body_count} bodies{joints}: make "
                "it for the simulator in use, and give one state as State.stack([state])"
            )
        if layout.jointed and np.shape(u)[1:] != layout.control_shape:
            raise ValueError(
                f"{self._name} takes u of shape (m, {layout.control_size}), not {np.shape(u)}: "
                "give each state one entry for each motor"
            )
        if (self._terms["source"] < layout.state_size).all():
            return np.zeros((len(state.q), layout.control_size))
        shapes = [(len(state.q), *shape) for shape in (layout.control_shape, [layout.control_size])]
        return np.ascontiguousarray(checks.array("u", u, *shapes, copy=False))


def _is_plain(cost: object) -> TypeGuard[Squares]:
    """A subclass that has a law of its own is not."""
    return all(
        getattr(type(cost), name, None) is getattr(Squares, name)
        for name in ("value", "gradient", "hessian")
    )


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


class PoseCost(Squares):
    """A body's squared distance (m²) from a position, plus its squared angle from an orientation.

    Args:
        sim: The simulator whose states it will judge.
        body: A moving body's name. It may be a link.
        position: (3,) the target for the origin of its frame (m). By default it is free.
        orientation: (4,) the target's quaternion. By default it is free.
        position_weight: A number, or (3,) for the world's axes, for each m².
        orientation_weight: The same, for each rad².
        relative_to: Another body, from whose position `position` is measured, in world axes.

    Raises:
        ValueError: There is no target, a body is unknown, or a weight is negative.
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
        terms, row = Terms(layout_of(sim)), sim.index(body)
        target = checks.array("position", [0] * 3 if position is None else position, (3,))
        upright = checks.orientation(
            "orientation", (1, 0, 0, 0) if orientation is None else orientation
        )
        shifts = [[terms.position(row, axis)] for axis in range(3)]
        if relative_to is not None:
            for axis, shift in enumerate(shifts):
                shift.append(scaled(terms.position(sim.index(relative_to), axis), -1))
        turns = [[terms.turn(row, axis, upright)] for axis in range(3)]
        weights = np.r_[
            checked_weights("position_weight", position_weight, 3) * (position is not None),
            checked_weights("orientation_weight", orientation_weight, 3)
            * (orientation is not None),
        ]
        super().__init__(sim, squared(shifts + turns, np.r_[target, 0, 0, 0], weights))


class VelocityCost(Squares):
    """The squared difference of some bodies' velocities from a target.

    Args:
        sim: The simulator whose states it will judge.
        bodies: A name or several, of links too. By default all moving bodies.
        velocity: (6,) the target for each, in world axes (m/s, then rad/s).
        weight: A number, or (6,) for those axes.

    Raises:
        ValueError: A body is unknown, or a weight is negative.
    """

    def __init__(
        self,
        sim: Simulator,
        bodies: Names | None = None,
        *,
        velocity: ArrayLike = (0, 0, 0, 0, 0, 0),
        weight: ArrayLike = 1.0,
    ) -> None:
        terms, places = Terms(layout_of(sim)), _body_places(sim, bodies)
        targets = np.resize(checks.array("velocity", velocity, (6,)), len(places))
        weights = np.resize(checked_weights("weight", weight, 6), len(places))
        errors = [[terms.velocity(*divmod(place, 6))] for place in places]
        super().__init__(sim, squared(errors, targets, weights))


class JointCost(Squares):
    """The squared differences of some joints from target positions and velocities.

    A ball's difference in position is the rotation vector from its target. Other angles never wrap.

    Args:
        sim: The simulator whose states it will judge.
        joints: A name or several. By default all.
        position: A number for all, or these joints' parts of `joint_q` in the order named (rad or
            m). For a ball, 0 is no turn. By default it is free.
        velocity: The same for `joint_v` (rad/s or m/s).
        position_weight: A number, or one for each of these joints' entries of `joint_v`.
        velocity_weight: The same, for the velocities.

    Raises:
        ValueError: There is no target, a joint is unknown or has no coordinate, or a weight is
            negative.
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
        terms, (in_q, in_v) = Terms(layout), _joint_entries(layout, joints)
        joint_q, count = _joint_target(layout, in_q, 0 if position is None else position), len(in_v)
        speeds = checks.array("velocity", 0 if velocity is None else velocity, (), (count,))
        angles = np.zeros(layout.joint_v_size)
        angles[layout.scalar_v] = joint_q[layout.scalar_q]
        errors = [[terms.joint_position(entry, joint_q)] for entry in in_v]
        errors += [[terms.joint_velocity(entry)] for entry in in_v]
        targets = np.r_[angles[in_v], np.broadcast_to(speeds, count)]
        weights = np.r_[
            checked_weights("position_weight", position_weight, count) * (position is not None),
            checked_weights("velocity_weight", velocity_weight, count) * (velocity is not None),
        ]
        super().__init__(sim, squared(errors, targets, weights))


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
    """The squared entries of the control `u`.

    Args:
        sim: The simulator whose controls it will judge.
        bodies: Without joints, the name or names of those whose wrenches count. By default all.
        motors: With joints, the name or names of those that count. By default all.
        weight: A number, or (6,) for a body's axes, or one for each of the motors.

    Raises:
        ValueError: `bodies` is given with joints or `motors` without, a name is unknown, or a
            weight is negative.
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
            places = control_places(model_of(sim), "motors", motors)
            weights = checked_weights("weight", weight, len(places))
        else:
            if motors is not None:
                raise ValueError(f"motors is {motors!r}, but sim has no joints: use bodies=")
            places = _body_places(sim, bodies)
            weights = np.resize(checked_weights("weight", weight, 6), len(places))
        terms = Terms(layout_of(sim))
        super().__init__(sim, squared([[terms.control(place)] for place in places], 0, weights))
