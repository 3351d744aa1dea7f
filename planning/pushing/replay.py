"""Running controls in the simulator, which shares no contact code with the planner."""

import math
from dataclasses import dataclass

import numpy as np

from geometry.checks import Array
from integrators.projected import stepping
from integrators.projected.contacts import gaps
from planning.pushing.system import System
from simulator import World

_FRAME_RATE = 25  # states a second, at least
_MOST_STEPS = 1e8  # several minutes
_LONGEST = 4e4  # s: a million states


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """The result of `Pushing.simulate`. The viewer plays it as it does a plan.

    Attributes:
        world: Its bodies.
        time: (T + 1,) in seconds, with at least 25 states in each.
        q: (T + 1, n, 7) the poses of the pushers and sliders, in the order added.
        v: (T + 1, n, 6) their mean velocities until the next time (m/s, then rad/s).
        x: (K + 1, states) the states before, between and after the K controls.
        forces: (T, contacts, 2) the mean normal and friction force (N) until the next time, for
            each pair of parts that can touch.
    """

    world: World
    time: Array
    q: Array
    v: Array
    x: Array
    forces: Array

    def __repr__(self) -> str:
        return f"<Replay of {self.time[-1]:g} s, with q of shape {self.q.shape}>"


def require_short(seconds: float) -> None:
    if seconds > _LONGEST:
        raise ValueError(f"the motion lasts {seconds:g} s: keep it to {_LONGEST:g} s")


def replayed(system: System, controls: Array, dt: float) -> Replay:
    require_short(len(controls) * dt)
    frames, commands = math.ceil(dt * _FRAME_RATE), system.commands(controls)
    steps = stepping.step_counts(system.layout, commands, dt).clip(frames).sum()
    if steps > _MOST_STEPS:
        raise ValueError(
            f"controls of up to {abs(controls).max():g} for {len(controls) * dt:g} s need "
            f"{steps:.2g} steps to simulate: bound the controls, shorten dt, or thicken thin parts"
        )
    poses, forces = stepping.simulate(
        system.layout, system.start_poses, commands.repeat(frames, 0), dt / frames
    )
    moving = system.is_state.any(1)
    q = _spatial(poses[:, moving])
    world = _world(system)
    rates = np.diff(poses[:, moving], axis=0) * frames / dt
    rates = np.concatenate([rates, rates[-1:]])
    centroids = np.array([complex(*body.centre[:2]) for body in world.bodies])
    swing = 1j * rates[..., 2] * np.exp(1j * poses[:, moving, 2]) * centroids  # ω × arm
    v = np.zeros((*q.shape[:2], 6))
    v[..., [0, 1, 5]] = rates + np.stack([swing.real, swing.imag, 0 * swing.real], -1)
    time = np.linspace(0, len(controls) * dt, len(q))
    return Replay(world, time, q, v, poses[::frames, system.is_state], forces)


def interval_ends(system: System, starts: Array, controls: Array, dt: float) -> Array:
    """Where each control leads from its own start."""
    ends = [
        stepping.simulate(system.layout, poses, command[None], dt).poses[-1]
        for poses, command in zip(system.poses(starts), system.commands(controls), strict=True)
    ]
    return np.array(ends)[:, system.is_state]


def deepest_overlap(system: System, replay: Replay) -> float:
    """(m) over all its times."""
    poses = system.poses(np.tile(system.start, (len(replay.q), 1)))
    angles = 2 * np.arctan2(replay.q[..., 6:], replay.q[..., 3:4])
    poses[:, system.is_state.any(1)] = np.concatenate([replay.q[..., :2], angles], axis=-1)
    return abs(float(min(gaps(system.layout, pose).min(initial=0) for pose in poses)))


def _spatial(poses: Array) -> Array:
    q = np.zeros((*poses.shape[:-1], 7))
    q[..., :2] = poses[..., :2]
    q[..., 3], q[..., 6] = np.cos(poses[..., 2] / 2), np.sin(poses[..., 2] / 2)
    return q


def _world(system: System) -> World:
    world = World(gravity=(0, 0, 0))
    for body, pose in zip(system.bodies, _spatial(system.start_poses), strict=True):
        add = world.add_static if body.role == "obstacle" else world.add_body
        add(
            body.shape,
            name=body.name,
            position=pose[:3],
            orientation=pose[3:],
            friction=body.friction,
            ignore=body.ignore,
        )
    return world
