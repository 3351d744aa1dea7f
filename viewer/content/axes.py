"""Arrows along the joints' axes."""

import numpy as np

from geometry.checks import Array
from geometry.rotations import matrices
from simulator import World

_LENGTH = 0.5  # of a typical body's size
_BALL = 0.6  # of that, for each of a ball's three


class JointAxes:
    """Each arrow starts at its joint's anchor, and the child carries it."""

    def __init__(self, world: World, sizes: Array) -> None:
        size = np.average(sizes, weights=sizes)  # so that a robot's many tiny sensors do not count
        rows = {body.name: row for row, body in enumerate(world.bodies)}
        arrows = [
            (joint, _LENGTH * size * direction)
            for joint in world.joints
            if joint.kind != "fixed" and joint.child in rows
            for direction in (_BALL * np.eye(3) if joint.kind == "ball" else [joint.axis])
        ]
        self._rows = [rows[joint.child] for joint, _ in arrows]
        self._slides = np.array([joint.kind == "prismatic" for joint, _ in arrows], bool)
        added = np.reshape([world.bodies[row].pose for row in self._rows], (-1, 7))
        ends = np.reshape([(j.anchor, j.anchor + arrow) for j, arrow in arrows], (-1, 2, 3))
        self._ends_in_child = (ends - added[:, None, :3]) @ matrices(added[:, 3:])

    def at(self, poses: Array) -> tuple[Array, Array]:
        """The (k, 2, 3) tails and tips in a state: of joints that turn, and of those that slide."""
        children = poses[self._rows]
        turned = self._ends_in_child @ matrices(children[:, 3:]).swapaxes(1, 2)
        ends = turned + children[:, None, :3]
        return ends[~self._slides], ends[self._slides]
