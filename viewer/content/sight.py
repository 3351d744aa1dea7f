"""Which meshes stand between the camera and the moving bodies."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from viewer.content.motion import spread
from viewer.content.tessellation import Mesh, swept_outline

_FRAMES, _RAYS = 40, 48  # the moments that are looked at, and the points on the bodies in each
_INSET = 0.8  # towards a body's middle, so that what it rests on does not hide it
_MUCH = 0.25  # of the points: a moment with more of them hidden needs a cure
_PART = 0.04  # of the points: a mesh that hides more at such a moment is to blame
_CLUSTERS = 32  # at a time, which bounds the memory


def hiding(meshes: Sequence[Mesh], bodies: Sequence[Mesh], poses: Array, eye: Array) -> list[bool]:
    """Whether each mesh ever hides much of the bodies, while they take (frames, n, 7) poses.

    The eye is (3,), or (frames, 3) if it travels.
    """
    if not meshes or not bodies:
        return [False] * len(meshes)
    frames = spread(len(poses), _FRAMES)
    paths, eyes = poses[frames].swapaxes(0, 1), np.broadcast_to(eye, (len(poses), 3))[frames]
    outlines = list(map(swept_outline, bodies, paths))
    inner = [_INSET * points + (1 - _INSET) * points.mean(1, keepdims=True) for points in outlines]
    targets = np.concatenate(inner, axis=1)
    rays = targets[:, spread(targets.shape[1], _RAYS)] - eyes[:, None]
    hidden = np.array([_hidden(mesh, eyes, rays) for mesh in meshes])
    bad_moments = hidden.any(0).mean(1) > _MUCH
    return list((hidden[:, bad_moments].mean(2) > _PART).any(1))


def _hidden(mesh: Mesh, eyes: Array, rays: Array) -> NDArray[np.bool_]:
    """(frames, k) from (frames, 3) eyes and (frames, k, 3) rays."""
    if (eyes == eyes[0]).all() and len(mesh.clusters.boxes) == 1:  # as many small statics are
        return blocked(mesh, eyes[0], rays.reshape(-1, 3)).reshape(len(eyes), -1)
    return np.array([blocked(mesh, eye, own) for eye, own in zip(eyes, rays, strict=True)])


def blocked(mesh: Mesh, eye: Array, rays: Array) -> NDArray[np.bool_]:
    """Which of the (k, 3) rays from the eye cross the mesh before they end.

    With a triangle's corners a, b and c taken from the eye, those are the rays λ₁a + λ₂b + λ₃c
    with all λ >= 0 and Σλ > 1. Cramer's rule gives each λ.
    """
    triangles, boxes = mesh.clusters
    clusters = _crossed(boxes - eye, rays)
    found = np.zeros(len(rays), bool)
    for start in range(0, len(clusters), _CLUSTERS):
        corners = mesh.points[triangles[clusters[start : start + _CLUSTERS]]] - eye
        sides = np.cross(np.roll(corners, -1, axis=2), np.roll(corners, -2, axis=2))
        volumes = (corners[:, :, 0] * sides[:, :, 0]).sum(2)
        shares = np.einsum("ptij,kj->ptik", sides, rays, optimize=True)
        shares *= np.sign(volumes)[..., None, None]
        seen = (volumes != 0) if mesh.doubled else (volumes < 0)
        inside = (shares.min(2) >= 0) & (shares.sum(2) > abs(volumes)[..., None])
        found |= inside[seen].any(0)
    return found


def _crossed(boxes: Array, rays: Array) -> NDArray[np.intp]:
    """Those of the (m, 2, 3) boxes that any ray from the origin meets, by the slab test."""
    ends = np.r_[rays, np.zeros((1, 3))]
    near = np.flatnonzero(((boxes[:, 0] <= ends.max(0)) & (boxes[:, 1] >= ends.min(0))).all(1))
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = (boxes[near, side, None] / rays for side in (0, 1))
    enter, leave = np.fmin(low, high).max(2), np.fmax(low, high).min(2)
    return near[(enter.clip(0) <= leave.clip(max=1)).any(1)]
