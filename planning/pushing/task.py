"""A pushing problem, and the units in which its numbers are near 1."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from geometry.checks import Array
from planning.pushing.system import System

SPANS = 10  # the horizon, in units of time


@dataclass(frozen=True, eq=False)
class Task:
    system: System
    seconds: float
    running: ca.Function  # of (x, u, t)
    final: ca.Function  # of x
    control_bounds: tuple[Array, Array]
    tolerance: float  # m

    @cached_property
    def length_unit(self) -> float:
        """The largest body's reach, unless there is far to go."""
        moving = [body for body in self.system.bodies if body.role != "obstacle"]
        starts = np.array([body.start[:2] for body in moving])
        journeys = np.nan_to_num([body.goal[:2] for body in moving] - starts)
        spread = max(np.ptp(starts, axis=0).max() / 3, abs(journeys).max() / 2)
        return float(max(spread, *(body.reach for body in moving)))

    @property
    def time_unit(self) -> float:
        return self.seconds / SPANS

    @cached_property
    def pose_units(self) -> Array:
        """(n, 3)."""
        return np.tile([self.length_unit, self.length_unit, 1.0], (len(self.system.bodies), 1))

    @property
    def state_units(self) -> Array:
        return self.pose_units[self.system.is_state]

    @property
    def control_units(self) -> Array:
        return self.pose_units[self.system.is_control] / self.time_unit

    @cached_property
    def cost_unit(self) -> float:
        """What a unit of one control costs over half the horizon, or 1 if that is nothing."""
        start, u = self.system.start, self.control_units
        back, still, forth = (float(self.running(start, k * u, 0)) for k in (-1, 0, 1))
        effort = ((back + forth) / 2 - still) / len(u) * self.seconds / 2
        return effort if 0 < effort < np.inf else 1.0

    def misses(self, x: Array) -> Array:
        """(n,) by how much (m) each body is off its goal."""
        return self.system.distances(x, self.system.goal)
