"""The smooth way of a camera that follows a body."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from geometry.checks import Array
from geometry.rotations import matrices
from simulator import World
from simulator.world import choices
from viewer.content.motion import Motion

_SMOOTHING = 0.25  # seconds: the bobbing of a gait is quicker, and does not shake the camera
_WIDEST_BLUR = 100  # samples: a finer motion is thinned first, which bounds the work
_LEASH = 0.08  # of the camera's distance: the most that a live camera stays behind


@dataclass(frozen=True, eq=False)
class Followed:
    row: int  # in a state
    centre: Array  # (3,) of its mass, in its own frame, so that a rolling body has a straight way
    mechanism: frozenset[int]  # the rows of all that joints tie to it, and its own

    def place(self, poses: Array) -> Array:
        """(..., 3) from the (..., n, 7) poses of states."""
        pose = poses[..., self.row, :]
        return pose[..., :3] + matrices(pose[..., 3:]) @ self.centre

    def track(self, motion: Motion) -> Array:
        """(frames, 3) its places, blurred over the past and the future, so that nothing lags."""
        places = self.place(motion.poses)
        if motion.duration <= 0:
            return places
        # A motion shorter than the blur is smoothed as a whole.
        blur = min(_SMOOTHING / motion.duration, 1.0)
        count = min(len(places), int(_WIDEST_BLUR / blur))
        even, width = np.linspace(0, motion.duration, count), blur * (count - 1)
        margin, track = int(4 * width) + 1, np.empty_like(places)
        for axis in range(3):
            way = np.interp(even, motion.times, places[:, axis])
            # Mirrored through its ends, a steady speed stays steady up to them.
            padded = np.pad(way, margin, "reflect", reflect_type="odd")
            smooth = gaussian_filter1d(padded, width)[margin:-margin]
            track[:, axis] = np.interp(motion.times, even, smooth)
        return track


def pursued(target: Array, place: Array, seconds: float, distance: float) -> Array:
    """Where a live camera aims, this long after it aimed at `target`. It knows no future."""
    lag, leash = (target - place) * np.exp(-seconds / _SMOOTHING), _LEASH * distance
    return place + lag * leash / max(float(np.linalg.norm(lag)), leash)


def checked_followed(world: World, name: str | None, drawn: list[int]) -> Followed | None:
    """`drawn` has the rows of the bodies that can be seen."""
    if name is None:
        return None
    rows = {body.name: row for row, body in enumerate(world.bodies)}
    if not isinstance(name, str) or name not in rows:
        raise ValueError(f"follow is {name!r}, which is no moving body's name: {choices(rows)}")
    neighbours: dict[int, set[int]] = {row: set() for row in rows.values()}
    for joint in world.joints:
        if joint.parent in rows and joint.child in rows:
            neighbours[rows[joint.parent]].add(rows[joint.child])
            neighbours[rows[joint.child]].add(rows[joint.parent])
    mechanism, reached = set[int](), {rows[name]}
    while reached:
        mechanism |= reached
        reached = set[int]().union(*(neighbours[row] for row in reached)) - mechanism
    if mechanism.isdisjoint(drawn):
        raise ValueError(
            f"follow is {name!r}, but neither it nor a body joined to it is drawn: follow another"
        )
    return Followed(rows[name], world.bodies[rows[name]].centre, frozenset(mechanism))
