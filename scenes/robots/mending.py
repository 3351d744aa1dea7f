"""The least changes that make a file's robot one that can be simulated."""

from dataclasses import replace

import numpy as np

from geometry import Sphere
from geometry.rotations import matrices
from scenes.robots.building import Robot
from scenes.robots.notes import Notes
from simulator.articulated import (
    articulated_inertias,
    on_loops,
    shift,
    spatial_inertia,
)
from simulator.body_fields import WATER_DENSITY
from simulator.joints import Mechanism

_ROUNDING = 1e-12  # of the greatest principal moment
_BALL = 0.02  # the radius of what a link without a shape is taken for, over the robot's size
_LEAST_SIZE = 0.5  # m, of a robot whose links all lie at one point


def mend_inertias(robot: Robot, notes: Notes) -> None:
    """Until the mass matrix is positive definite. Links that are fixed together count as one."""
    topology, count = robot.topology(), len(robot.bodies)
    welds = topology.welds[:count]
    for weld in np.unique(welds[topology.unlocked[:count].any(1)]):
        _lift_negative_moments(robot, np.flatnonzero(welds == weld).tolist(), notes)
    mechanism = Mechanism(tuple(robot.joints))
    for _ in range(count + 1):
        pivots, bases = articulated_inertias(tuple(robot.bodies), mechanism, topology)
        empty = {
            topology.index[j.child] for j in topology.tree if j.dofs and pivots[j.name].singular
        }
        empty = empty or set(bases)
        if not empty:
            return
        # What a link is given may serve those above it too.
        for row in sorted(empty - _ancestors(topology.parents, empty)):
            _fill(robot, np.flatnonzero(welds == welds[row]).tolist(), notes)


def _ancestors(parents: np.ndarray, rows: set[int]) -> set[int]:
    found = set[int]()
    for row in rows:
        while (row := parents[row]) >= 0 and row not in found:
            found.add(row)
    return found


def _heaviest(robot: Robot, rows: list[int]) -> int:
    return max(rows, key=lambda i: (robot.bodies[i].mass, robot.bodies[i].shape is not None))


def _lift_negative_moments(robot: Robot, rows: list[int], notes: Notes) -> None:
    places, inertias = map(
        np.array, zip(*(spatial_inertia(robot.bodies[i]) for i in rows), strict=True)
    )
    masses = inertias[:, 0, 0]
    shifts = np.array([shift(arm) for arm in places - masses @ places / (masses.sum() or 1)])
    moments, axes = np.linalg.eigh((shifts.mT @ inertias @ shifts).sum(0)[3:, 3:])
    if moments[0] < -_ROUNDING * abs(moments).max():
        body = robot.bodies[row := _heaviest(robot, rows)]
        axes = matrices(body.pose[3:]).T @ axes
        # Its sign is the likelier slip, and a moment of 0 would need mending again.
        lift = -2 * axes * moments.clip(max=0) @ axes.T
        robot.bodies[row] = replace(body, inertia=body.inertia + lift)
        notes.add("Negative moments of inertia are made positive", body.name)


def _fill(robot: Robot, rows: list[int], notes: Notes) -> None:
    body = robot.bodies[row := _heaviest(robot, rows)]
    size = np.ptp([other.pose[:3] for other in robot.bodies], axis=0).max() or _LEAST_SIZE
    solid = body.shape or Sphere(_BALL * size)
    mass = body.mass or WATER_DENSITY * solid.volume
    centre = body.center_of_mass if body.mass else solid.centroid
    inertia = body.inertia + mass / solid.volume * solid.inertia
    robot.bodies[row] = replace(body, mass=mass, center_of_mass=centre, inertia=inertia)
    what = "inertia" if body.mass else "mass and inertia, at the density of water,"
    notes.add(
        f"Links that move no inertia get the {what} of their shape, or of a small ball", body.name
    )


def start_within_limits(robot: Robot, notes: Notes) -> None:
    """At the nearest coordinates that all limits and couplings allow."""
    joints = {joint.name: joint for joint in robot.joints if joint.dofs == 1}
    leaders = {coupling.joint: coupling for coupling in robot.couplings}
    ranges = {name: joint.limits or (-np.inf, np.inf) for name, joint in joints.items()}
    for name in leaders:
        root, ratio, offset = name, 1.0, 0.0
        while coupling := leaders.get(root):
            root, ratio, offset = (
                coupling.leader,
                ratio * coupling.ratio,
                offset + ratio * coupling.offset,
            )
        (lower, upper), (least, most) = ranges[name], ranges[root]
        if ratio:
            low, high = sorted((end - offset) / ratio for end in (lower, upper))
            fits = max(low, least) < min(high, most) or low <= least == most <= high
        else:
            low, high, fits = least, most, lower <= offset <= upper
        if fits:
            ranges[root] = max(low, least), min(high, most)
        else:
            joints[name] = replace(joints[name], limits=None)
            notes.add("Limits that would jam a coupled joint against its leader are left out", name)
    looped = on_loops(topology := robot.topology())
    for name, joint in joints.items():  # a follower at 0 starts where its leader puts it
        position = 0 * joint.position if name in leaders else joint.position.clip(*ranges[name])
        if topology.index[joint.child] not in looped:  # the step eases those back, and keeps loops
            joints[name] = replace(joint, position=position)
    robot.joints = [joints.get(joint.name, joint) for joint in robot.joints]
