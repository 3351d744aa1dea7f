"""Where the camera stands, and which moment a still picture shows."""

from dataclasses import dataclass

import numpy as np

from geometry.checks import Array
from viewer.tessellation import Mesh, pose_matrices

VIEW_ANGLE = 30.0  # degrees, from the bottom of the picture to its top
SAMPLES = 200  # frames of a run that are enough to frame it

_AZIMUTH, _ELEVATION = np.radians([-62, 22])
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
_BACK = np.r_[np.cos(_ELEVATION) * np.cross(_RIGHT, (0, 0, 1))[:2], np.sin(_ELEVATION)]
_AXES = np.array([_RIGHT, np.cross(_BACK, _RIGHT), _BACK])  # the camera's, as rows

_FILL = 0.92  # the share of the picture's width or height that the bodies may take
_NEAREST = 3.2  # sizes of the largest body, so that a lone one has room around it
_FARTHEST = 3.0  # times the distance that the bodies need, to take in a static body too
_SPECK = 1 / 60  # the largest body's share of the scene, below which runaways are let go

_DIRECTIONS = np.array([index for index in np.ndindex(5, 5, 5) if index != (2, 2, 2)]) - 2.0


@dataclass(frozen=True, eq=False)
class View:
    eye: Array  # (3,)
    focus: Array  # (3,)

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.eye - self.focus))


def view_of(bodies: list[Mesh], poses: Array, statics: list[Mesh], aspect: float) -> View:
    """A fixed view of (frames, n, 7) poses. The statics' meshes are in the world's frame."""
    matrices = pose_matrices(poses)
    outlines = [_outline(mesh) for mesh in bodies]
    paths = [
        outline @ matrices[:, i, :3, :3].swapaxes(1, 2) + matrices[:, i, None, :3, 3]
        for i, outline in enumerate(outlines)
    ]
    largest = max(float(np.ptp(outline, axis=0).max()) for outline in outlines)
    points = _before_runaways(np.concatenate(paths, axis=1), largest).reshape(-1, 3)
    view = _fitted(points, aspect, _NEAREST * largest)
    # A ramp or a table belongs in the picture, but a vast floor would shrink the bodies to dots.
    limit, scenery = _FARTHEST * view.distance, [_outline(mesh) for mesh in statics]
    ends = points[[*points.argmin(0), *points.argmax(0)]]
    near = [part for part in scenery if _fitted(np.r_[ends, part], aspect).distance < limit]
    return _fitted(np.concatenate([points, *near]), aspect, _NEAREST * largest)


def most_crowded(poses: Array) -> Array:
    """The frame whose bodies are closest together: a collision, or a finished pile.

    Among equals, as with a single body, it is the last.
    """
    positions = poses[..., :3]
    spread = np.linalg.norm(positions - positions.mean(1, keepdims=True), axis=2).mean(1)
    return poses[np.flatnonzero(spread <= spread.min() * (1 + 1e-6))[-1]]


def _outline(mesh: Mesh) -> Array:
    """The few points that stick out most."""
    return mesh.points[np.unique((mesh.points @ _DIRECTIONS.T).argmax(0))]


def _before_runaways(points: Array, largest_body: float) -> Array:
    """Of (frames, k, 3) points, the frames before a body that falls for ever shrinks the rest."""
    swept = np.maximum.accumulate(points.max(1)) - np.minimum.accumulate(points.min(1))
    extents = swept.max(1)
    return points[extents <= max(largest_body / _SPECK, 2 * extents[0])]


def _fitted(points: Array, aspect: float, least_distance: float = 0.0) -> View:
    """The nearest view that holds every point.

    In the camera's axes, an eye e sees a point p if |p_i - e_i| <= slope_i (e_z - p_z), for i = x
    and y. The points that are worst for each sign give two equations for e_i and e_z.
    """
    seen = points @ _AXES.T
    slopes = _FILL * np.tan(np.radians(VIEW_ANGLE) / 2) * np.array([aspect, 1])
    high = (seen[:, :2] + slopes * seen[:, 2:]).max(0)
    low = (seen[:, :2] - slopes * seen[:, 2:]).min(0)
    middle, depth = (high + low) / 2, ((high - low) / (2 * slopes)).max()
    focus_depth = (seen[:, 2].min() + seen[:, 2].max()) / 2
    depth = max(depth, focus_depth + least_distance)
    return View(np.r_[middle, depth] @ _AXES, np.r_[middle, focus_depth] @ _AXES)
