"""Where the camera stands, and which moment a still picture shows."""

from dataclasses import dataclass, replace

import numpy as np

from geometry.checks import Array
from viewer.content.motion import Frames, Motion, spread
from viewer.content.sight import hiding
from viewer.content.subject import Subject
from viewer.content.tessellation import extremes, swept_outline

VIEW_ANGLE = 30.0  # degrees, from the bottom of the picture to its top
SAMPLES = 200  # frames of a run that are enough to frame it

# Degrees: the camera's turn from square on to what runs across the picture, and its elevation.
_OBLIQUE, _OVERHEAD, _SQUARE, _FACING = (28, 22), (0, 80), (8, 16), (72, 14)
_RAISED = 38, 54, 70  # the elevations that are tried in turn, to look over a hill

_FILL = 0.92  # the share of the picture's width or height that the bodies may take
_NEAREST = 3.2  # sizes of the largest body, so that a lone one has room around it
_FILL_FOLLOWING = 0.7  # less, to leave room for the ground that goes by
_NEAREST_FOLLOWING = 7.0  # sizes of the median body, for the same reason
_FARTHEST = 3.0  # times the distance that the bodies need, to take in a static body too
_JOURNEY = 4.0  # sizes of the largest body: a longer way among obstacles is seen from its side
_FARTHEST_ON_JOURNEY = 1.25  # the bodies are small already
_WALL = 3.0  # times as wide as thick
_LEVEL = 1e-3  # of the way: a smaller change of height counts as none
_SPECK = 1 / 60  # the largest body's share of the scene, below which runaways are let go


@dataclass(frozen=True, eq=False)
class View:
    eye: Array  # (3,)
    focus: Array  # (3,)

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.eye - self.focus))

    def moved(self, shift: Array) -> "View":
        return View(self.eye + shift, self.focus + shift)


class Framing:
    """`view` holds the bodies at all their (frames, n, 7) poses."""

    def __init__(
        self, subject: Subject, poses: Array, aspect: float, elevation: float | None = None
    ) -> None:
        self._subject, self._aspect = subject, aspect
        sizes = [mesh.size for mesh in subject.bodies]
        self._largest, self._fill, self._nearest = max(sizes), _FILL, _NEAREST * max(sizes)
        if subject.followed is not None:
            self._fill = _FILL_FOLLOWING
            self._nearest = max(self._nearest, _NEAREST_FOLLOWING * float(np.median(sizes)))
        self._axes, farthest = _viewpoint(subject, self._largest)
        if elevation is not None:
            self._axes = _axes(self._axes[0], 0, elevation)
        swept = self._swept(poses)
        moving = swept[_before_runaways(swept, self._largest)].reshape(-1, 3)
        points = np.concatenate([moving, *(prop.mesh.outline for prop in subject.props)])
        # A ramp or a table belongs in the picture, but a vast floor would shrink bodies to dots.
        limit, ends = farthest * self._fitted(points).distance, extremes(points)
        scenery = (prop.mesh.outline for prop in subject.scenery)
        near = [part for part in scenery if self._fitted(np.r_[ends, part]).distance < limit]
        points = np.concatenate([points, *near])
        self.view, self._held = self._fitted(points), extremes(points)
        self._widest = max(self._largest / _SPECK, 2 * np.ptp(points, axis=0).max())

    def widen(self, poses: Array) -> None:
        """Hold these (n, 7) poses as well, unless a body has run away."""
        points = np.r_[self._held, self._swept(poses[None])[0]]
        if np.ptp(points, axis=0).max() <= self._widest:
            self.view, self._held = self._fitted(points), extremes(points)

    def _swept(self, poses: Array) -> Array:
        return np.concatenate([*map(swept_outline, self._subject.bodies, poses.swapaxes(0, 1))], 1)

    def _fitted(self, points: Array) -> View:
        """The nearest view that holds every point.

        In the camera's axes, an eye e sees a point p if |p_i - e_i| <= slope_i (e_z - p_z), for
        i = x and y. The points that are worst for each sign give two equations for e_i and e_z.
        """
        seen = points @ self._axes.T
        slopes = self._fill * np.tan(np.radians(VIEW_ANGLE) / 2) * np.array([self._aspect, 1])
        high = (seen[:, :2] + slopes * seen[:, 2:]).max(0)
        low = (seen[:, :2] - slopes * seen[:, 2:]).min(0)
        middle, depth = (high + low) / 2, ((high - low) / (2 * slopes)).max()
        focus_depth = (seen[:, 2].min() + seen[:, 2].max()) / 2
        depth = max(depth, focus_depth + self._nearest)
        return View(np.r_[middle, depth] @ self._axes, np.r_[middle, focus_depth] @ self._axes)


