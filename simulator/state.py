"""States, rollouts, and what the solver reports about them."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.jit import dtype_of
from geometry.rotations import between, exponential, product
from integrators import workspace
from integrators.contacts.hash_table import CacheEntry
from tangency.aliases import RENAMED_FIELDS

REPORT = dtype_of(workspace.Report)
NO_CACHE, NO_STARTS = np.zeros(0, dtype_of(CacheEntry)), np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Report:
    """Of one step. For a rollout or a batch, each field is an array."""

    iterations: Any  # factorisations, over all of the step's solves
    residual: Any  # the worst error in the contact law, as a share of the speed of approach
    converged: Any  # False if the step took the fallback
    overlap: Any  # (m) the deepest that is left beyond `max_overlap`: 0 unless a body is wedged


def report_of(records: NDArray) -> Report:
    fields = (
        records["iterations"],
        records["residual"],
        records["fell_back"] == 0,
        records["overlap"],
    )
    return Report(*(field.item() if field.ndim == 0 else field for field in fields))


class State:
    """The poses `q` (n, 7) and velocities `v` (n, 6) of the moving bodies. It never changes.

    A batch of states has one more leading axis. A state from a step also carries that step's
    impulses, which only speed up the next one.
    """

    __slots__ = ("_cache", "_q", "_report", "_starts", "_v")

    def __init__(self, q: ArrayLike, v: ArrayLike) -> None:
        poses = checks.poses("q", q, ("n", 7), ("batch", "n", 7))
        self._fill(poses, checks.array("v", v, (*poses.shape[:-1], 6)), NO_CACHE, NO_STARTS, None)

    def _fill(
        self, q: Array, v: Array, cache: NDArray, starts: NDArray, report: NDArray | None
    ) -> "State":
        """In a batch, member i has `cache[starts[i]:starts[i + 1]]`."""
        self._q, self._v, self._cache, self._starts, self._report = q, v, cache, starts, report
        return self

    def __setstate__(self, pickled: tuple[None, dict[str, Any]]) -> None:
        for name, value in pickled[1].items():
            setattr(self, RENAMED_FIELDS.get(name, name), value)

    @property
    def q(self) -> Array:
        self._q.setflags(write=False)
        return self._q

    @property
    def v(self) -> Array:
        self._v.setflags(write=False)
        return self._v

    @property
    def report(self) -> Report | None:
        """Of the step that made this state, if one did."""
        return None if self._report is None else report_of(self._report.reshape(self._q.shape[:-2]))

    def __repr__(self) -> str:
        return f"State(q={self._q!r}, v={self._v!r})"

    def replace(self, q: ArrayLike | None = None, v: ArrayLike | None = None) -> "State":
        """A copy with other poses or velocities."""
        poses = self._q if q is None else checks.poses("q", q, self._q.shape)
        velocities = self._v if v is None else checks.array("v", v, self._v.shape)
        return new_state(poses, velocities, self._cache, self._starts)

    def plus(self, dx: ArrayLike) -> "State":
        """Move by (12n,) tangent coordinates: every pose's six, then every velocity's."""
        *batch, count, _ = self._q.shape
        given = checks.array("dx", dx, *{(12 * count,), (*batch, 12 * count)})
        change = np.broadcast_to(given, (*batch, 12 * count)).reshape(*batch, 2, count, 6)
        move, turned = change[..., 0, :, :], self._q[..., 3:]
        if move[..., 3:].any():
            turned = product(exponential(move[..., 3:]), turned)
        poses = np.concatenate([self._q[..., :3] + move[..., :3], turned], axis=-1)
        return self.replace(poses, self._v + change[..., 1, :, :])

    def minus(self, other: "State") -> Array:
        """The dx for which `other.plus(dx)` is this state."""
        if not isinstance(other, State) or other._q.shape[-2] != self._q.shape[-2]:
            raise ValueError(f"other must be a State of {self._q.shape[-2]} bodies, not {other!r}")
        if self._q.ndim == other._q.ndim and self._q.shape != other._q.shape:
            raise ValueError(f"other is a batch of {len(other._q)}, and must be of {len(self._q)}")
        shift = self._q[..., :3] - other._q[..., :3]
        turn = between(self._q[..., 3:], other._q[..., 3:])
        halves = np.concatenate([shift, turn], axis=-1), self._v - other._v
        return np.concatenate([half.reshape(*shift.shape[:-2], -1) for half in halves], axis=-1)

    @staticmethod
    def stack(states: Iterable["State"]) -> "State":
        """A batch of these single states."""
        members = list(states)
        shapes = {state._q.shape if isinstance(state, State) else () for state in members}
        if len(shapes) != 1 or len(shapes.pop()) != 2:
            raise ValueError("states must be one or more single States with equally many bodies")
        q, v = np.stack([s._q for s in members]), np.stack([s._v for s in members])
        cache = [state._cache for state in members]
        return new_state(q, v, np.concatenate(cache), np.cumsum([0, *map(len, cache)]))

    def __getitem__(self, index: int) -> "State":
        """One member of a batch."""
        if self._q.ndim == 2:
            raise TypeError("this State is no batch: index its q and v for single bodies")
        i = range(len(self._q))[operator.index(index)]
        cache = (
            self._cache[self._starts[i] : self._starts[i + 1]] if len(self._starts) else NO_CACHE
        )
        report = None if self._report is None else self._report[i : i + 1]
        return new_state(self._q[i], self._v[i], cache, NO_STARTS, report)


def new_state(
    q: Array, v: Array, cache: NDArray, starts: NDArray, report: NDArray | None = None
) -> State:
    """From arrays that are already checked, C-contiguous, and nobody else's to change."""
    return object.__new__(State)._fill(q, v, cache, starts, report)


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
    """The T + 1 states of a rollout. `run[k]` is one of them. A batch has a leading axis."""

    def __init__(
        self,
        first: State,
        arrays: tuple[Array, Array, Array | None],
        reports: NDArray,
        log: NDArray,
        dt: float,
        origin: bytes,
    ) -> None:
        self._first, self._reports, self._log = first, reports, log
        self._dt, self._origin = dt, origin
        self._q, self._v, self._controls = arrays
        for array in (*arrays, reports):
            if array is not None:
                array.setflags(write=False)

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        vars(self).update(pickled, _reports=pickled["_reports"].astype(REPORT))

    @property
    def q(self) -> Array:
        """(T + 1, n, 7)"""
        return self._q

    @property
    def v(self) -> Array:
        """(T + 1, n, 6)"""
        return self._v

    @property
    def time(self) -> Array:
        """(T + 1,) seconds from the first state."""
        return self._dt * np.arange(len(self), dtype=float)

    @property
    def report(self) -> Report:
        """With a (T,) array in each field."""
        return report_of(self._reports)

    def __len__(self) -> int:
        return int(self._q.shape[-3])

    def __repr__(self) -> str:
        return f"<Trajectory with q of shape {self._q.shape}>"

    def member(self, index: int) -> "Trajectory":
        """One rollout of a batch."""
        if self._q.ndim == 3:
            raise TypeError("this rollout is no batch: index it for single states")
        i = range(len(self._q))[operator.index(index)]
        reports, log = self._log_of(slice(i, i + 1))
        arrays = self._q[i], self._v[i], None if self._controls is None else self._controls[i]
        return Trajectory(self._first[i], arrays, reports[0], log, self._dt, self._origin)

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
        return new_state(q, v, cache, starts, self._reports[..., k - 1].reshape(-1).copy())
