"""A slider for each motor: its range, and its value."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.rotations import matrices
from integrators.tolerances import EARTH_GRAVITY
from simulator import World
from simulator.joints import Joint, Limits, Motor

_LEAST_REACH = 0.1  # m: for a joint that moves a mere point at its anchor
_OPEN = -np.inf, np.inf
_SPARE = 2.0  # times the force that holds all that a joint moves against gravity


@dataclass(frozen=True, eq=False)
class Sliders:
    names: list[str]
    ranges: Array  # (m, 2) finite
    first: Array  # (m,) which may lie beyond the ranges
    values: Array  # (m,)

    def reset(self) -> None:
        self.values[:] = self.first

    def slide(self, index: int, share: float) -> None:
        """To this share of the way from its least value to its greatest."""
        self.values[index] = np.interp(share, (0, 1), self.ranges[index])

    def share(self, index: int, value: float) -> float:
        return float(np.interp(value, self.ranges[index], (0, 1)))


def sliders_of(world: World, controls: ArrayLike) -> Sliders:
    motors = world.motors
    if not motors and np.size(controls):
        raise ValueError(
            "controls is given, but world has no motor: add one, or leave controls out"
        )
    first = checks.array("controls", controls, (len(motors),))
    ranges = [_range(world, motor, value) for motor, value in zip(motors, first, strict=True)]
    names = [motor.name for motor in motors]
    return Sliders(names, np.reshape(ranges, (-1, 2)), first, first.copy())


def _range(world: World, motor: Motor, first: float) -> Limits:
    """Each end is the first finite one among the motor's, its joints', and a guess."""
    (least, most), guess = _usable(world, motor)
    low, high = motor.limits or _OPEN
    if max(low, least) <= min(high, most):
        low, high = (low if low > -np.inf else least), (high if high < np.inf else most)
    middle = float(np.clip(first if abs(first) > guess else 0, low, high))
    return (low if low > -np.inf else middle - guess), (high if high < np.inf else middle + guess)


def _usable(world: World, motor: Motor) -> tuple[Array, float]:
    """The (2,) ends of the controls that its joints or its force allow, and a typical control."""
    driven = dict(motor.tendon or [(motor.joint, 1.0)])
    joints = [joint for joint in world.joints if joint.name in driven]
    factors = np.array([driven[joint.name] for joint in joints])
    masses, reaches = np.transpose([_load(world, joint) for joint in joints])
    turns = np.array([joint.kind == "revolute" for joint in joints])
    travel = float(abs(factors) @ np.where(turns, np.pi, reaches))
    if motor.kp:
        ends = factors[:, None] * [joint.limits or _OPEN for joint in joints]
        return np.sort(ends).sum(0), travel
    if motor.kd:
        most, guess = abs(factors) @ [joint.max_speed or np.inf for joint in joints], 2 * travel
    else:
        gear, gravity = abs(motor.gear) or 1.0, np.linalg.norm(world.gravity) or EARTH_GRAVITY
        holding = gravity * masses * np.where(turns, reaches, 1) / abs(factors)
        most, guess = (motor.max_force or np.inf) / gear, _SPARE * holding.max() / gear
    return np.array([-most, most]), guess


def _load(world: World, joint: Joint) -> tuple[float, float]:
    """The mass (kg) of what a joint moves, and its farthest centre's distance from the anchor."""
    moved, reached = set[str](), {joint.child}
    while reached:
        moved |= reached
        reached = {j.child for j in world.joints if j.parent in reached and not j.closes_loop}
    bodies = [body for body in world.bodies if body.name in moved]
    centres = np.array([body.pose[:3] + matrices(body.pose[3:]) @ body.centre for body in bodies])
    reach = float(np.linalg.norm(centres - joint.anchor, axis=1).max())
    return sum(body.mass for body in bodies) or 1.0, max(reach, _LEAST_REACH)
