"""Planar bodies made of ellipses, and the contacts between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from geometry import Cylinder, Ellipsoid, Shape, Sphere
from geometry.checks import Array
from geometry.shapes.primitives import require_shape
from geometry.shapes.union import convex_parts
from integrators.projected import Layout

Role = Literal["pusher", "slider", "obstacle"]
_LEVEL = 1e-6  # by how much a part may leave the plane: in radians, and as a share of its size


@dataclass(frozen=True, eq=False)
class Body:
    name: str
    role: Role
    shape: Shape
    ellipses: Array  # (k, 5): x, y and angle in the body, then the semi-axes
    start: Array  # (3,): x, y and angle
    goal: Array  # (3,), NaN where free
    mobility: Array  # (3,): velocity per force, 0 for what is no part of the state
    friction: float
    ignore: tuple[str, ...]

    @property
    def reach(self) -> float:
        """No point is farther from its origin."""
        return float((np.hypot(*self.ellipses[:, :2].T) + self.ellipses[:, 3:].max(1)).max())


def ellipses_of(shape: Shape) -> Array:
    """Its section with the plane z = 0."""
    require_shape("shape", shape)
    return np.array([_ellipse(part, pose) for part, pose in convex_parts(shape)])


def _ellipse(part: Shape, pose: Array) -> list[float]:
    if isinstance(part, Ellipsoid):
        axes = part.a, part.b
    elif isinstance(part, Sphere | Cylinder):
        axes = part.radius, part.radius
    else:
        raise ValueError(
            f"shape has {part!r}, which is no disc or ellipse: use Sphere, Cylinder, Ellipsoid, or "
            "a Union of them"
        )
    turn = Rotation.from_quat(pose[3:], scalar_first=True).as_matrix()
    is_tilted = np.hypot(*turn[:2, 2]) > _LEVEL and not isinstance(part, Sphere)
    if is_tilted or abs(pose[2]) > _LEVEL * max(axes):
        raise ValueError(
            f"shape has {part!r} at the pose {pose.round(6).tolist()}, out of the plane: place it "
            "at z = 0, and turn it about z only"
        )
    return [pose[0], pose[1], np.arctan2(turn[1, 0], turn[0, 0]), *axes]


def is_disc(ellipses: Array) -> bool:
    """Whether turning it changes nothing."""
    return not ellipses[:, :2].any() and bool((ellipses[:, 3] == ellipses[:, 4]).all())


def gyration_of(ellipses: Array) -> float:
    """The radius of gyration of their areas about the body's origin."""
    x, y, _, a, b = ellipses.T
    return float(np.sqrt(np.average(x**2 + y**2 + (a**2 + b**2) / 4, weights=a * b)))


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
        pairs = [
            ((i, j), parts, np.sqrt(a.friction * b.friction))
            for (i, a), (j, b) in combinations(enumerate(bodies), 2)
            if _can_touch(a, b)
            for parts in product(a.ellipses, b.ellipses)
        ]
        self.layout = Layout(
            mobility,
            np.array([pair[0] for pair in pairs], np.intp).reshape(-1, 2),
            np.array([pair[1] for pair in pairs], float).reshape(-1, 2, 5),
            np.array([pair[2] for pair in pairs], float),
        )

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
