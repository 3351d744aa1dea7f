"""Where each number stands in a state, a control and the tangent coordinates."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.rotations import between, exponential, product
from simulator.joints import Mechanism
from simulator.topology import Topology
from simulator.world import Body, Static, choices

Places = NDArray[np.intp]


class JointSlices(NamedTuple):
    q: slice  # of `joint_q`
    v: slice  # of `joint_v`


class Layout:
    """Tangent coordinates are `dofs` for the positions, then `dofs` for the velocities. Each half
    has six for every body without a parent, and then one for each entry of `joint_v`."""

    def __init__(
        self, bodies: tuple[Body, ...], statics: tuple[Static, ...], mechanism: Mechanism
    ) -> None:
        self.topology = Topology(bodies, statics, mechanism)
        self._rows = {body.name: row for row, body in enumerate(bodies)}
        self.body_count = count = len(bodies)
        self.roots = np.flatnonzero(self.topology.parents[:count] < 0)
        self.joints = {joint.name: joint for joint in mechanism.joints}
        self.motor_names = tuple(motor.name for motor in mechanism.motors)
        self._slices, q, v = {}, 0, 0
        for joint in mechanism.joints:
            self._slices[joint.name] = JointSlices(
                slice(q, q + len(joint.position)), slice(v, v + joint.dofs)
            )
            q, v = q + len(joint.position), v + joint.dofs
        self.joint_q_size, self.joint_v_size, self.joint_size = q, v, q + v
        # Where the entries of balls stand, (k, 4) and (k, 3), and those of the other joints.
        balls = [self._slices[joint.name] for joint in mechanism.joints if joint.dofs == 3]
        self.ball_q = np.array([ball.q.start for ball in balls], np.intp)[:, None] + np.arange(4)
        self.ball_v = np.array([ball.v.start for ball in balls], np.intp)[:, None] + np.arange(3)
        self.scalar_q, self.scalar_v = (
            np.delete(np.arange(q), self.ball_q),
            np.delete(np.arange(v), self.ball_v),
        )
        # For each entry of `joint_v`: the row of its joint's child, and its axis.
        owners = [(self._rows[j.child], axis) for j in mechanism.joints for axis in range(j.dofs)]
        self.dof_owners = tuple(np.array(owners, np.intp).reshape(-1, 2).T)

        self.jointed = bool(mechanism.joints)
        self.pose_shape, self.velocity_shape = (count, 7), (count, 6)
        self.control_shape = (len(self.motor_names),) if self.jointed else (count, 6)
        self.control_size = math.prod(self.control_shape)
        self.dofs = 6 * len(self.roots) + v
        self.tangent_size = 2 * self.dofs
        self.state_size = 13 * count + q + v  # the numbers that a state stores
        self.body_tangent_size = 12 * count  # of every body's pose and velocity, links too
        # In either half of the tangent coordinates: the (roots, 6), and the entries of `joint_v`.
        self.root_places = np.arange(self.dofs - v).reshape(-1, 6)
        self.joint_places = np.arange(self.dofs - v, self.dofs)

    @cached_property
    def signature(self) -> tuple[object, ...]:
        """Equal for two layouts that put every number in the same place."""
        dofs = tuple(joint.dofs for joint in self.joints.values())
        return self.body_count, self.control_shape, tuple(self.roots.tolist()), dofs

    def row(self, name: str) -> int:
        if not isinstance(name, str) or name not in self._rows:
            raise ValueError(f"name {name!r} is no moving body's: {choices(self._rows)}")
        return self._rows[name]

    def joint(self, name: str) -> JointSlices:
        if not isinstance(name, str) or name not in self._slices:
            raise ValueError(f"name {name!r} is no joint's: {choices(self._slices)}")
        return self._slices[name]

    def checked_joint_q(self, joint_q: ArrayLike, lead: tuple[int, ...]) -> Array:
        """A copy with unit quaternions."""
        given = checks.array("joint_q", joint_q, (*lead, self.joint_q_size))
        if len(self.ball_q):
            poses = np.concatenate(
                [np.zeros((*lead, *self.ball_v.shape)), given[..., self.ball_q]], -1
            )
            given[..., self.ball_q] = checks.poses("joint_q of ball ", poses, poses.shape)[..., 3:]
        return given

    def joints_plus(self, joint_q: Array, move: Array) -> Array:
        moved = joint_q.copy()
        moved[..., self.scalar_q] += move[..., self.scalar_v]
        if len(self.ball_q) and move[..., self.ball_v].any():
            moved[..., self.ball_q] = product(
                exponential(move[..., self.ball_v]), joint_q[..., self.ball_q]
            )
        return moved

    def joints_minus(self, joint_q: Array, origin: Array) -> Array:
        difference = joint_q - origin
        move = np.empty((*difference.shape[:-1], self.joint_v_size))
        move[..., self.scalar_v] = difference[..., self.scalar_q]
        if len(self.ball_q):
            move[..., self.ball_v] = between(joint_q[..., self.ball_q], origin[..., self.ball_q])
        return move

    def places(self, rows: Iterable[int]) -> Places:
        """Of all six axes of these bodies, in a flattened (n, 6) array."""
        return (6 * np.array(list(rows), np.intp)[:, None] + np.arange(6)).ravel()

    def halves(self, tangent: Array) -> Array:
        """A view (..., 2, n, 6) of all bodies' tangents: the poses', and the velocities'."""
        return tangent.reshape(*tangent.shape[:-1], 2, self.body_count, 6)
