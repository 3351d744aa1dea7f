"""When an assembly is done: the part is at rest, as near to the goal as the fixture can put it."""

import numpy as np

from geometry import support
from geometry.checks import Array
from geometry.rotations import matrices
from planning.assembly.approach import Approach, collides
from planning.assembly.task import Task, shifted
from planning.assembly.trials import Trials, settled

_SHARE = 0.1  # of the uncertainty and of the depth, which the default tolerance is


def _spread_directions(count: int) -> Array:
    heights, angles = np.linspace(-1, 1, count), np.pi * (3 - 5**0.5) * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.c_[radii * np.cos(angles), radii * np.sin(angles), heights]


_DIRECTIONS = np.r_[np.eye(3), -np.eye(3), _spread_directions(64)]


class Criterion:
    """A trial succeeds if its miss is within the tolerance.

    Solids are compared by their support functions, so a turn that changes nothing is no miss.
    """

    def __init__(self, task: Task, approach: Approach) -> None:
        self._task, self._out = task, approach.out
        self._depth = approach.depth or np.inf
        self.tolerance = task.tolerance or _SHARE * min(task.uncertainty, self._depth)
        self.has_stop = bool(collides(task, -self.tolerance * approach.out))
        own = _DIRECTIONS @ matrices(task.goal[3:]).T
        self._directions = np.r_[own, approach.axes, -approach.axes, -approach.normals]
        # Even a part that is put in by hand follows its offset through the play, and along a slot.
        rests = [] if task.tolerance else settled(task, np.r_[task.offsets, -task.offsets])
        self._hull = self._supports(np.vstack([task.goal, *rests])).max(0)

    def misses(self, trials: Trials, friction: float) -> Array:
        """In metres, and with the way that each part would still drift."""
        task = self._task
        last = shifted(trials.q[:, -1], task.part.centroid)
        drift = task.time_constant * task.travels(trials.v[:, -1])
        return drift + self.pose_misses(last, friction)

    def pose_misses(self, poses: Array, friction: float) -> Array:
        return self._distances(poses) if self._task.tolerance else self._excess(poses, friction)

    def _distances(self, poses: Array) -> Array:
        """The shift from the goal, or how far the turn moves the surface if that is more."""
        goal = self._task.goal
        turned = np.c_[np.tile(goal[:3], (len(poses), 1)), poses[:, 3:]]
        return np.maximum(
            np.linalg.norm(poses[:, :3] - goal[:3], axis=1), self._protrusions(turned)
        )

    def _excess(self, poses: Array, friction: float) -> Array:
        """How far the part sticks out of the hull of its rests, or stays short of a stop."""
        task = self._task
        # A spring cannot tell when friction has stopped the part short. Only a stop can.
        stiction = min(friction * task.uncertainty, _SHARE * self._depth)
        shortfalls = self.has_stop * (poses[:, :3] - task.goal[:3]) @ self._out
        return np.maximum(self._protrusions(poses) - stiction, shortfalls).clip(0)

    def _protrusions(self, poses: Array) -> Array:
        return (self._supports(poses) - self._hull).max(1)

    def _supports(self, poses: Array) -> Array:
        """(poses, directions)."""
        part, directions = self._task.part, self._directions
        own = np.repeat(shifted(poses, -part.centroid), len(directions), axis=0)
        found = support(part, own, np.tile(directions, (len(poses), 1)))
        return np.reshape(found.value, (len(poses), -1))
