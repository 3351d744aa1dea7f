"""A scene in MuJoCo."""

from dataclasses import dataclass

import mujoco
import numpy as np

from benchmarks.speed.scenes import DT, FRICTION, Item, Scene
from geometry import Box, Capsule, Cylinder, Ellipsoid, Plane, Polytope, Sphere
from geometry.checks import Array

GEOM = mujoco.mjtGeom
ARENA_PER_BODY, LEAST_ARENA = 2**21, 2**24  # bytes; only the pages that it touches are resident


@dataclass(frozen=True)
class Tuning:
    name: str
    dt: float = 0.002
    stiff: bool = False


DEFAULT = Tuning("MuJoCo, default")
AT_OUR_DT = Tuning("MuJoCo, our dt", DT)
STIFF = Tuning("MuJoCo, stiff", stiff=True)
STIFF_IMPEDANCE, STIFF_IMPRATIO = (0.99, 0.999), 10


class Peer:
    def __init__(self, scene: Scene, tuning: Tuning) -> None:
        self.model = _model(scene, tuning)
        self.data = mujoco.MjData(self.model)
        self.substeps = round(DT / tuning.dt)  # in one step of ours
        self._velocities = np.ravel([np.r_[item.velocity, 0, 0, 0] for item in scene.bodies])
        self.reset()

    def reset(self) -> None:
        mujoco.mj_resetData(self.model, self.data)
        self.data.qvel[:] = self._velocities

    def advance(self, our_steps: int) -> None:
        mujoco.mj_step(self.model, self.data, our_steps * self.substeps)

    def rollout(self, our_steps: int) -> None:
        self.reset()
        self.advance(our_steps)

    def poses(self, our_steps: int) -> Array:
        """(steps + 1, n, 7), at the same instants as our rollout's."""
        self.reset()
        frames = [self.data.qpos.copy()]
        for _ in range(our_steps):
            self.advance(1)
            frames.append(self.data.qpos.copy())
        return np.reshape(frames, (our_steps + 1, -1, 7))

    @property
    def warned(self) -> bool:
        """If so, it has dropped contacts or reset itself, and its time says little."""
        return bool(self.data.warning.number.any())


def _model(scene: Scene, tuning: Tuning) -> mujoco.MjModel:
    spec = mujoco.MjSpec()
    spec.memory = LEAST_ARENA + ARENA_PER_BODY * len(scene.bodies)
    spec.option.timestep, spec.option.gravity = tuning.dt, scene.gravity
    for item in scene.statics:
        spec.worldbody.add_geom(pos=item.position, quat=item.orientation, **_geom(spec, item))
    for item in scene.bodies:
        body = spec.worldbody.add_body(pos=item.position, quat=item.orientation)
        body.add_freejoint()
        body.add_geom(mass=1, **_geom(spec, item))
    model = spec.compile()
    model.geom_friction[:, 0] = FRICTION
    if tuning.stiff:
        model.geom_solref[:, 0] = 2 * tuning.dt  # the shortest time constant that it allows
        model.geom_solimp[:, :2] = STIFF_IMPEDANCE
        model.opt.cone, model.opt.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, STIFF_IMPRATIO
    return model


def _geom(spec: mujoco.MjSpec, item: Item) -> dict[str, object]:
    match item.shape:
        case Plane():
            return {"type": GEOM.mjGEOM_PLANE, "size": (0, 0, 1)}
        case Box(x, y, z):
            return {"type": GEOM.mjGEOM_BOX, "size": (x / 2, y / 2, z / 2)}
        case Sphere(radius):
            return {"type": GEOM.mjGEOM_SPHERE, "size": (radius, 0, 0)}
        case Capsule(radius, length):
            return {"type": GEOM.mjGEOM_CAPSULE, "size": (radius, length / 2, 0)}
        case Cylinder(radius, length):
            return {"type": GEOM.mjGEOM_CYLINDER, "size": (radius, length / 2, 0)}
        case Ellipsoid(a, b, c):
            return {"type": GEOM.mjGEOM_ELLIPSOID, "size": (a, b, c)}
        case Polytope() as hull:
            name = f"hull{id(hull)}"
            if spec.mesh(name) is None:
                spec.add_mesh(name=name, uservert=hull.vertices.ravel())
            return {"type": GEOM.mjGEOM_MESH, "meshname": name}
    raise ValueError(f"MuJoCo has no shape like {item.shape!r}")
