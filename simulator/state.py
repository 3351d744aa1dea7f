"""States, and what the solver reports about them."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.jit import dtype_of
from geometry.rotations import between, exponential, product
from integrators import workspace
from integrators.contacts.hash_table import CacheEntry
from simulator.layout import Layout
from tangency.aliases import RENAMED_FIELDS

REPORT = dtype_of(workspace.Report)
NO_CACHE, NO_STARTS = np.zeros(0, dtype_of(CacheEntry)), np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Report:
    """How the solver fared in one step. For a rollout or a batch, each field is an array.

    Attributes:
        iterations: Factorisations, over all of the step's solves. It is 0 if the guess from the
            last step was right. In a large pile, twenty to forty Gauss-Seidel iterations count as
            one.
        residual: The worst error in the contact law, as a share of the largest speed of approach.
            At rest that speed is g dt.
        converged: False if the step took the fallback, which adds no energy and lets nothing close,
            but whose friction is wrong.
        overlap: The deepest that is left beyond `max_overlap` (m). It is 0 unless a body is wedged.
    """

    iterations: Any
    residual: Any
    converged: Any
    overlap: Any


def report_of(records: NDArray) -> Report:
    fields = (
        records["iterations"],
        records["residual"],
        records["fell_back"] == 0,
        records["overlap"],
    )
    return Report(*(field.item() if field.ndim == 0 else field for field in fields))


class Kinematics(Protocol):
    """What a state needs of its model, for its links to follow its joints."""

    layout: Layout

    def place_links(self, q: Array, v: Array, joints: Array) -> None: ...


class State:
    """The poses and velocities of the moving bodies, and the coordinates of the joints.

    It never changes, and its arrays are read-only. A batch of states has one more leading axis. A
    state from a step also carries that step's impulses, which only speed up the next one. Make one
    with joints by `sim.initial_state().replace(...)`.

    Args:
        q: (n, 7) poses, or (batch, n, 7). The quaternions are normalised.
        v: (n, 6) velocities, or (batch, n, 6).

    Raises:
        ValueError: The shapes do not fit, a number is not finite, or a quaternion is zero.
    """

    __slots__ = ("_entries", "_joints", "_model", "_q", "_report", "_starts", "_v")
    _joints: Array  # `joint_q`, then `joint_v`
    _model: Kinematics | None  # only with joints
    _entries: NDArray | bytes  # of the contact cache. Bytes are the quicker to copy.
    _starts: NDArray  # in a batch, member i has `_cache[_starts[i]:_starts[i + 1]]`
    _report: NDArray | bytearray | None

    def __init__(self, q: ArrayLike, v: ArrayLike) -> None:
        self._q = checks.poses("q", q, ("n", 7), ("batch", "n", 7))
        self._v = checks.array("v", v, (*self._q.shape[:-1], 6))
        self._joints, self._model = np.empty((*self._q.shape[:-2], 0)), None
        self._entries, self._starts, self._report = NO_CACHE, NO_STARTS, None

    def __setstate__(self, pickled: tuple[None, dict[str, Any]]) -> None:
        self._joints, self._model = np.empty((*pickled[1]["_q"].shape[:-2], 0)), None
        for name, value in pickled[1].items():
            setattr(self, RENAMED_FIELDS.get(name, name), value)

    @property
    def _cache(self) -> NDArray:
        entries = self._entries
        return np.frombuffer(entries, NO_CACHE.dtype) if isinstance(entries, bytes) else entries

    @property
    def q(self) -> Array:
        """(n, 7) each body's frame in the world: its position (m), then (qw, qx, qy, qz)."""
        self._q.setflags(write=False)
        return self._q

    @property
    def v(self) -> Array:
        """(n, 6) that of each centre of mass (m/s), then the spin (rad/s), in world axes."""
        self._v.setflags(write=False)
        return self._v

    @property
    def joint_q(self) -> Array:
        """The joints' coordinates (rad or m), in the order added. A ball has a quaternion."""
        return joint_halves(self._joints, self._model)[0]

    @property
    def joint_v(self) -> Array:
        """The joints' rates (rad/s or m/s), in the order added. A ball has three."""
        return joint_halves(self._joints, self._model)[1]

    @property
    def report(self) -> Report | None:
        """Of the step that made this state, or None if none did."""
        if self._report is None:
            return None
        return report_of(np.frombuffer(self._report, REPORT).reshape(self._q.shape[:-2]))

    def __repr__(self) -> str:
        joints = f", joint_q={self.joint_q!r}, joint_v={self.joint_v!r}" if self._model else ""
        return f"State(q={self._q!r}, v={self._v!r}{joints})"

    def replace(
        self,
        q: ArrayLike | None = None,
        v: ArrayLike | None = None,
        *,
        joint_q: ArrayLike | None = None,
        joint_v: ArrayLike | None = None,
    ) -> "State":
        """A copy with other values. Each has the shape of the one that it replaces.

        Args:
            q: (n, 7) poses. Links follow their joints, so their rows are ignored.
            v: (n, 6) velocities. The links' rows are ignored here too.
            joint_q: In rad or m. They are taken as given, also beyond their limits or against their
                couplings.
            joint_v: In rad/s or m/s.

        Raises:
            ValueError: A shape differs, or joint values are given for a state without joints.
        """
        lead, model = self._q.shape[:-2], self._model
        velocities = self._v if v is None else checks.array("v", v, self._v.shape)
        if model is None:
            for name, values in ("joint_q", joint_q), ("joint_v", joint_v):
                if values is not None and np.size(values):
                    raise ValueError(f"{name} is given, but this state has no joints: leave it out")
            poses = self._q if q is None else checks.poses("q", q, self._q.shape)
            return new_state((poses, velocities, self._joints), None, self._cache, self._starts)
        poses, roots = self._q.copy(), model.layout.roots
        if q is not None:
            poses[..., roots, :] = checks.array("q", q, poses.shape)[..., roots, :]
            poses = checks.poses("q", poses, poses.shape)
        halves = (
            self.joint_q if joint_q is None else model.layout.checked_joint_q(joint_q, lead),
            self.joint_v
            if joint_v is None
            else checks.array("joint_v", joint_v, self.joint_v.shape),
        )
        arrays = poses, velocities.copy(), np.concatenate(halves, axis=-1)
        model.place_links(*arrays)
        return new_state(arrays, model, self._cache, self._starts)

    def plus(self, dx: ArrayLike) -> "State":
        """The state that lies a displacement away from this one.

        Args:
            dx: (2N,) tangent coordinates: those of the positions, then of the velocities. A batch
                of states also takes (batch, 2N).

        Raises:
            ValueError: `dx` has another shape.
        """
        batch, roots = self._q.shape[:-2], self._roots()
        poses, velocities = self._q.copy(), self._v.copy()
        size = velocities[..., roots, :].shape[-2] * 6
        width = 2 * (size + self.joint_v.shape[-1])
        given = checks.array("dx", dx, *{(width,), (*batch, width)})
        move, change = np.split(np.broadcast_to(given, (*batch, width)), 2, axis=-1)
        own, faster = (half[..., :size].reshape(*batch, size // 6, 6) for half in (move, change))
        poses[..., roots, :3] += own[..., :3]
        velocities[..., roots, :] += faster
        if own[..., 3:].any():
            poses[..., roots, 3:] = product(exponential(own[..., 3:]), poses[..., roots, 3:])
        if self._model is None:
            return self.replace(poses, velocities)
        joint_q = self._model.layout.joints_plus(self.joint_q, move[..., size:])
        return self.replace(
            poses, velocities, joint_q=joint_q, joint_v=self.joint_v + change[..., size:]
        )

    def minus(self, other: "State") -> Array:
        """The displacement from another state to this one.

        Args:
            other: A state of the same bodies and joints. Either may be a batch.

        Returns:
            The (2N,) tangent coordinates dx for which `other.plus(dx)` is this state.

        Raises:
            ValueError: The states differ in their numbers of bodies or joint values, or are batches
                of different lengths.
        """
        if not isinstance(other, State) or other._sizes() != self._sizes():
            joints = " and the same joints" if self._model else ""
            raise ValueError(
                f"other must be a State of {self._q.shape[-2]} bodies{joints}, not {other!r}"
            )
        if self._q.ndim == other._q.ndim and self._q.shape != other._q.shape:
            raise ValueError(f"other is a batch of {len(other._q)}, and must be of {len(self._q)}")
        roots = self._roots()
        here, there = self._q[..., roots, :], other._q[..., roots, :]
        move = np.concatenate(
            [here[..., :3] - there[..., :3], between(here[..., 3:], there[..., 3:])], -1
        )
        flat = *move.shape[:-2], 6 * move.shape[-2]
        parts = [move.reshape(flat), (self._v - other._v)[..., roots, :].reshape(flat)]
        if self._model is not None:
            parts.insert(1, self._model.layout.joints_minus(self.joint_q, other.joint_q))
            parts.append(self.joint_v - other.joint_v)
        return np.concatenate(parts, axis=-1)

    def _roots(self) -> slice | NDArray[np.intp]:
        return slice(None) if self._model is None else self._model.layout.roots

    def _sizes(self) -> tuple[int, int]:
        return self._q.shape[-2], self._joints.shape[-1]

    @staticmethod
    def stack(states: Iterable["State"]) -> "State":
        """A batch of states.

        Args:
            states: One or more single states.

        Raises:
            ValueError: There is none, one is a batch, or they differ in their numbers of bodies or
                joint values.
        """
        members = list(states)
        single = all(isinstance(state, State) and state._q.ndim == 2 for state in members)
        if not single or len({state._sizes() for state in members}) != 1:
            raise ValueError(
                "states must be one or more single States with equally many bodies and joints"
            )
        q, v, joints = map(np.stack, zip(*((s._q, s._v, s._joints) for s in members), strict=True))
        cache = [state._cache for state in members]
        starts = np.cumsum([0, *map(len, cache)])
        return new_state((q, v, joints), members[0]._model, np.concatenate(cache), starts)

    def __getitem__(self, index: int) -> "State":
        """One member of a batch.

        Args:
            index: Its place. A negative one counts from the end.

        Raises:
            TypeError: This state is no batch.
            IndexError: There is no such member.
        """
        if self._q.ndim == 2:
            raise TypeError("this State is no batch: index its q and v for single bodies")
        i = member_index(index, len(self._q))
        cache = (
            self._cache[self._starts[i] : self._starts[i + 1]] if len(self._starts) else NO_CACHE
        )
        report = None if self._report is None else np.frombuffer(self._report, REPORT)[i : i + 1]
        return new_state(
            (self._q[i], self._v[i], self._joints[i]), self._model, cache, NO_STARTS, report
        )


def member_index(index: int, batch: int) -> int:
    """From 0, in a batch of this length."""
    if not -batch <= (i := operator.index(index)) < batch:
        raise IndexError(f"member {i} is not in this batch, which has members 0 to {batch - 1}")
    return i % batch


def new_state(
    arrays: tuple[Array, Array, Array],
    model: Kinematics | None,
    cache: NDArray | bytes = NO_CACHE,
    starts: NDArray = NO_STARTS,
    report: NDArray | bytearray | None = None,
) -> State:
    """From q, v and joint numbers that are checked, C-contiguous, and nobody else's to change."""
    state = object.__new__(State)
    state._q, state._v, state._joints = arrays
    state._model, state._entries, state._starts, state._report = model, cache, starts, report
    return state


def joint_halves(joints: Array, model: Kinematics | None) -> tuple[Array, Array]:
    joints.setflags(write=False)
    size = 0 if model is None else model.layout.joint_q_size
    return joints[..., :size], joints[..., size:]
