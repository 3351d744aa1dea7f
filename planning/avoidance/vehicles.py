"""The dynamics of some common vehicles."""

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from planning.avoidance.dynamics import Dynamics
from planning.nlp.symbols import Symbolic, matrix
from simulator.body_fields import checked_inertia


def planar_body(mass: float, inertia: float) -> Dynamics:
    """A body that forces move in the plane z = 0.

    Args:
        mass: In kg.
        inertia: About z (kg m²).

    Returns:
        Dynamics whose state is (x, y, vx, vy, angle, spin), and whose control is (fx, fy, torque)
        in world axes.

    Raises:
        ValueError: A value is not positive.
    """
    mass, inertia = checks.positive("mass", mass), checks.positive("inertia", inertia)
    return Dynamics(
        lambda x, u: [x[2:4], u[:2] / mass, x[5], u[2] / inertia], lambda x: x[[0, 1, 4]], 6, 3
    )


def car(wheelbase: float) -> Dynamics:
    """A kinematic bicycle in the plane z = 0. Its frame is at the rear axle, with x ahead.

    Args:
        wheelbase: The distance between the axles (m).

    Returns:
        Dynamics whose state is (x, y, heading, speed, steering angle). The controls are the rates
        of the last two (m/s² and rad/s).

    Raises:
        ValueError: The wheelbase is not positive.
    """
    length = checks.positive("wheelbase", wheelbase)
    return Dynamics(
        lambda x, u: [x[3] * ca.cos(x[2]), x[3] * ca.sin(x[2]), x[3] * ca.tan(x[4]) / length, u],
        lambda x: x[:3],
        5,
        2,
    )


def rigid_body(mass: float, inertia: ArrayLike, gravity: ArrayLike = (0, 0, 0)) -> Dynamics:
    """A free body in space, under a force and a torque.

    Args:
        mass: In kg.
        inertia: (3,) principal moments or a (3, 3) matrix, in the body's axes (kg m²).
        gravity: (3,) in m/s².

    Returns:
        Dynamics whose control is a force in world axes (N) and a torque in the body's (N m). The
        state has 12 entries: the position of the centre of mass, its velocity, the modified
        Rodrigues parameters p = axis tan(angle / 4), and the angular velocity in the body's axes. A
        full turn is singular.

    Raises:
        ValueError: The mass is not positive, or no solid has that inertia.
    """
    mass, moments = checks.positive("mass", mass), checked_inertia(inertia)
    weight = checks.array("gravity", gravity, (3,))
    return Dynamics(
        lambda x, u: _newton_euler(x, u[:3] / mass + weight, u[3:], moments), _pose, 12, 6
    )


def quadrotor(
    mass: float, inertia: ArrayLike, arm: float, drag: float, gravity: ArrayLike = (0, 0, -9.81)
) -> Dynamics:
    """A body that four rotors lift, which stand at +x, +y, −x and −y.

    Args:
        mass: In kg.
        inertia: (3,) principal moments or a (3, 3) matrix, in the body's axes (kg m²).
        arm: Each rotor's distance from the centre (m).
        drag: A rotor's torque about z over its thrust (m), with the signs + − + −.
        gravity: (3,) in m/s².

    Returns:
        Dynamics with the state of `rigid_body`. The controls are the four thrusts along the body's
        z (N). Bound them to keep them positive.

    Raises:
        ValueError: The mass or the arm is not positive, or no solid has that inertia.
    """
    mass, moments = checks.positive("mass", mass), checked_inertia(inertia)
    arm, drag = checks.positive("arm", arm), checks.number("drag", drag)
    weight = checks.array("gravity", gravity, (3,))
    mixer = ca.sparsify(ca.DM([[0, arm, 0, -arm], [-arm, 0, arm, 0], [drag, -drag, drag, -drag]]))

    def rate(x: Symbolic, u: Symbolic) -> Symbolic:
        lift = matrix(_pose(x)[3:])[:, 2] * ca.sum1(u) / mass
        return _newton_euler(x, lift + weight, mixer @ u, moments)

    return Dynamics(rate, _pose, 12, 4)


def _pose(x: Symbolic) -> Symbolic:
    return ca.vertcat(x[:3], 1 - ca.sumsqr(x[6:9]), 2 * x[6:9])


def _newton_euler(
    x: Symbolic, acceleration: Symbolic, torque: Symbolic, inertia: Array
) -> Symbolic:
    """ṗ = ((1 − |p|²) ω + 2 p × ω + 2 (p · ω) p) / 4 and I ω̇ = torque − ω × I ω."""
    p, spin = x[6:9], x[9:]
    turning = ((1 - ca.sumsqr(p)) * spin + 2 * ca.cross(p, spin) + 2 * ca.dot(p, spin) * p) / 4
    moments, inverse = (ca.sparsify(ca.DM(m)) for m in (inertia, np.linalg.inv(inertia)))
    return ca.vertcat(
        x[3:6], acceleration, turning, inverse @ (torque - ca.cross(spin, moments @ spin))
    )
