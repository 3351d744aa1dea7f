"""The joints' part of a motion."""

from collections.abc import Iterator

import numpy as np

from geometry.checks import Array
from simulator import World
from simulator.joints import Joint
from simulator.trajectory import Timeline


def joint_sizes(world: World) -> tuple[int, int]:
    """The lengths of `joint_q` and `joint_v`."""
    return sum(len(j.position) for j in world.joints), sum(j.dofs for j in world.joints)


def joint_motion(world: World, run: Timeline) -> tuple[Array, Array]:
    """`joint_q` and `joint_v`, which a motion needs to have only if its world has coordinates."""
    arrays, states = [], len(run.time)
    for name, size in zip(("joint_q", "joint_v"), joint_sizes(world), strict=True):
        array = np.asarray(getattr(run, name, np.empty((states, 0))))
        if array.shape != (states, size):
            raise ValueError(
                f"the motion's {name} must have shape {(states, size)} to fit the world's joints, "
                f"not {array.shape}: pass the world that was simulated, and a motion with {name}"
            )
        arrays.append(array)
    return arrays[0], arrays[1]


def by_joint(world: World, run: Timeline) -> Iterator[tuple[Joint, Array, Array]]:
    """Each joint that has a coordinate, with its columns of `joint_q` and `joint_v`."""
    joint_q, joint_v = joint_motion(world, run)
    for joint in world.joints:
        q, joint_q = np.hsplit(joint_q, [len(joint.position)])
        v, joint_v = np.hsplit(joint_v, [joint.dofs])
        if joint.dofs:
            yield joint, q, v
