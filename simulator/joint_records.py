"""Joints, limits, couplings, motors and loops, packed into the records that kernels read."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from geometry.checks import Array
from geometry.jit import dtype_of
from geometry.rotations import matrices, skew, times, vjp
from integrators import model
from simulator.joints import Joint, Mechanism
from simulator.layout import Layout
from simulator.parameters import JOINT_FIELDS, Parameters
from simulator.topology import Topology
from simulator.world import Body

_EASING = {"revolute": 4.0, "prismatic": 0.5}  # rad/s and m/s, back from beyond a limit
# The directions that a loop's joint holds: three along its axes, then three about them.
_HELD = {
    "revolute": (0, 1, 2, 4, 5),
    "prismatic": (1, 2, 3, 4, 5),
    "ball": (0, 1, 2),
    "fixed": range(6),
}
_SINGULAR = 1e-12  # an inertia this far below the largest beside it is none


class JointRecords:
    """`joints` and `constraints` have a row for each member of a batch of parameters.

    Scales that only steer the solver come from the bodies as added, so they have no derivative.
    """

    def __init__(
        self,
        bodies: tuple[Body, ...],
        mechanism: Mechanism,
        layout: Layout,
        parameters: Parameters,
        rows: int,
    ) -> None:
        self._bodies, self._mechanism, self._layout, self._parameters = (
            bodies,
            mechanism,
            layout,
            parameters,
        )
        self._topology: Topology = layout.topology
        count, size = len(bodies), self._topology.world + 1
        # A static parent is the world, so its own pose does not matter.
        self._poses = np.tile([0.0, 0, 0, 1, 0, 0, 0], (size, 1))
        self._poses[:count] = [body.pose for body in bodies]
        self._turns, self._centres = matrices(self._poses[:, 3:]), np.zeros((rows, size, 3))
        self._centres[:, :count] = parameters.center_of_mass
        self.joints = self._joints(rows)
        self._fill_scales()
        listed = [*self._of_joints(), *self._of_couplings(), *self._of_motors(), *self._of_loops()]
        self.constraints = np.zeros((rows, len(listed)), dtype_of(model.Constraint))
        for index, fields in enumerate(listed):
            for name, value in ({"b": -1, "direction": np.eye(6)[0]} | fields).items():
                self.constraints[name][:, index] = value

    def _ends(self, joint: Joint) -> tuple[int, int]:
        parent, child = self._topology.ends(joint)
        return parent if parent < len(self._bodies) else self._topology.world, child

    def _arm(self, body: int, point: Array) -> Array:
        """(rows, 3) from a body's centre of mass, in its own frame."""
        return vjp(point - self._poses[body, :3], self._turns[body]) - self._centres[:, body]

    def _joints(self, rows: int) -> NDArray:
        layout, records = (
            self._layout,
            np.zeros((rows, len(self._topology.tree)), dtype_of(model.Joint)),
        )
        for record, joint in zip(records.T, self._topology.tree, strict=True):
            (parent, child), (q, v) = self._ends(joint), layout.joint(joint.name)
            record["parent"], record["child"], record["dofs"] = parent, child, joint.dofs
            record["q_index"], record["v_index"] = q.start, layout.joint_q_size + v.start
            record["dof"] = 6 * len(layout.roots) + v.start
            record["carry"], record["orientation"] = (
                self._poses[parent, 3:] * (1, -1, -1, -1),
                self._poses[child, 3:],
            )
            motion = _motion_of(joint)
            record["axes"][:, : 3 * joint.dofs], record["slide"] = (
                motion[3:].T.ravel(),
                motion[:3].sum(1),
            )
            record["to_anchor"] = times(self._turns[parent], self._arm(parent, joint.anchor))
            record["from_anchor"] = -self._arm(child, joint.anchor)
            record["rest"], record["easing"] = joint.rest, _EASING.get(joint.kind, 0.0)
            for name, field in JOINT_FIELDS.items():
                record[field][:, : joint.dofs] = getattr(self._parameters, name)[..., v]
        return records

    def _fill_scales(self) -> None:
        """By the articulated-body algorithm at the pose as added, which also finds what has no
        inertia to move."""
        size, tree = self._topology.world + 1, self._topology.tree
        places, own = self._poses[:, :3].copy(), np.zeros((size, 6, 6))
        for i, body in enumerate(self._bodies):
            places[i] += self._turns[i] @ body.centre
            own[i, :3, :3], own[i, 3:, 3:] = (
                body.mass * np.eye(3),
                self._turns[i] @ body.inertia @ self._turns[i].T,
            )
        composite, articulated, held = own.copy(), own.copy(), self._held_otherwise()
        for record, joint in zip(self.joints.T[::-1], tree[::-1], strict=True):
            parent, child = self._ends(joint)
            inertia, motion = (
                articulated[child],
                _shift(places[child] - joint.anchor) @ _motion_of(joint),
            )
            if joint.dofs:
                most = np.linalg.eigvalsh(motion.T @ composite[child] @ motion)[-1] + joint.armature
                pivot = motion.T @ inertia @ motion + joint.armature * np.eye(joint.dofs)
                least = np.linalg.eigvalsh(pivot)[0]
                if least <= _SINGULAR * most:
                    if joint.name not in held:
                        raise ValueError(
                            f"joint {joint.name!r} moves no inertia that the joints beyond it do "
                            f"not move as well: give {joint.child!r} a mass and an inertia, or "
                            "the joint an armature"
                        )
                    least = most = most or own.diagonal(axis1=1, axis2=2).max()
                else:
                    inertia = inertia - inertia @ motion @ np.linalg.solve(
                        pivot, motion.T @ inertia
                    )
                record["inertia"], record["most_inertia"] = least, most
                record["length"] = _gyration(
                    joint, own[child] if own[child, 0, 0] else composite[child], places[child]
                )
            shift = _shift(places[child] - places[parent])
            composite[parent] += shift.T @ composite[child] @ shift
            articulated[parent] += shift.T @ inertia @ shift
        self.joints["length"][self.joints["length"] == 0] = 1.0
        for root in self._layout.roots:
            free = np.flatnonzero(self._topology.unlocked[root])
            looped = any(
                root == self._root_of(self._topology.index[loop.child])
                for loop in self._topology.loops
            )
            if len(free) and not looped:
                require_inertia(self._bodies[root], articulated[root][free][:, free])

    def _root_of(self, body: int) -> int:
        while self._topology.parents[body] >= 0:
            body = self._topology.parents[body]
        return body

    def _held_otherwise(self) -> set[str]:
        """The joints that a coupling or a loop may move with others."""
        held = {name for c in self._mechanism.couplings for name in (c.joint, c.leader)}
        looped = {end for loop in self._topology.loops for end in self._topology.ends(loop)}
        for joint in self._topology.tree[::-1]:
            parent, child = self._topology.ends(joint)
            if child in looped:
                held.add(joint.name)
                looped.add(parent)
        return held

    def _child_of(self, name: str) -> int:
        return self._topology.index[self._layout.joints[name].child]

    def _of_joints(self) -> list[dict]:
        listed = []
        for joint in self._topology.tree:
            a, friction = (
                self._child_of(joint.name),
                self._parameters.joint_friction[..., self._layout.joint(joint.name).v],
            )
            for side, limit in zip((1, -1), joint.limits or (), strict=False):
                if np.isfinite(limit):
                    listed.append(
                        {"kind": model.LIMIT, "a": a, "factor": side, "offset": -side * limit}
                    )
            for axis in range(joint.dofs):
                if friction[..., axis].any():
                    listed.append(
                        {"kind": model.DRY_FRICTION, "a": a, "direction": np.eye(6)[axis]}
                    )
        return listed

    def _of_couplings(self) -> list[dict]:
        return [
            {"kind": model.COUPLING, "a": self._child_of(c.joint), "b": self._child_of(c.leader)}
            | {"factor": 1, "other_factor": -c.ratio, "offset": -c.offset}
            for c in self._mechanism.couplings
        ]

    def _of_motors(self) -> list[dict]:
        return [
            {
                "kind": model.MOTOR,
                "a": self._child_of(motor.joint),
                "number": i,
                "factor": motor.gear,
            }
            | {"kp": self._parameters.kp[..., i], "kd": self._parameters.kd[..., i]}
            | dict(zip(("lower", "upper"), motor.limits or (-np.inf, np.inf), strict=True))
            | {"max_force": np.inf if motor.max_force is None else motor.max_force}
            for i, motor in enumerate(self._mechanism.motors)
        ]

    def _of_loops(self) -> list[dict]:
        listed = []
        for number, joint in enumerate(self._topology.loops):
            (a, b), axes = (
                self._ends(joint),
                Rotation.align_vectors(joint.axis, (1, 0, 0))[0].as_matrix(),
            )
            own = np.tile(
                np.r_[(axes.T @ self._turns[a]).ravel(), (axes.T @ self._turns[b]).ravel()],
                (len(self._centres), 1),
            )
            frames = np.c_[self._arm(a, joint.anchor), self._arm(b, joint.anchor), own]
            if self._topology.unlocked[[a, b]].any():
                fields = {"kind": model.LOOP, "a": a, "b": b, "frames": frames, "number": number}
                listed += [fields | {"direction": np.eye(6)[k]} for k in _HELD[joint.kind]]
        return listed


