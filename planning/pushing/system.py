"""Planar bodies, and the pairs of their parts that can touch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Literal

import numpy as np

from geometry import Shape
from geometry.checks import Array
from integrators.projected.layout import Pair, Part, packed

Role = Literal["pusher", "slider", "obstacle"]


@dataclass(frozen=True, eq=False)
class Body:
    name: str
    role: Role
    shape: Shape
    parts: tuple[Part, ...]
    start: Array  # (3,): x, y and angle
    goal: Array  # (3,), NaN where free
    mobility: Array  # (3,): velocity per force, 0 for what is no part of the state
    friction: float
    ignore: tuple[str, ...]

    @cached_property
    def reach(self) -> float:
        """No point is farther from its origin."""
        return max(part.reach for part in self.parts)

    @property
    def has_goal(self) -> bool:
        return not np.isnan(self.goal).all()


class System:
    """A state lists the coordinates that can change, body by body. A control lists the pushers'."""

    def __init__(self, bodies: Sequence[Body]) -> None:
        self.bodies = tuple(bodies)
        self.start_poses = np.array([body.start for body in bodies])
        mobility = np.array([body.mobility for body in bodies])
        self.is_state = mobility > 0  # (n, 3)
        self.is_control = self.is_state & np.array([[body.role == "pusher"] for body in bodies])
        self.states, self.controls = int(self.is_state.sum()), int(self.is_control.sum())
        self.start = self.start_poses[self.is_state]
        self.goal = np.array([body.goal for body in bodies])[self.is_state]
        # By how much (m) a unit of each entry of a state moves a point, at most.
        self.levers = np.array([(1, 1, body.reach) for body in bodies])[self.is_state]
        self.control_levers = self.levers[self.is_control[self.is_state]]
        self.pairs = [
            Pair((i, j), parts, float(np.sqrt(a.friction * b.friction)))
            for (i, a), (j, b) in combinations(enumerate(bodies), 2)
            if _can_touch(a, b)
            for parts in product(a.parts, b.parts)
        ]
        self.layout = packed(mobility, self.pairs)
        self.has_corners = len(self.layout.corners) > 0

    def having(self, role: Role) -> list[int]:
        """The places of the bodies in that role."""
        return [i for i, body in enumerate(self.bodies) if body.role == role]

    def distances(self, x: Array, other: Array) -> Array:
        """(..., n) m: how far apart each body's points are, at most. A NaN in `other` is free."""
        apart = np.zeros((*x.shape[:-1], *self.is_state.shape))
        apart[..., self.is_state] = np.where(np.isnan(other), 0, abs(x - other)) * self.levers
        return np.hypot(apart[..., 0], apart[..., 1]) + apart[..., 2]

    def poses(self, x: Array) -> Array:
        """(..., n, 3), from states."""
        poses = np.tile(self.start_poses, (*x.shape[:-1], 1, 1))
        poses[..., self.is_state] = x
        return poses

    def commands(self, u: Array) -> Array:
        """(T, n, 3) velocities, from controls."""
        commands = np.zeros((len(u), *self.is_control.shape))
        commands[:, self.is_control] = u
        return commands


def _can_touch(a: Body, b: Body) -> bool:
    return not (a.name in b.ignore or b.name in a.ignore or a.role == b.role == "obstacle")
