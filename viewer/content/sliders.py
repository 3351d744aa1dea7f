"""A slider for each motor: its range, and its value."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.rotations import matrices
from simulator import World
from simulator.joints import Joint, Limits, Motor

_EARTH = 9.81  # m/s²: gives forces a scale where nothing has a weight
_LEAST_REACH = 0.1  # m: for a joint that moves a mere point at its anchor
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
    """Each end is the first finite one among the motor's, its joint's, and a guess."""
    joint = next(joint for joint in world.joints if joint.name == motor.joint)
    mass, reach = _load(world, joint)
    turns = joint.kind == "revolute"
    if motor.kp:
        stated, guess = joint.limits, np.pi if turns else reach
    elif motor.kd:
        stated, guess = _both_ways(joint.max_speed), 2 * (np.pi if turns else reach)
    else:
        gear, weight = abs(motor.gear) or 1.0, mass * (np.linalg.norm(world.gravity) or _EARTH)
        stated = _both_ways(motor.max_force and motor.max_force / gear)
        guess = _SPARE * float(weight) * (reach if turns else 1) / gear
    low, high = motor.limits or (-np.inf, np.inf)
    if stated is not None and max(low, stated[0]) <= min(high, stated[1]):
        low, high = (low if low > -np.inf else stated[0]), (high if high < np.inf else stated[1])
    middle = float(np.clip(first if abs(first) > guess else 0, low, high))
    return (low if low > -np.inf else middle - guess), (high if high < np.inf else middle + guess)


def _both_ways(most: float | None) -> Limits | None:
    return (-most, most) if most else None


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