def require_inertia(body: Body, inertia: Array) -> None:
    """Along the free axes of a body without a parent."""
    sizes = np.sqrt(inertia.diagonal().clip(0))
    if not sizes.all() or np.linalg.eigvalsh(inertia / np.outer(sizes, sizes))[0] < _SINGULAR:
        raise ValueError(
            f"body {body.name!r} can move without moving any inertia: give it a mass and an "
            "inertia, or a joint to a parent"
        )


def _motion_of(joint: Joint) -> Array:
    """(6, dofs): the child's twist at the anchor, for each rate."""
    if joint.dofs == 1:
        return np.roll(np.r_[joint.axis, 0, 0, 0], 3 * (joint.kind == "revolute"))[:, None]
    return np.eye(6)[:, 6 - joint.dofs :]


def _shift(arm: Array) -> Array:
    """Takes a twist to the point at the end of the arm."""
    matrix = np.eye(6)
    matrix[:3, 3:] = -skew(arm)
    return matrix


def _gyration(joint: Joint, inertia: Array, place: Array) -> float:
    """The largest radius of gyration about the anchor."""
    if joint.kind == "prismatic" or not inertia[0, 0]:
        return 1.0
    shift = _shift(place - joint.anchor)[:, 3:]
    return float(np.sqrt(max(np.linalg.eigvalsh(shift.T @ inertia @ shift)[-1], 0) / inertia[0, 0]))
