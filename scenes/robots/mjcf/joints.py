"""An MJCF's joints and equality constraints."""

from typing import Any

import mujoco
import numpy as np

from geometry.checks import Array
from geometry.rotations import between, matrices, product
from scenes.robots.building import free_name
from scenes.robots.mjcf.model import Mjcf, kind_of
from simulator import World

_KINDS = {"hinge": "revolute", "slide": "prismatic", "ball": "ball"}
_OPEN = 1e-6  # m or rad


def joint_kind(mjcf: Mjcf, joint: int) -> str:
    return kind_of(mujoco.mjtJoint, mjcf.model.jnt_type[joint])


def joint_arguments(mjcf: Mjcf, joint: int) -> dict[str, Any]:
    """Those of `World.add_joint`, but for the bodies."""
    model, name = mjcf.model, mjcf.joints[joint]
    body, dof, place = model.jnt_bodyid[joint], model.jnt_dofadr[joint], model.jnt_qposadr[joint]
    arguments = {
        "kind": _KINDS[joint_kind(mjcf, joint)],
        "name": name,
        "anchor": mjcf.point(body, model.jnt_pos[joint]),
        "axis": matrices(mjcf.poses[body, 3:]) @ model.jnt_axis[joint],
        "damping": model.dof_damping[dof] * mjcf.enabled("damper"),
        "friction": model.dof_frictionloss[dof] * mjcf.enabled("frictionloss", "constraint"),
        "stiffness": model.jnt_stiffness[joint] * mjcf.enabled("spring"),
        "armature": model.dof_armature[dof],
    }
    limited = model.jnt_limited[joint] and mjcf.enabled("limit", "constraint")
    if arguments["kind"] == "ball":
        if limited:
            mjcf.notes.add("The limits of ball joints are left out", name)
        return arguments
    arguments |= dict.fromkeys(("position", "reference"), model.qpos0[place])
    arguments |= {
        "rest": model.qpos_spring[place],
        "limits": model.jnt_range[joint] if limited else None,
    }
    for equality in active_equalities(mjcf, "joint"):
        if model.eq_obj1id[equality] == joint and model.eq_obj2id[equality] < 0:  # a lock
            arguments["limits"] = np.full(2, model.qpos0[place] + model.eq_data[equality, 0])
    return arguments


def active_equalities(mjcf: Mjcf, *kinds: str) -> list[int]:
    """Of these kinds, or of all."""
    model = mjcf.model
    active = np.flatnonzero(model.eq_active0 * mjcf.enabled("equality", "constraint")).tolist()
    return [i for i in active if not kinds or kind_of(mujoco.mjtEq, model.eq_type[i]) in kinds]


def bodies_of(mjcf: Mjcf, equality: int) -> list[int]:
    """Of a connect or a weld."""
    model = mjcf.model
    ends = [model.eq_obj1id[equality], model.eq_obj2id[equality]]
    by_sites = model.eq_objtype[equality] == mujoco.mjtObj.mjOBJ_SITE
    return list(map(int, model.site_bodyid[ends] if by_sites else ends))


def add_equalities(mjcf: Mjcf, world: World, moving: dict[int, str]) -> None:
    """`moving` has the names of the bodies that are no part of the world."""
    for equality in active_equalities(mjcf):
        kind = kind_of(mujoco.mjtEq, mjcf.model.eq_type[equality])
        if kind in ("connect", "weld"):
            _add_loop(mjcf, world, moving, equality, kind)
        elif kind == "joint":
            _add_coupling(mjcf, world, equality)
        else:
            mjcf.notes.add(f"Equalities of the type {kind} are left out", mjcf.equalities[equality])


def _add_coupling(mjcf: Mjcf, world: World, equality: int) -> None:
    """q₁ − q₁⁰ = a₀ + a₁ (q₂ − q₂⁰) + …"""
    model, name = mjcf.model, mjcf.equalities[equality]
    ends = [model.eq_obj1id[equality], model.eq_obj2id[equality]]
    if ends[1] < 0:
        return
    (joint, leader), zeros = (
        (mjcf.joints[end] for end in ends),
        model.qpos0[model.jnt_qposadr[ends]],
    )
    ratio = model.eq_data[equality, 1]
    offset = zeros[0] + model.eq_data[equality, 0] - ratio * zeros[1]
    if model.eq_data[equality, 2:5].any():
        mjcf.notes.add("Joint equalities keep only their linear terms", name)
    if ratio and any(coupling.joint == joint for coupling in world.couplings):
        joint, leader, ratio, offset = leader, joint, 1 / ratio, -offset / ratio
    try:
        world.couple(joint, leader, ratio, offset)
    except ValueError:
        mjcf.notes.add("Equalities between joints that are coupled already are left out", name)


def _add_loop(mjcf: Mjcf, world: World, moving: dict[int, str], equality: int, kind: str) -> None:
    model, name, bodies = mjcf.model, mjcf.equalities[equality], bodies_of(mjcf, equality)
    rigid = kind == "weld" and model.eq_data[equality, 10] != 0  # its torque scale
    anchors, turns = _ends(mjcf, equality, kind)
    if np.linalg.norm(anchors[0] - anchors[1]) + rigid * np.linalg.norm(between(*turns)) > _OPEN:
        mjcf.notes.add("Equalities that start open hold their bodies as they start", name)
    # The child is one that has a parent if possible, so that a free body stays one.
    ends = [moving.get(body) for body in bodies]
    kinematic = {body.name for body in world.bodies if body.kinematic}
    if children := [end for end in ends if end is not None and end not in kinematic]:
        child = max(children, key=lambda end: end in world._parents)
        world.add_joint(
            "fixed" if rigid else "ball",
            ends[0] if ends[1] == child else ends[1],
            child,
            free_name(name, world._joints),
            anchors[0],
        )


def _ends(mjcf: Mjcf, equality: int, kind: str) -> tuple[list[Array], list[Array]]:
    """The two points that are to meet, and the two orientations, in the world."""
    model, bodies, data = mjcf.model, bodies_of(mjcf, equality), mjcf.model.eq_data[equality]
    if model.eq_objtype[equality] == mujoco.mjtObj.mjOBJ_SITE:
        sites = [model.eq_obj1id[equality], model.eq_obj2id[equality]]
        points, turns = model.site_pos[sites], model.site_quat[sites]
    else:
        points = data[:6].reshape(2, 3)[:: -1 if kind == "weld" else 1]
        turns = np.array([data[6:10], (1, 0, 0, 0)])
    return list(map(mjcf.point, bodies, points)), list(product(mjcf.poses[bodies, 3:], turns))
