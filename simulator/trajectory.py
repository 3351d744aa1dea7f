"""Rollouts, and what else can be played."""

import operator
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from simulator.state import (
    NO_CACHE,
    NO_STARTS,
    REPORT,
    Report,
    State,
    joint_halves,
    member_index,
    new_state,
    report_of,
)


def _gathered(log: NDArray, starts: NDArray, stops: NDArray) -> tuple[NDArray, NDArray]:
    """These stretches of the log side by side, and where each then starts."""
    places = np.r_[0, np.cumsum(stops - starts)]
    if places[-1] == len(log):
        return log, places
    return log[np.arange(places[-1]) + np.repeat(starts - places[:-1], stops - starts)], places


@runtime_checkable
class Timeline(Protocol):
    """What can be played and recorded: a rollout, a plan or a recording."""

    @property
    def time(self) -> Array: ...  # (T + 1,) rising from 0, not always evenly

    @property
    def q(self) -> Array: ...  # (T + 1, n, 7)

    @property
    def v(self) -> Array: ...  # (T + 1, n, 6)


class Trajectory:
    """The T + 1 states of a rollout. In a batch, every array but `time` has a leading axis."""

    def __init__(
        self,
        first: State,
        arrays: tuple[Array, Array, Array],
        inputs: tuple[Array | None, Array | None],
        reports: NDArray,
        log: NDArray,
        dt: float,
        origin: bytes,
    ) -> None:
        self._first, self._reports, self._log = first, reports, log
        self._dt, self._origin = dt, origin
        (self._q, self._v, self._joints), (self._controls, self._wrenches) = arrays, inputs
        for array in (*arrays, *inputs, reports):
            if array is not None:
                array.setflags(write=False)

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        self._joints, self._wrenches = np.empty((*pickled["_q"].shape[:-2], 0)), None
        vars(self).update(pickled, _reports=pickled["_reports"].astype(REPORT))

    @property
    def q(self) -> Array:
        """(T + 1, n, 7) poses, as in `State.q`."""
        return self._q

    @property
    def v(self) -> Array:
        """(T + 1, n, 6) velocities, as in `State.v`."""
        return self._v

    @property
    def joint_q(self) -> Array:
        """A row of `State.joint_q` (rad or m) for each of the T + 1 states."""
        return joint_halves(self._joints, self._first._model)[0]

    @property
    def joint_v(self) -> Array:
        """A row of `State.joint_v` (rad/s or m/s) for each of the T + 1 states."""
        return joint_halves(self._joints, self._first._model)[1]

    @property
    def time(self) -> Array:
        """(T + 1,) seconds from the first state."""
        return self._dt * np.arange(len(self), dtype=float)

    @property
    def report(self) -> Report:
        """Of all the steps, with a (T,) array in each field."""
        return report_of(self._reports)

    def __len__(self) -> int:
        """The number of states, T + 1, also for a batch."""
        return int(self._q.shape[-3])

    def __repr__(self) -> str:
        return f"<Trajectory with q of shape {self._q.shape}>"

    def member(self, index: int) -> "Trajectory":
        """One rollout of a batch.

        Args:
            index: Its place. A negative one counts from the end.

        Raises:
            TypeError: This rollout is no batch.
            IndexError: There is no such member.
        """
        if self._q.ndim == 3:
            raise TypeError("this rollout is no batch: index it for single states")
        i = member_index(index, len(self._q))
        reports, log = self._log_of(slice(i, i + 1))
        arrays = self._q[i], self._v[i], self._joints[i]
        controls, wrenches = (None if x is None else x[i] for x in (self._controls, self._wrenches))
        return Trajectory(
            self._first[i], arrays, (controls, wrenches), reports[0], log, self._dt, self._origin
        )

    def _log_of(self, members: slice) -> tuple[NDArray, NDArray]:
        """Their reports and their part of the log, which those reports then count from."""
        if self._reports.ndim == 1:
            return self._reports, self._log
        reports, ends = self._reports[members].copy(), self._reports["cache_end"]
        if reports.size == 0:
            return reports, NO_CACHE
        start = ends[members.start - 1, -1] if members.start else 0
        reports["cache_end"] -= start
        return reports, self._log[start : ends[members.stop - 1, -1]]

    def __getitem__(self, index: int) -> State:
        """The state after some steps. A batch of rollouts gives a batch of states.

        Args:
            index: The number of steps, from 0 to T. A negative one counts from the end.

        Raises:
            IndexError: There is no such state.
        """
        if isinstance(index, slice):
            raise TypeError("a rollout cannot be sliced: slice its arrays, as in run.q[::10]")
        k, steps = operator.index(index), len(self) - 1
        if not -steps - 1 <= k <= steps:
            raise IndexError(f"state {k} is not in this rollout, which has states 0 to {steps}")
        k %= steps + 1
        if k == 0:
            return self._first
        ends = self._reports["cache_end"].reshape(-1)
        if self._q.ndim == 3:
            cache, starts = self._log[ends[k - 2] if k > 1 else 0 : ends[k - 1]].copy(), NO_STARTS
        else:
            cache, starts = _gathered(
                self._log, np.r_[0, ends][k - 1 : -1 : steps], ends[k - 1 :: steps]
            )
        q, v = self._q[..., k, :, :].copy(), self._v[..., k, :, :].copy()
        arrays, report = (
            (q, v, self._joints[..., k, :].copy()),
            self._reports[..., k - 1].reshape(-1).copy(),
        )
        return new_state(arrays, self._first._model, cache, starts, report)
