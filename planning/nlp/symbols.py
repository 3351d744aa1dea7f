"""CasADi expressions: users' functions traced, rotations, and evaluation on NumPy rows."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from geometry import algebra
from geometry.checks import Array

Symbolic = Any  # an SX; CasADi's own annotations have no common type for its arithmetic


def symbol(name: str, length: int = 1) -> Symbolic:
    return ca.SX.sym(name, length)


def traced(
    name: str, function: Callable[..., Any], sizes: dict[str, int], *lengths: int
) -> ca.Function:
    """A user's function of vectors with these sizes. It returns one of these lengths, or any."""
    if not callable(function):
        raise ValueError(f"{name} must be a function of ({', '.join(sizes)}), not {function!r}")
    arguments = [symbol(*item) for item in sizes.items()]
    try:
        result = function(*arguments)
        if isinstance(result, list | tuple | np.ndarray):
            result = ca.vertcat(*result)
        built = ca.Function("traced", arguments, [ca.densify(ca.vec(ca.SX(result)))])
    except Exception as error:
        reason = str(error).strip().partition("\n")[0]
        raise ValueError(
            f"{name} failed on CasADi symbols of lengths {sizes}: {reason}. Keep within those, and "
            "write it with CasADi's functions, such as casadi.sin and casadi.if_else"
        ) from error
    if lengths and built.numel_out(0) not in lengths:
        wanted = " or ".join(map(str, lengths))
        raise ValueError(f"{name} must return {wanted} entries, not {built.numel_out(0)}")
    for i in range(built.n_instructions()):  # math.sin turns a symbol into NaN, and says nothing
        if built.instruction_id(i) == ca.OP_CONST and np.isnan(built.instruction_constant(i)):
            raise ValueError(f"{name} holds a NaN: use CasADi's functions, not those of math")
    return built


def on_rows(function: ca.Function, *arguments: Array) -> Array:
    """Its one dense result for each row of the arguments. A single row serves all."""
    count = max(map(len, arguments))
    result = np.empty((count, function.numel_out(0)))
    if min(map(len, arguments)) == 0:
        return result[:0]
    buffer, run = function.map(count).buffer()
    rows = [np.empty((count, function.numel_in(index))) for index in range(len(arguments))]
    for index, given in enumerate(arguments):
        rows[index][:] = np.reshape(given, (len(given), -1))
        buffer.set_arg(index, rows[index].data)
    buffer.set_res(0, result.data)
    run()
    return result


def _quat(quaternion: Symbolic) -> algebra.Quat:
    return algebra.Quat(quaternion[0], algebra.Vec(*ca.vertsplit(quaternion[1:])))


def _column(q: algebra.Quat) -> Symbolic:
    return ca.vertcat(q.w, *q.v)


def product(a: Symbolic, b: Symbolic) -> Symbolic:
    """Of quaternions."""
    return _column(algebra.compose(_quat(a), _quat(b)))


def conjugate(quaternion: Symbolic) -> Symbolic:
    return _column(algebra.conjugate(_quat(quaternion)))


def matrix(quaternion: Symbolic) -> Symbolic:
    """Of a quaternion of any length."""
    columns = algebra.rotation_at_length(_quat(quaternion), ca.sumsqr(quaternion))
    return ca.horzcat(*(ca.vertcat(*column) for column in columns))


def displacement(pose: Symbolic, origin: Symbolic) -> Symbolic:
    """The tangent coordinates of a pose near another, to second order, at any quaternion length."""
    change = product(pose[3:], conjugate(origin[3:]))
    return ca.vertcat(pose[:3] - origin[:3], 2 * change[1:] / change[0])


def spatial(pose: Symbolic) -> Symbolic:
    """Seven entries, from seven or from a planar (x, y, angle)."""
    if pose.numel() == 7:
        return pose
    return ca.vertcat(pose[0], pose[1], 0, ca.cos(pose[2] / 2), 0, 0, ca.sin(pose[2] / 2))


def twist(pose: Symbolic, rate: Symbolic, centroid: Symbolic) -> Symbolic:
    """The velocity of the centre of mass and the angular one, from a pose and its derivative."""
    spin = 2 * product(rate[3:], conjugate(pose[3:]))[1:] / ca.sumsqr(pose[3:])
    return ca.vertcat(rate[:3] + ca.cross(spin, matrix(pose[3:]) @ centroid), spin)
