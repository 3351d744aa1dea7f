"""An avoidance task, checked: a vehicle, its costs and bounds, and the obstacles."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from geometry import Shape
from geometry.checks import Array
from planning.avoidance.dynamics import Dynamics
from planning.avoidance.obstacles import Obstacle, Pair
from planning.avoidance.pieces import Piece


class PathConstraint(NamedTuple):
    function: ca.Function  # of (x, u, t)
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Task:
    dynamics: Dynamics
    shape: Shape  # for pictures
    pieces: list[Piece]
    start: Array
    goal: Array  # NaN where it is free
    dt: float
    steps: int
    state_bounds: tuple[Array, Array]
    control_bounds: tuple[Array, Array]
    running: ca.Function  # of (x, u, t)
    final: ca.Function  # of x
    radius: ca.Function  # of (x, u)
    constraints: tuple[PathConstraint, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()

    @property
    def pairs(self) -> list[Pair]:
        return [Pair(a, b, o) for o in self.obstacles for b in o.pieces for a in self.pieces]

    @property
    def goal_pose(self) -> Array | None:
        """None if the goal leaves it free."""
        pose = self.dynamics._poses(self.goal)
        return None if np.isnan(pose).any() else pose

    @property
    def goal_place(self) -> Array | None:
        """The same for its position alone."""
        place = self.dynamics._poses(self.goal)[:3]
        return None if np.isnan(place).any() else place
