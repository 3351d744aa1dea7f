"""When an assembly is done: the part is at rest, as near to the goal as the fixture can put it."""

import numpy as np

from geometry.checks import Array
from planning.assembly.approach import Approach, collides
from planning.assembly.task import Task, shifted
from planning.assembly.trials import Trials, settled

_SHARE = 0.1  # the default tolerance, over the uncertainty or the depth


class Criterion:
    """A trial succeeds if its miss is within the tolerance.

    Solids are compared by their support functions, so a turn that changes nothing is no miss.
    """

    def __init__(self, task: Task, approach: Approach) -> None:
        self._task, self._out = task, approach.out
        self._depth = approach.depth or np.inf
        self.tolerance = task.tolerance or _SHARE * min(task.uncertainty, self._depth)
        self.has_stop = bool(collides(task, -self.tolerance * approach.out))
        self._directions = np.r_[task.directions, approach.axes, -approach.axes, -approach.normals]
        # Even a part that is put in by hand follows its offset through the play, and along a slot.
        rests = np.vstack([task.goal, settled(task, np.r_[task.offsets, -task.offsets])])
        self._hull = task.supports(rests, self._directions).max(0)

    def misses(self, trials: Trials, friction: float) -> Array:
        """In metres, and with the way that each part would still drift."""
        task = self._task
        last = shifted(trials.q[:, -1], task.part.centroid)
        return self.pose_misses(last, friction) + task.time_constant * task.travels(trials.v[:, -1])

    def pose_misses(self, poses: Array, friction: float) -> Array:
        """How far the part sticks out of the hull of its rests, or stays short of a stop.

        The user's own tolerance is a plain distance from the goal instead.
        """
        task, shifts = self._task, poses[:, :3] - self._task.goal[:3]
        if task.tolerance:
            return np.maximum(np.linalg.norm(shifts, axis=1), task.turn_distances(poses))
        protrusions = (task.supports(poses, self._directions) - self._hull).max(1)
        # Friction holds a part off its rest, wherever there is no stop to press it against.
        stiction = min(friction * task.uncertainty, _SHARE * self._depth)
        return np.maximum(protrusions - stiction, self.has_stop * shifts @ self._out).clip(0)
