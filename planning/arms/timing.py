"""When a robot is where on its path: from rest to rest, and within its speeds."""

import math

import numpy as np
from scipy.interpolate import BSpline, PPoly

from geometry.checks import Array
from planning.arms.joint_space import JointSpace
from simulator.execution import require_memory

_RISE = 0.5  # s, to reach the top speed
_LARGEST_MOVE = 0.09  # rad or m, of a joint between two of a plan's states


def top_speeds(space: JointSpace, assumed: bool) -> Array:
    """Shaped as `joint_v`. Unless one is `assumed`, a joint without `max_speed` has none."""
    joints = space.model.layout.joints.values()
    stated = [joint.max_speed is not None for joint in joints for _ in range(joint.dofs)]
    return space.speeds if assumed else np.where(stated, space.speeds, np.inf)


def _steepest(space: JointSpace, spline: BSpline) -> Array:
    """The largest |dq/ds|, shaped as `joint_v`. A ball's three share the length of theirs."""
    greatest = np.zeros(space.size)
    for i, column in enumerate(np.hsplit(spline.c, space.size) if space.size else ()):
        slope = PPoly.from_spline((spline.t, column.ravel(), 3)).derivative()
        turns = slope.derivative().roots(extrapolate=False)
        greatest[i] = np.nanmax(abs(slope(np.r_[np.unique(spline.t), turns])))
    slopes, balls = abs(space.rates) @ greatest, space.model.layout.ball_v
    slopes[balls] = np.linalg.norm(slopes[balls], axis=1, keepdims=True)
    return slopes


def least_seconds(space: JointSpace, spline: BSpline, assumed: bool) -> float:
    """At a steady ds/dt, and with room for rounding."""
    return (1 + 1e-6) * float((_steepest(space, spline) / top_speeds(space, assumed)).max())


def schedule(
    space: JointSpace, spline: BSpline, least: float, duration: float | None, dt: float
) -> tuple[Array, Array, Array]:
    """The times of a plan's states, with s and ds/dt then. They are `dt` apart if they can be."""
    steepest = _steepest(space, spline).max()
    if duration is None:  # a short motion speeds up as a long one does, but not to the top speed
        least = max(least, steepest * dt / _LARGEST_MOVE)
        needed = least + _RISE if least > _RISE else 2 * math.sqrt(least * _RISE)
        steps = max(math.ceil(needed / dt), 1)
        duration = steps * dt
    else:
        steps = math.ceil(max(duration / dt - 1e-9, 2 * steepest / _LARGEST_MOVE))
    require_memory(
        8 * steps * space.model.layout.state_size, "the plan", "make its duration shorter"
    )
    time = np.linspace(0, duration, steps + 1)
    return time, *_progress(time, least)


def _progress(time: Array, least: float) -> tuple[Array, Array]:
    """s and ds/dt. The rate swells as sin², is level, and fades, each as gently as time allows."""
    total = time[-1]
    rise = min(total / 2, total - least) if total > least else total / 2
    rate = 1 / (total - rise)

    def ramp(t: Array) -> tuple[Array, Array]:
        rising = t.clip(0, rise)
        angle = np.pi * rising / rise
        return t - rising / 2 - rise * np.sin(angle) / (2 * np.pi), (1 - np.cos(angle)) / 2

    early = time <= total / 2
    covered, share = ramp(np.where(early, time, total - time))
    return np.where(early, rate * covered, 1 - rate * covered), rate * share
