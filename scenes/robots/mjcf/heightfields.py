"""An MJCF's hfields."""

import mujoco
import numpy as np

from geometry import Heightfield
from geometry.rotations import matrices, transformed
from scenes.robots.mjcf.model import Mjcf


def heightfield(mjcf: Mjcf, asset: int) -> Heightfield:
    """MuJoCo's rows run along x, and its compiler has scaled the elevations to between 0 and 1."""
    model, name = mjcf.model, mjcf.model.hfield(asset).name
    rows, columns = model.hfield_nrow[asset], model.hfield_ncol[asset]
    levels = model.hfield_data[model.hfield_adr[asset] :][: rows * columns].astype(float)
    half_x, half_y, height, _ = model.hfield_size[asset]
    if not levels.any():
        mjcf.notes.add("Heightfields whose elevations are missing or all equal are flat", name)
    try:
        return Heightfield(height * levels.reshape(rows, columns).T, (2 * half_x, 2 * half_y))
    except ValueError as error:
        raise ValueError(f"in hfield {name!r}, {error}") from None


def is_heightfield(mjcf: Mjcf, geom: int) -> bool:
    return bool(mjcf.model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_HFIELD)


def note_bodies_beneath(mjcf: Mjcf, geom: int) -> None:
    """MuJoCo's hfield ends at its base, and ours is solid all the way down."""
    model = mjcf.model
    own = np.r_[model.geom_pos[geom], model.geom_quat[geom]]
    pose = transformed(mjcf.poses[model.geom_bodyid[geom]], own)
    half_x, half_y, _, base = model.hfield_size[model.geom_dataid[geom]]
    x, y, z = ((mjcf.poses[:, :3] - pose[:3]) @ matrices(pose[3:])).T
    beneath = (abs(x) < half_x) & (abs(y) < half_y) & (z < -base) & (model.body_weldid > 0)
    for body in np.flatnonzero(beneath):
        remark = "A heightfield is solid below its base too, where these start"
        mjcf.notes.add(remark, mjcf.bodies[body])
