"""A compiled MJCF, with the names and poses that its parts get here."""

from collections.abc import Callable
from typing import Any

import mujoco
import numpy as np

from geometry.checks import Array
from geometry.rotations import transformed
from geometry.shapes.union import IDENTITY
from scenes.robots.building import free_name
from scenes.robots.notes import Notes


class Mjcf:
    """Its fields are those of MuJoCo's `MjModel`, whose body 0 is the world."""

    def __init__(self, model: mujoco.MjModel, notes: Notes, convex: bool = True) -> None:
        self.model, self.notes, self.convex = model, notes, convex
        self.bodies = _names(model.body, model.nbody, "body")
        self.joints = _names(model.joint, model.njnt, "joint")
        self.geoms = _names(model.geom, model.ngeom, "geom")
        self.tendons = _names(model.tendon, model.ntendon, "tendon")
        self.equalities = _names(model.equality, model.neq, "equality")
        self.actuators = _names(model.actuator, len(model.actuator_trntype), "actuator")
        self.keys = _names(model.key, model.nkey, "key")
        self.poses = np.tile(IDENTITY, (model.nbody, 1))  # at qpos0
        for body in range(1, model.nbody):
            own = np.r_[model.body_pos[body], model.body_quat[body]]
            self.poses[body] = transformed(self.poses[model.body_parentid[body]], own)

    @property
    def gravity(self) -> Array:
        return np.array(self.model.opt.gravity * self.enabled("gravity"))

    def joints_of(self, body: int) -> range:
        first = self.model.body_jntadr[body]
        return range(first, first + self.model.body_jntnum[body])

    def geoms_of(self, body: int) -> range:
        first = self.model.body_geomadr[body]
        return range(first, first + self.model.body_geomnum[body])

    def enabled(self, *flags: str) -> bool:
        """Whether <flag> disables none of these."""
        bits = (int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag.upper()}")) for flag in flags)
        return not self.model.opt.disableflags & sum(bits)

    def point(self, body: int, local: Array) -> Array:
        return transformed(self.poses[body], np.r_[local, 1, 0, 0, 0])[:3]


def kind_of(enum: Any, value: int) -> str:
    """As "hinge" for mjJNT_HINGE."""
    return str(enum(value).name.partition("_")[2].lower())


def _names(element: Callable[[int], Any], count: int, stem: str) -> list[str]:
    names = [element(i).name for i in range(count)]
    taken = set(names)
    return [name or free_name(f"{stem}{i}", taken) for i, name in enumerate(names)]
