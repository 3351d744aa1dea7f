"""A world's first state."""

import numpy as np

from geometry.checks import Array
from geometry.rotations import between, matrices, product
from simulator.joints import Joint
from simulator.model import Model
from simulator.state import State, new_state

_OPEN = 1e-6  # a loop that is open by more, in radians or over its bodies' distance, is a mistake


def initial_state(model: Model) -> State:
    bodies, layout = model.bodies, model.layout
    state = State([body.pose for body in bodies], [body.velocity for body in bodies])
    if not layout.jointed:
        return state
    joints = layout.joints.values()
    joint_q, joint_v = (
        np.concatenate([getattr(j, name) for j in joints]) for name in ("position", "velocity")
    )
    leaders = {coupling.joint: coupling for coupling in model.mechanism.couplings}

    def follow(name: str) -> tuple[Array, Array]:
        q, v = layout.joint(name)
        if coupling := leaders.pop(name, None):
            position, velocity = follow(coupling.leader)
            joint_q[q] = (
                joint_q[q] if joint_q[q].any() else coupling.ratio * position + coupling.offset
            )
            joint_v[v] = joint_v[v] if joint_v[v].any() else coupling.ratio * velocity
        return joint_q[q], joint_v[v]

    for name in list(leaders):
        follow(name)
    arrays = state.q.copy(), state.v.copy(), np.r_[joint_q, joint_v]
    model.place_links(*arrays)
    return new_state(arrays, model)


def require_closed_loops(model: Model) -> None:
    loops = model.layout.topology.loops
    poses = initial_state(model).q if loops else np.empty(0)
    for joint in loops:
        _require_closed(model, joint, poses)


def _require_closed(model: Model, joint: Joint, poses: Array) -> None:
    turns, anchors, size = [], [], 0.0
    for row in model.layout.topology.ends(joint):
        if row >= len(poses):
            turns.append(np.array([1.0, 0, 0, 0]))
            anchors.append(joint.anchor)
            continue
        added = model.bodies[row].pose
        turns.append(product(poses[row, 3:], added[3:] * (1, -1, -1, -1)))
        anchors.append(poses[row, :3] + matrices(turns[-1]) @ (joint.anchor - added[:3]))
        size = max(size, float(np.linalg.norm(joint.anchor - added[:3])))
    gap, angle, axis = (
        anchors[1] - anchors[0],
        between(turns[1], turns[0]),
        matrices(turns[0]) @ joint.axis,
    )
    distance = np.linalg.norm(np.cross(gap, axis) if joint.kind == "prismatic" else gap)
    bend = np.linalg.norm(np.cross(angle, axis) if joint.kind == "revolute" else angle) * (
        joint.kind != "ball"
    )
    if distance > _OPEN * max(size, model.smallest_extent) or bend > _OPEN:
        raise ValueError(
            f"joint {joint.name!r} closes a loop, but the first positions of the other joints open "
            f"it by {distance:.3g} m and {bend:.3g} rad: make them agree, or leave them all at 0"
        )
