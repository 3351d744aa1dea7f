"""When an assembly is done: the part is at rest, as near to the goal as the fixture can put it."""

import copy

import numpy as np

from geometry.checks import Array
from planning.assembly.approach import Approach, collides
from planning.assembly.task import Task, moves, shifted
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
        # An offset along the way in may remain, but it never excuses a part outside the opening.
        self._headroom = 0.0 if self.has_stop else (1 - 2 * _SHARE) * self._depth
        self._directions = np.r_[task.directions, approach.axes, -approach.axes, -approach.normals]
        to_walls = -approach.gaps[:, None] * approach.normals
        self._play = (to_walls @ self._directions.T).max(0, initial=0)
        at_goal = task.supports(task.goal[None], self._directions)
        self._hull = np.vstack([at_goal, self._reaches(task.offsets)]).max(0)

    def _reaches(self, offsets: Array) -> Array:
        """(offsets, directions): the farther of the part's rests with each and with its opposite.

        Even a part that is put in by hand follows its offset through the play, and along a slot.
        """
        rests = settled(self._task, np.r_[offsets, -offsets])
        return np.maximum(*np.split(self._task.supports(rests, self._directions), 2))

    def covering(self, offsets: Array) -> "Criterion":
        """For one trial with each of these offsets, which may lie beyond the modelled ones."""
        wider = copy.copy(self)
        wider._hull = np.maximum(self._hull, self._reaches(offsets))
        return wider

    def misses(self, trials: Trials, friction: float) -> Array:
        """In metres, and with the way that each part would still drift."""
        task = self._task
        ends = shifted(trials.q[:, -2:], task.part.centroid)
        speeds = task.travels(moves(ends)[:, 0]) / trials.dt
        return self.pose_misses(ends[:, 1], friction) + task.time_constant * speeds

    def pose_misses(self, poses: Array, friction: float) -> Array:
        """How far the part sticks out of its rests' hull and the play, or stays too far out.

        The user's own tolerance is a plain distance from the goal instead.
        """
        task, shifts = self._task, poses[:, :3] - self._task.goal[:3]
        if task.tolerance:
            return np.maximum(np.linalg.norm(shifts, axis=1), task.turn_distances(poses))
        protrusions = (task.supports(poses, self._directions) - self._hull - self._play).max(1)
        # Friction can hold a part off its rest. Only a stop, to press it against, overcomes that.
        stiction = min(friction * task.uncertainty, _SHARE * self._depth)
        return np.maximum(protrusions - stiction, shifts @ self._out - self._headroom).clip(0)
