"""The forces that a step's motors gave, and the wrenches that its joints carried."""

from dataclasses import dataclass

import numpy as np

from geometry.checks import Array
from geometry.jit import Store
from geometry.rotations import matrices, times, vjp
from integrators.model import LOOP, MOTOR
from integrators.workspace import CORRECT
from simulator.model import Model


@dataclass(frozen=True, eq=False)
class JointForces:
    """What the motors gave and the joints carried, as means over one step.

    Attributes:
        motors: (motors,) the force (N) or torque (N m) of each.
        wrenches: (joints, 6) all that each joint passes to its child, in the order of
            `joint_names`: a force (N), and a torque about the anchor (N m), in world axes. Its
            motor, limits, friction, spring and armature are part of that.
    """

    motors: Array
    wrenches: Array


def read_joint_forces(model: Model, store: Store) -> JointForces:
    """Of the step that last ran in this workspace, by Newton's and Euler's laws from the leaves."""
    layout, dt = model.layout, model.options.dt
    wrenches, places = (
        np.zeros((len(layout.joints), 6)),
        {name: i for i, name in enumerate(layout.joints)},
    )
    if not layout.jointed:
        return JointForces(np.zeros(0), wrenches)
    constraints, reactions = model.constraint_records[0], store["work.reactions"]
    impulses, starts = reactions["impulse"] + reactions["blows"], store["work.motions"]["start"]
    centres, turns, needed = starts[:, :3], matrices(starts[:, 3:]), _needed_impulses(model, store)

    for index in np.flatnonzero(constraints["kind"] == LOOP):
        loop, impulse = constraints[index], impulses[index]
        a, b = model.constraint_terms[index]["body"]
        arm, axes = loop["frames"][3:6], loop["frames"][6:15].reshape(3, 3)
        wrench = (impulse * loop["direction"].reshape(2, 3) @ axes @ turns[a].T).ravel()
        wrenches[places[layout.topology.loops[loop["number"]].name]] += wrench
        anchor = centres[b] + turns[b] @ arm
        needed[b] -= _shifted(wrench, anchor - centres[b])
        needed[a] += _shifted(wrench, anchor - centres[a])
    for joint, record in zip(layout.topology.tree[::-1], model.joint_records[0, ::-1], strict=True):
        parent, child = record["parent"], record["child"]
        wrenches[places[joint.name]] = _shifted(needed[child], turns[child] @ record["from_anchor"])
        needed[parent] += _shifted(needed[child], centres[child] - centres[parent])
    return JointForces(impulses[constraints["kind"] == MOTOR] / dt, wrenches / dt)


def _needed_impulses(model: Model, store: Store) -> Array:
    """What each body took from all its joints together, at its centre of mass."""
    count, given, dt = len(model.bodies), model.parameters, model.options.dt
    motions, links = store["work.motions"][:count], store["work.links"][:count]
    change = links["change"] + (motions["velocity"] - motions["kicked"])[:, :6]
    mean = motions["given"][:, :6] + (links["change"] - links["bias"]) / 2
    inertia, spin = motions["inertia"].reshape(-1, 3, 3), mean[:, 3:]
    force = given.mass[:, None] * (change[:, :3] + dt * given.linear_damping[:, None] * mean[:, :3])
    torque = vjp(change[:, 3:] + dt * given.angular_damping[:, None] * spin, inertia)
    needed = np.zeros((len(store["work.motions"]), 6))
    needed[:count] = (
        np.c_[force, torque + dt * np.cross(spin, times(inertia, spin))] - links["applied"]
    )

    contacts = store["work.contacts"]
    manifolds = store["work.manifolds"][contacts["manifold"]]
    pairs, pushing = store["work.pairs"][manifolds["pair"]], manifolds["stage"] != CORRECT
    impulses = (contacts["wrench"] + contacts["impact_wrench"])[:, :6] * pushing[:, None]
    np.add.at(needed, pairs["a"], _shifted(impulses, contacts["arm_a"]))
    np.add.at(needed, pairs["b"], -_shifted(impulses, contacts["arm_b"]))
    return needed


def _shifted(wrench: Array, arm: Array) -> Array:
    """One that acts at the end of an arm, about its start."""
    return np.concatenate([wrench[..., :3], wrench[..., 3:] + np.cross(arm, wrench[..., :3])], -1)
