"""What changes an MJCF's dynamics and has no counterpart here."""

import mujoco
import numpy as np

from scenes.robots.mjcf.model import Mjcf

# By what is left out, the fields of the model that are 0 without it. Older MuJoCos lack some.
_FIELDS = {
    "The limits of tendons": ["tendon_limited", "tendon_actfrclimited"],
    "The springs, damping, friction and armature of tendons": [
        *("tendon_stiffness", "tendon_stiffnesspoly", "tendon_damping", "tendon_dampingpoly"),
        *("tendon_frictionloss", "tendon_armature"),
    ],
    "Gravity compensations": ["body_gravcomp"],
    "The nonlinear terms of springs and dampers": [
        *("jnt_stiffnesspoly", "jnt_springyield", "dof_dampingpoly"),
    ],
    "The delay, damping and armature of actuators": [
        *("actuator_delay", "actuator_damping", "actuator_dampingpoly", "actuator_armature"),
    ],
    "Adhesion and moving surfaces": ["geom_adhesion", "geom_surfacevel"],
}


def note_omissions(mjcf: Mjcf) -> None:
    model, notes = mjcf.model, mjcf.notes
    names = {
        "tendon": mjcf.tendons,
        "body": mjcf.bodies,
        "jnt": mjcf.joints,
        "dof": [mjcf.joints[joint] for joint in model.dof_jntid],
        "actuator": mjcf.actuators,
        "geom": mjcf.geoms,
    }
    for what, fields in _FIELDS.items():
        for field in fields:
            for row in np.nonzero(getattr(model, field, [0]))[0]:
                notes.add(f"{what} are left out", names[field.partition("_")[0]][row])
    passive = model.dof_damping + model.dof_armature + model.dof_frictionloss
    for dof in np.flatnonzero(passive + model.jnt_stiffness[model.dof_jntid]):
        if model.jnt_type[model.dof_jntid[dof]] == mujoco.mjtJoint.mjJNT_FREE:
            what = "The springs, damping, friction and armature of free joints"
            notes.add(f"{what} are left out", mjcf.bodies[model.dof_bodyid[dof]])
    for body in np.flatnonzero(model.body_plugin >= 0):
        notes.add("The plugins of bodies are left out", mjcf.bodies[body])
    if model.opt.density or model.opt.viscosity:
        notes.add("The fluid is left out, so there is no drag, lift or wind")
    if not mjcf.enabled("filterparent"):
        notes.add("Bodies that a joint links do not collide, though filterparent is disabled")
    if model.opt.enableflags & mujoco.mjtEnableBit.mjENBL_OVERRIDE:
        notes.add("The override of contact parameters is left out")
