"""The inertia that each joint moves, by the articulated-body algorithm at the pose as added."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.rotations import matrices, skew
from simulator.joints import Joint, Mechanism
from simulator.topology import Topology
from simulator.world import Body

_SINGULAR = 1e-12  # an inertia this far below the largest beside it is none


class Pivot(NamedTuple):
    least: float  # the inertia that a joint moves while those beyond it are free,
    most: float  # and while they are locked
    length: float  # the radius of gyration about its anchor, or 1 if it slides
    singular: bool  # it moves none, and no coupling or loop lends it any


def articulated_inertias(
    bodies: tuple[Body, ...], mechanism: Mechanism, topology: Topology
) -> tuple[dict[str, Pivot], list[int]]:
    """Of each joint with a coordinate. Also the roots that can move without moving any inertia."""
    places, own = np.zeros((topology.world + 1, 3)), np.zeros((topology.world + 1, 6, 6))
    for i, body in enumerate(bodies):
        places[i], own[i] = spatial_inertia(body)
    composite, articulated, pivots = own.copy(), own.copy(), {}
    looped = on_loops(topology)
    coupled = {name for c in mechanism.couplings for name in (c.joint, c.leader)}
    for joint in topology.tree[::-1]:
        parent, child = topology.ends(joint)
        inertia, motion = articulated[child], shift(places[child] - joint.anchor) @ motion_of(joint)
        if joint.dofs:
            most = np.linalg.eigvalsh(motion.T @ composite[child] @ motion)[-1] + joint.armature
            pivot = motion.T @ inertia @ motion + joint.armature * np.eye(joint.dofs)
            least = np.linalg.eigvalsh(pivot)[0]
            if empty := least <= _SINGULAR * abs(most):
                least = most = most or own.diagonal(axis1=1, axis2=2).max()
            else:
                inertia = inertia - inertia @ motion @ np.linalg.solve(pivot, motion.T @ inertia)
            length = _gyration(
                joint, (own if own[child, 0, 0] else composite)[child], places[child]
            )
            held = child in looped or joint.name in coupled
            pivots[joint.name] = Pivot(least, most, length, empty and not held)
        onto_parent = shift(places[child] - places[parent])
        composite[parent] += onto_parent.T @ composite[child] @ onto_parent
        articulated[parent] += onto_parent.T @ inertia @ onto_parent
    roots = [i for i in range(len(bodies)) if topology.parents[i] < 0 and i not in looped]
    return pivots, [
        i for i in roots if is_singular(articulated[i], composite[i], topology.unlocked[i])
    ]


def on_loops(topology: Topology) -> set[int]:
    """The bodies at the ends of loops, and all above them."""
    looped = {end for loop in topology.loops for end in topology.ends(loop)}
    for joint in topology.tree[::-1]:
        parent, child = topology.ends(joint)
        if child in looped:
            looped.add(parent)
    return looped


def spatial_inertia(body: Body) -> tuple[Array, Array]:
    """Its centre of mass, and its (6, 6) inertia there, in the world."""
    turn, inertia = matrices(body.pose[3:]), body.mass * np.eye(6)
    inertia[3:, 3:] = turn @ body.inertia @ turn.T
    return body.pose[:3] + turn @ body.centre, inertia


def is_singular(inertia: Array, scale: Array, free: NDArray[np.bool_]) -> bool:
    """Along the free axes, beside another inertia's diagonal."""
    sizes = np.sqrt(scale.diagonal()[free].clip(0))
    if not sizes.all():
        return True
    return bool(
        (np.linalg.eigvalsh(inertia[free][:, free] / np.outer(sizes, sizes)) < _SINGULAR).any()
    )


def weightless(body: Body) -> ValueError:
    return ValueError(
        f"body {body.name!r} can move without moving any inertia: give it a mass and an inertia, "
        "or a joint to a parent"
    )


def motion_of(joint: Joint) -> Array:
    """(6, dofs): the child's twist at the anchor, for each rate."""
    if joint.dofs == 1:
        return np.roll(np.r_[joint.axis, 0, 0, 0], 3 * (joint.kind == "revolute"))[:, None]
    return np.eye(6)[:, 6 - joint.dofs :]


def shift(arm: Array) -> Array:
    """Takes a twist to the point at the end of the arm."""
    matrix = np.eye(6)
    matrix[:3, 3:] = -skew(arm)
    return matrix


def _gyration(joint: Joint, inertia: Array, place: Array) -> float:
    """The largest radius of gyration about the anchor."""
    if joint.kind == "prismatic" or not inertia[0, 0]:
        return 1.0
    spin = shift(place - joint.anchor)[:, 3:]
    return float(np.sqrt(max(np.linalg.eigvalsh(spin.T @ inertia @ spin)[-1], 0) / inertia[0, 0]))
