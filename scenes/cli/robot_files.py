"""A robot file as a scene for `tangency run`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geometry import Plane, signed_distance
from geometry.shapes.surfaces import Surface
from geometry.shapes.union import IDENTITY
from scenes.cli.notices import complain
from scenes.files.source import checked_source
from scenes.robots.loading import ENDINGS, add_robot, is_mjcf, robot_scene, shipped
from scenes.scene import Scene
from simulator import World

# Any gain is stable, so the servos are stiff enough for any robot. The file's efforts bound them.
_KP, _KD = 1e4, 5e2


@dataclass(frozen=True)
class RobotFlags:
    floor: bool = False
    floating: bool = False
    limp: bool = False
    packages: tuple[str, ...] = ()


def names_robot(name: str) -> bool:
    return shipped(name) is not None or Path(name).suffix.lower() in ENDINGS


def scene_of_robot(name: str, flags: RobotFlags) -> Scene:
    """A URDF's motors are servos that hold its first pose."""
    source = checked_source(shipped(name) or name, "robot file")
    has_actuators = is_mjcf(source)
    if has_actuators and flags.limp:
        raise ValueError("an MJCF has its own actuators: leave --limp out")
    if has_actuators and not flags.floating:
        scene = robot_scene(source, flags.packages)
    else:
        kp, kd = (0, 0) if has_actuators or flags.limp else (_KP, _KD)
        add_robot(
            world := World(), source, floating=flags.floating, packages=flags.packages, kp=kp, kd=kd
        )
        starts = {joint.name: joint.position for joint in world.joints}
        held = np.ravel([starts[motor.joint] for motor in world.motors]) if kp else None
        scene = Scene(world, controls=held)
    return _with_floor(scene) if flags.floor and scene.world.bodies else scene


def _with_floor(scene: Scene) -> Scene:
    """At z = 0, or under the robot if that reaches lower. A scene that has ground gets none."""
    if any(isinstance(static.shape, Plane) for static in scene.world.statics):
        return scene
    for static in scene.world.statics:
        if isinstance(static.shape, Surface):  # which may not be what the user takes for ground
            complain(f"warning: --floor adds nothing, since {static.name!r} is the ground")
            return scene
    poses = scene.first_state(scene.simulator()).q
    heights = [
        signed_distance(Plane(), IDENTITY, body.shape, pose).value
        for body, pose in zip(scene.world.bodies, poses, strict=True)
        if body.shape is not None
    ]
    scene.world.add_static(Plane(), position=(0, 0, min([0.0, *heights])), friction=1)
    return scene
