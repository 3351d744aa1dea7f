"""Joints, limits, couplings, motors and loops, packed into the records that kernels read."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from geometry.checks import Array
from geometry.jit import dtype_of, span_of
from geometry.rotations import exponential, matrices, product, times, vjp
from integrators import model
from simulator.articulated import articulated_inertias, motion_of, weightless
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
        self.terms = [np.array(fields["terms"], dtype_of(model.Term)) for fields in listed]
        for index, fields in enumerate(listed):
            values = {"direction": np.eye(6)[0]} | fields | {"terms": span_of(self.terms[index])}
            for name, value in values.items():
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
            motion = motion_of(joint)
            record["axes"][:, : 3 * joint.dofs], record["slide"] = (
                motion[3:].T.ravel(),
                motion[:3].sum(1),
            )
            record["to_anchor"] = times(self._turns[parent], self._arm(parent, joint.anchor))
            record["from_anchor"] = -self._arm(child, joint.anchor)
            if joint.reference:  # back to where the coordinate is 0
                back = -joint.reference * motion[:, 0]
                record["to_anchor"] += back[:3]
                record["orientation"] = product(exponential(back[3:]), self._poses[child, 3:])
            record["rest"], record["easing"] = joint.rest, _EASING.get(joint.kind, 0.0)
            for name, field in JOINT_FIELDS.items():
                record[field][:, : joint.dofs] = getattr(self._parameters, name)[..., v]
        return records

    def _fill_scales(self) -> None:
        pivots, bases = articulated_inertias(self._bodies, self._mechanism, self._topology)
        for record, joint in zip(self.joints.T[::-1], self._topology.tree[::-1], strict=True):
            if pivot := pivots.get(joint.name):
                if pivot.singular:
                    raise ValueError(
                        f"joint {joint.name!r} moves no inertia that the joints beyond it do not "
                        f"move as well: give {joint.child!r} a mass and an inertia, or the joint "
                        "an armature"
                    )
                record["inertia"], record["most_inertia"] = pivot.least, pivot.most
                record["length"] = pivot.length
        self.joints["length"][self.joints["length"] == 0] = 1.0
        if bases:
            raise weightless(self._bodies[bases[0]])

    def _child_of(self, name: str) -> int:
        return self._topology.index[self._layout.joints[name].child]

    def _terms(self, factors: Iterable[tuple[str, float]]) -> list[tuple[int, float]]:
        return [(self._child_of(name), factor) for name, factor in factors]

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
                        {"kind": model.LIMIT, "terms": [(a, side)], "offset": -side * limit}
                    )
            for axis in range(joint.dofs):
                if friction[..., axis].any():
                    listed.append(
                        {
                            "kind": model.DRY_FRICTION,
                            "terms": [(a, 1)],
                            "direction": np.eye(6)[axis],
                        }
                    )
        return listed

    def _of_couplings(self) -> list[dict]:
        return [
            {"kind": model.COUPLING, "offset": -c.offset}
            | {"terms": self._terms([(c.joint, 1), (c.leader, -c.ratio)])}
            for c in self._mechanism.couplings
        ]

    def _of_motors(self) -> list[dict]:
        return [
            {
                "kind": model.MOTOR,
                "terms": self._terms(motor.tendon or [(motor.joint, 1)]),
                "number": i,
                "gear": motor.gear,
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
                fields = {"kind": model.LOOP, "terms": [(a, 0), (b, 0)], "frames": frames}
                fields["number"] = number
                listed += [fields | {"direction": np.eye(6)[k]} for k in _HELD[joint.kind]]
        return listed
