"""The straight way by which the part enters the fixture, found from the geometry at the goal."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geometry import signed_distance
from geometry.checks import Array
from geometry.rotations import matrices
from planning.assembly.task import TOUCHING, Task, shifted

_SAMPLES = 64  # along a straight way
_ANGLES = np.linspace(0, 2 * np.pi, 8, endpoint=False)


class Approach(NamedTuple):
    axes: Array  # (3, 3) rows in the world: two across the way, then the way out
    depth: float  # how far out the part must come before it can move sideways by the uncertainty
    normals: Array  # (k, 3) of the fixture's pieces near the goal, towards the part
    gaps: Array  # (k,) to those
    is_open: bool  # whether the way is free, out to the start's level and across to the start

    @property
    def out(self) -> Array:
        return self.axes[2]


def approach_of(task: Task) -> Approach:
    goal = shifted(task.goal, -task.part.centroid)
    found = [signed_distance(*piece, task.part, goal) for piece in task.fixture]
    gaps, normals = np.array([f.value for f in found]), np.array([f.normal for f in found])
    to_start = task.start[:3] - task.goal[:3]
    reach = max(float(np.linalg.norm(to_start)), task.uncertainty)
    near = gaps < task.uncertainty
    out = _way_out(task, normals[near], normals[gaps < TOUCHING * task.extent], reach)
    across = np.linalg.svd(out[None])[2][1]
    axes = np.array([across, np.cross(out, across), out])
    level = out * (out @ to_start)
    way = np.r_[np.linspace(0 * out, level, _SAMPLES), np.linspace(level, to_start, _SAMPLES)]
    is_open = not collides(task, way).any()
    return Approach(axes, _depth(task, axes, reach), normals[near], gaps[near], is_open)


def collides(task: Task, shifts: Array) -> NDArray[np.bool_]:
    """Whether the part does, when it is moved from the goal by each of these (..., 3) shifts."""
    poses = task.goal + np.pad(shifts.reshape(-1, 3), ((0, 0), (0, 4)))
    return (task.distances(poses) < -TOUCHING * task.extent).reshape(shifts.shape[:-1])


def _way_out(task: Task, near: Array, touching: Array, reach: float) -> Array:
    """The first likely direction of those that stay free the longest."""
    to_start = task.start[:3] - task.goal[:3]
    axes = np.r_[matrices(task.goal[3:]).T, np.linalg.eigh(near.T @ near)[1].T]
    axes = np.r_[axes, -axes]
    ways = np.vstack([touching.sum(0), axes[np.argsort(-axes @ to_start, kind="stable")], to_start])
    lengths = np.linalg.norm(ways, axis=1, keepdims=True)
    ways = (ways / np.maximum(lengths, 1e-9))[lengths[:, 0] > 1e-9]
    blocked = collides(task, ways[:, None] * np.linspace(0, reach, _SAMPLES)[:, None])
    return ways[np.cumprod(~blocked, axis=1).sum(1).argmax()]


def _depth(task: Task, axes: Array, reach: float) -> float:
    sideways = task.uncertainty * np.c_[np.cos(_ANGLES), np.sin(_ANGLES)] @ axes[:2]
    # What blocks the part all the way out, such as a table on which it slides, makes no opening.
    sideways = sideways[~collides(task, reach * axes[2] + sideways)]
    low, high = 0.0, reach
    for _ in range(2):  # the second scan covers one interval of the first
        heights = np.linspace(low, high, _SAMPLES)
        confined = np.flatnonzero(
            collides(task, heights[:-1, None, None] * axes[2] + sideways).any(1)
        )
        if not len(confined):
            break
        low, high = heights[confined[-1]], heights[confined[-1] + 1]
    return float(low)