class Tracking:
    """The framing of some frames of a subject, which travels with its track."""

    def __init__(self, subject: Subject, frames: Frames, aspect: float) -> None:
        framed = subject if subject.followed is None else replace(subject.framed(), scenery=[])
        self._rows = framed.rows
        poses = self._relative(subject.states[frames], subject.track[frames])
        states, track = subject.states[frames][:, self._rows], subject.track[frames]

        def is_clear(framing: Framing) -> bool:
            return not any(hiding(subject.ground, framed.bodies, states, framing.view.eye + track))

        self._framing = Framing(framed, poses, aspect)
        if not is_clear(self._framing):
            raised = (Framing(framed, poses, aspect, elevation) for elevation in _RAISED)
            self._framing = next(filter(is_clear, raised), self._framing)

    def view(self, target: Array) -> View:
        """With the track at this (3,) point."""
        return self._framing.view.moved(target)

    def widen(self, poses: Array, target: Array) -> None:
        """Hold a state's (n, 7) poses as well."""
        self._framing.widen(self._relative(poses, target))

    def _relative(self, poses: Array, targets: Array) -> Array:
        relative = np.array(poses[..., self._rows, :])
        relative[..., :3] -= targets[..., None, :]
        return relative


def most_crowded(motion: Motion) -> int:
    """The frame whose bodies are closest together: a collision, or a finished pile.

    Among equals, as with a single body, it is the last.
    """
    frames = spread(len(motion.times), SAMPLES)
    positions = motion.poses[frames, :, :3]
    scatter = np.linalg.norm(positions - positions.mean(1, keepdims=True), axis=2).mean(1)
    return int(frames[scatter <= scatter.min() * (1 + 1e-6)][-1])


def _viewpoint(subject: Subject, largest_body: float) -> tuple[Array, float]:
    """The camera's axes, and how far it may draw back to take in a static body."""
    x_axis = np.array([1.0, 0, 0])
    if subject.across is not None:
        return _axes(subject.across, *_SQUARE), _FARTHEST
    if subject.planes or subject.ground or not subject.scenery:
        return _axes(x_axis, *_OBLIQUE), _FARTHEST
    positions = subject.motion.sampled(SAMPLES)[..., :3]
    way = (positions[-1] - positions[0]).mean(0)
    is_journey = np.hypot(*way[:2]) > _JOURNEY * largest_body
    farthest = _FARTHEST_ON_JOURNEY if is_journey else _FARTHEST
    if _is_flat(subject, positions):
        return _axes(x_axis, *_OVERHEAD), farthest
    if not is_journey:
        return _axes(x_axis, *_OBLIQUE), farthest
    return _axes(way, *(_FACING if _is_wall(subject, way) else _OBLIQUE)), farthest


def _is_flat(subject: Subject, positions: Array) -> bool:
    """The bodies move on one level, with every static body beside them and none beneath."""
    heights, reach = positions[..., 2], np.ptp(positions, axis=0).max()
    return bool(np.ptp(heights) < _LEVEL * reach) and all(
        prop.mesh.outline[:, 2].min() <= heights.mean() < prop.mesh.outline[:, 2].max()
        for prop in subject.scenery
    )


def _is_wall(subject: Subject, way: Array) -> bool:
    """The statics stand across the way, so from its side no opening could be seen."""
    points = np.concatenate([prop.mesh.outline for prop in subject.scenery])[:, :2]
    return bool(np.ptp(points @ (-way[1], way[0])) > _WALL * np.ptp(points @ way[:2]))


def _axes(across: Array, turn: float, elevation: float) -> Array:
    """The camera's right, up and back, as rows."""
    heading, tilt = np.arctan2(across[1], across[0]) + np.radians(turn), np.radians(elevation)
    right = np.array([np.cos(heading), np.sin(heading), 0])
    back = np.r_[np.cos(tilt) * np.cross(right, (0, 0, 1))[:2], np.sin(tilt)]
    return np.array([right, np.cross(back, right), back])


def _before_runaways(points: Array, largest_body: float) -> slice:
    """Of (frames, k, 3) points, the frames before a body that falls for ever shrinks the rest."""
    swept = np.maximum.accumulate(points.max(1)) - np.minimum.accumulate(points.min(1))
    extents = swept.max(1)
    return slice(np.count_nonzero(extents <= max(largest_body / _SPECK, 2 * extents[0])))
