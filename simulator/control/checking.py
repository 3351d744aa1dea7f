"""Checking a user's derivative against central differences."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geometry import checks
from geometry.checks import Array
from simulator.body_fields import AXES
from simulator.control.closed_loop import policy_gradient
from simulator.control.costs import Cost, gradient_of, tangent_size, value_of
from simulator.control.policies import Policy
from simulator.state import State

# A function of a displacement, its claimed gradient at zero, and the entries' names in blocks.
Claim = tuple[Callable[[Array], float], Array, list[list[str]]]


def check_derivative(
    subject: Policy | Cost | Callable[[Array], tuple[float, Array]],
    *arguments: Any,
    step: float = 1e-6,
    tolerance: float = 1e-4,
) -> float:
    """Compare a derivative of your own with central differences.

        check_derivative(policy, theta, state, t)
        check_derivative(cost, state, u, t)
        check_derivative(function, x)

    Args:
        subject: A policy, a cost, or a function of a flat x that returns a value and its gradient.
        *arguments: Where to check, as above. `state` and `u` are single ones. Choose the state
            turned and moving: at rest, many mistakes vanish.
        step: Of the differences, in each entry's own unit.
        tolerance: The relative error that is allowed.

    Returns:
        The worst error, as a share of the largest entry of its kind, such as the velocities.

    Raises:
        AssertionError: That is above the tolerance. The message names the entry.
        ValueError: The arguments fit none of the three forms.
    """
    step, tolerance = checks.positive("step", step), checks.positive("tolerance", tolerance)
    if not (callable(subject) or isinstance(subject, Cost)) or len(arguments) != (
        3 if isinstance(subject, Policy | Cost) else 1
    ):
        raise ValueError("pass (policy, theta, state, t), (cost, state, u, t) or (function, x)")
    function, claimed, blocks = (
        _of_policy(subject, *arguments)
        if isinstance(subject, Policy)
        else _of_cost(subject, *arguments)
        if isinstance(subject, Cost)
        else _of_function(subject, *arguments)
    )
    ends = np.array([(function(d), function(-d)) for d in step * np.eye(len(claimed))])
    measured = (ends[:, 0] - ends[:, 1]) / (2 * step)
    # Each block has its own units. Below the floor, differences are only rounding.
    floor = max(100 * np.spacing(abs(ends).max()) / step / tolerance, checks.SMALLEST)
    sizes = np.split(
        np.maximum(abs(measured), abs(claimed)), np.cumsum(list(map(len, blocks)))[:-1]
    )
    scales = np.concatenate([np.full(len(size), size.max(initial=floor)) for size in sizes])
    errors = abs(measured - claimed) / scales
    if errors[worst := errors.argmax()] > tolerance:
        name = [name for block in blocks for name in block][worst]
        raise AssertionError(
            f"the derivative with respect to {name} is {claimed[worst]:.6g}, but differences give "
            f"{measured[worst]:.6g}. If a contact is just closing or slipping, try another point."
        )
    return float(errors[worst])


def _of_function(function: Callable[[Array], tuple[float, Array]], x: Any) -> Claim:
    point = checks.array("x", x, ("size",))
    gradient = checks.array(
        "the gradient", checks.pair("function", function(point))[1], point.shape
    )
    names = [f"x[{i}]" for i in range(len(point))]
    return lambda d: checks.number("the value", function(point + d)[0]), gradient, [names]


def _of_policy(policy: Policy, theta: Any, state: State, t: float) -> Claim:
    point, batch = checks.array("theta", theta, ("size",)), State.stack([state])
    weights = np.random.default_rng(0).normal(size=(1, *_control_shape(state)))

    def weighted(d: Array) -> float:
        u = policy(point + d[: len(point)], batch.plus(d[len(point) :]), t)
        return float((weights * checks.array("the policy's u", u, weights.shape)).sum())

    grad_theta, grad_state = policy_gradient(policy, point, batch, t, weights)
    names = [[f"theta[{i}]" for i in range(len(point))], *_names(state)[:2]]
    return weighted, np.r_[grad_theta, grad_state[0]], names


def _of_cost(cost: Cost, state: State, u: Any, t: float) -> Claim:
    batch, times = State.stack([state]), np.array([checks.number("t", t)])
    control, width = checks.array("u", u, _control_shape(state))[None], tangent_size(batch)

    def value(d: Array) -> float:
        moved = control + d[width:].reshape(control.shape)
        return float(value_of(cost, batch.plus(d[:width]), moved, times)[0])

    return value, gradient_of(cost, batch, control, times)[0], _names(state)


def _control_shape(state: State) -> tuple[int, ...]:
    return state.v.shape if state._model is None else state._model.layout.control_shape


def _names(state: State) -> list[list[str]]:
    """Of the entries of the positions, of the velocities and of the control."""
    rows = range(len(state.q)) if state._model is None else state._model.layout.roots
    poses, velocities, controls = (
        [f"{axis} of body {row}'s {kind}" for row in rows for axis in AXES]
        for kind in ("pose", "velocity", "control")
    )
    if state._model is None:
        return [poses, velocities, controls]
    layout = state._model.layout
    joints = [
        f"{AXES[3 + i]} of " * (joint.dofs > 1) + f"joint {name}"
        for name, joint in layout.joints.items()
        for i in range(joint.dofs)
    ]
    return [
        poses + [f"{joint}'s position" for joint in joints],
        velocities + [f"{joint}'s velocity" for joint in joints],
        [f"motor {name}'s control" for name in layout.motor_names],
    ]
