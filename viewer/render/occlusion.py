"""Static bodies turn translucent where they hide the moving ones."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from viewer.content.framing import Tracking
from viewer.content.looks import Prop
from viewer.content.motion import Frames, spread
from viewer.content.subject import Subject
from viewer.content.tessellation import Mesh, swept_outline

_FRAMES, _RAYS = 40, 48  # the moments that are looked at, and the points on the bodies in each
_INSET = 0.8  # towards a body's middle, so that what it rests on does not hide it
_MUCH = 0.25  # of the points: a moment with more of them hidden needs a cure
_PART = 0.04  # of the points: a static body that hides more at such a moment is to blame
_OPACITY = 0.4
_TRIANGLES = 1000  # at a time, which bounds the memory


def scenery_in_view(subject: Subject, frames: Frames, tracking: Tracking) -> list[Prop]:
    """The statics, for a camera that tracks these frames."""
    if not subject.scenery:
        return []
    framed, eyes = subject.framed(), tracking.view(subject.track[frames]).eye
    return scenery_props(framed, framed.motion.poses[frames], eyes)


def scenery_props(subject: Subject, poses: Array, eye: Array) -> list[Prop]:
    """The statics, as seen while the bodies take (frames, n, 7) poses.

    The eye is (3,), or (frames, 3) if it travels.
    """
    if not subject.bodies:
        return subject.scenery
    frames = spread(len(poses), _FRAMES)
    paths, eyes = poses[frames].swapaxes(0, 1), np.broadcast_to(eye, (len(poses), 3))[frames]
    outlines = list(map(swept_outline, subject.bodies, paths))
    inner = [_INSET * points + (1 - _INSET) * points.mean(1, keepdims=True) for points in outlines]
    targets = np.concatenate(inner, axis=1)
    rays = targets[:, spread(targets.shape[1], _RAYS)] - eyes[:, None]
    hidden = np.array([_hidden(prop.mesh, eyes, rays) for prop in subject.scenery])
    bad_moments = hidden.any(0).mean(1) > _MUCH
    to_blame = (hidden[:, bad_moments].mean(2) > _PART).any(1)
    return [
        replace(prop, opacity=min(prop.opacity, _OPACITY)) if hides else prop
        for prop, hides in zip(subject.scenery, to_blame, strict=True)
    ]


def _hidden(mesh: Mesh, eyes: Array, rays: Array) -> NDArray[np.bool_]:
    """(frames, k) from (frames, 3) eyes and (frames, k, 3) rays."""
    if (eyes == eyes[0]).all():
        return _blocked(mesh, eyes[0], rays)
    return np.array([_blocked(mesh, eye, own) for eye, own in zip(eyes, rays, strict=True)])


def _blocked(mesh: Mesh, eye: Array, rays: Array) -> NDArray[np.bool_]:
    """Which of the (..., 3) rays from the eye cross the mesh before they end.

    With a triangle's corners a, b and c taken from the eye, those are the rays λ₁a + λ₂b + λ₃c
    with all λ >= 0 and Σλ > 1. Cramer's rule gives each λ.
    """
    corners = mesh.points[mesh.triangles] - eye
    sides = np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
    volumes = (corners[:, 0] * sides[:, 0]).sum(1)
    inverses = sides[volumes < 0] / volumes[volumes < 0, None, None]  # of those that face the eye
    blocked = np.zeros(rays.shape[:-1], bool)
    for start in range(0, len(inverses), _TRIANGLES):
        shares = np.tensordot(inverses[start : start + _TRIANGLES], rays, (2, -1))
        blocked |= ((shares.min(1) >= 0) & (shares.sum(1) > 1)).any(0)
    return blocked
