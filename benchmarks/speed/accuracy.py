"""The errors of a rollout, measured in the same way whichever engine made it."""

from itertools import combinations

import numpy as np

from benchmarks.speed.scenes import DT, Scene
from geometry import Plane, Shape, signed_distance, support
from geometry.checks import Array

SETTLING_STEPS = 100  # a soft contact gives way at first, which is not creep


def deepest_overlap(scene: Scene, poses: Array) -> float:
    """Over all pairs, and all of the (frames, n, 7) poses."""
    tracks = [(item.shape, poses[:, i]) for i, item in enumerate(scene.bodies)]
    tracks += [(item.shape, np.tile(item.pose, (len(poses), 1))) for item in scene.statics]
    radii = [_bounding_radius(shape) for shape, _ in tracks]
    deepest = 0.0
    for i, j in combinations(range(len(tracks)), 2):
        (a, track_a), (b, track_b) = tracks[i], tracks[j]
        near = np.linalg.norm(track_a[:, :3] - track_b[:, :3], axis=1) < radii[i] + radii[j]
        if i < len(scene.bodies) and near.any():
            deepest = max(deepest, -signed_distance(a, track_a[near], b, track_b[near]).value.min())
    return deepest


def _bounding_radius(shape: Shape) -> float:
    if isinstance(shape, Plane):
        return np.inf
    reaches = support(shape, (0, 0, 0, 1, 0, 0, 0), np.r_[np.eye(3), -np.eye(3)]).value
    return float(np.linalg.norm(np.maximum(reaches[:3], reaches[3:])))


def creep_speed(poses: Array) -> float:
    """How fast the first body drifts along the floor."""
    track = poses[SETTLING_STEPS:, 0, :2]
    return float(np.linalg.norm(track[-1] - track[0]) / (DT * (len(track) - 1)))
