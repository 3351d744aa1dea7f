"""Obstacles, and their convex pieces paired with the vehicle's."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from geometry import Shape, checks
from geometry.checks import Array
from planning.avoidance.pieces import Piece
from planning.nlp.symbols import on_rows, symbol, twist

METHODS = ("scaling", "support", "swept")
CORRIDOR = "corridor"  # the method of every surface


@dataclass(frozen=True, eq=False)
class Obstacle:
    name: str
    shape: Shape  # as given, or a hull's polytope
    pieces: list[Piece]
    path: ca.Function  # the pose, of the time
    moves: bool
    margin: float
    method: str

    def poses(self, times: Array) -> Array:
        return checks.poses(f"the path of {self.name!r}", on_rows(self.path, times), ("m", 7))

    def velocities(self, times: Array, centroid: Array) -> Array:
        t = symbol("t")
        velocity = twist(self.path(t), ca.jacobian(self.path(t), t), centroid)
        return on_rows(ca.Function("velocity", [t], [ca.densify(velocity)]), times)


class Pair(NamedTuple):
    vehicle: Piece
    piece: Piece
    obstacle: Obstacle
