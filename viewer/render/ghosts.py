"""A motion in one picture: translucent poses along it, and a line through them."""

from dataclasses import replace

import numpy as np

from geometry.checks import Array
from viewer.content.looks import Prop
from viewer.content.subject import Subject
from viewer.content.tessellation import Mesh, joined, swept_outline

MOST = 1000  # on request
_FEWEST, _MOST_UNASKED = 8, 24  # the fewest are shared among the bodies, whose ways may coincide
_SPACING = 1.25  # between two ghosts, in the body's width along its way
_STILL = 0.01  # of the body's width: a shorter way counts as none
_OPACITY = 0.4  # of all the bodies' ghosts together, if they coincide
_LINE = 0.0015  # a line's radius, as a share of the extent of the motion
_LINE_POINTS = 300


def with_ghosts(subject: Subject, count: int | None) -> Subject:
    """Ghosts are evenly spaced along the way, and not in time. None lets them barely touch.

    With a count of 0, only the line is drawn.
    """
    poses, props = subject.motion.sampled(_LINE_POINTS), []
    crowd = min(len(subject.bodies), 3)
    colours = [parts[0].colour for parts in subject.parts]
    for mesh, path, colour in zip(subject.bodies, poses.swapaxes(0, 1), colours, strict=True):
        points = swept_outline(mesh, path)
        way = _way(points)
        if way[-1] < _STILL:  # the ghosts of a body at rest would flicker on it
            continue
        radius = _LINE * float(np.ptp(points, axis=(0, 1)).max())
        props.append(Prop(_line(path, radius), colour))
        if count == 0:
            continue
        spaces = count or int(np.clip(way[-1] / _SPACING, -(-_FEWEST // crowd), _MOST_UNASKED))
        stops = abs(way[:, None] - way[-1] * np.arange(spaces) / spaces).argmin(0)
        props.append(
            Prop(joined(map(mesh.placed, path[np.unique(stops)])), colour, _OPACITY / crowd)
        )
    return replace(subject, props=props)


def _way(points: Array) -> Array:
    """(frames,) how far (frames, k, 3) points have come, in their own extent along each move."""
    moves = np.diff(points, axis=0)
    fastest = moves[np.arange(len(moves)), np.linalg.norm(moves, axis=2).argmax(1)]
    squares, widths = (fastest**2).sum(1), np.ptp(points[1:] @ fastest[..., None], axis=(1, 2))
    return np.r_[0, np.cumsum(squares / np.where(widths > 0, widths, 1))]


def _line(path: Array, radius: float) -> Mesh:
    """Three crossed ribbons, with both sides: from afar a line, whichever way it is seen."""
    centres = path[:, :3]
    around = np.r_[np.eye(3), -np.eye(3)]
    here = np.arange(6 * len(centres)).reshape(-1, 6)
    opposite = np.roll(here, 3, axis=1)
    quads = np.stack([here[:-1], opposite[:-1], opposite[1:], here[1:]], axis=-1)
    points = (centres[:, None] + radius * around).reshape(-1, 3)
    upwards = np.tile([0.0, 0, 1], (len(points), 1))  # for one even shade
    return Mesh(points, upwards, quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
