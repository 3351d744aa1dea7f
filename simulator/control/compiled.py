"""A policy as the kernels read it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.jit import dtype_of, span_of
from integrators.features import FEEDBACK
from integrators.feedback import Feedback
from integrators.policies import evaluate_policy
from integrators.solver.dense_lu import LANES
from simulator.execution import QUERIES
from simulator.forward import NOTHING
from simulator.layout import Places
from simulator.model import Model
from simulator.simulator import Simulator, layout_of
from simulator.state import State, new_state
from simulator.trajectory import Trajectory


def padded(length: int) -> int:
    """Rounded up to the kernels' whole vectors."""
    return -(-length // LANES) * LANES


def layer_shapes(widths: Iterable[int]) -> list[tuple[int, int]]:
    """Of a network's matrices, whose last column is the bias. The inputs' width comes first."""
    return [(outputs, inputs + 1) for inputs, outputs in pairwise(widths)]


@dataclass(frozen=True, eq=False)
class Architecture:
    """All of a `Feedback` but its weights. Those stand layer by layer, in matrices by rows whose
    last column is the bias."""

    reference: State
    base: int
    observed: Places
    widths: Places
    actuated: Places
    centres: Array
    limits: Array

    @property
    def shapes(self) -> list[tuple[int, int]]:
        return layer_shapes([len(self.observed), *self.widths])

    @property
    def size(self) -> int:
        return int(sum(rows * columns for rows, columns in self.shapes))

    @cached_property
    def packing(self) -> tuple[Places, int]:
        """Where each weight stands among the kernels' padded columns, and their length."""
        places, start = [], 0
        for rows, columns in self.shapes:
            height = padded(rows)
            places.append((start + np.arange(rows)[:, None] + height * np.arange(columns)).ravel())
            start += height * columns
        return np.concatenate(places), start


class Packed:
    """A policy with its weights, for a batch of rollouts. It owns the memory that kernels see.

    Args:
        offsets: (m, T, actuated), added to the commands before they are squashed.
        bounds: With these it tracks a plan: the reference and the weights have an axis of T steps.
    """

    def __init__(
        self,
        architecture: Architecture,
        weights: Array,
        offsets: Array = NOTHING,
        bounds: tuple[Array, Array] = (NOTHING, NOTHING),
    ) -> None:
        self._architecture, (self._places, length) = architecture, architecture.packing
        self._weights, self._bounds = np.zeros((*weights.shape[:-1], length)), bounds
        self._weights[..., self._places] = weights
        self._batched = {"offsets": np.ascontiguousarray(offsets)}
        self._steps, self._hold = 1, 1

    def roll_out(self, sim: Simulator, starts: State, controls: Array, hold: int = 1) -> Trajectory:
        """It writes the actuated entries of the (m, T, ...) controls."""
        self._steps, self._hold = controls.shape[1], hold
        return sim._rollout(starts, (controls, None), self._steps, False, self)

    def roll_back(
        self, sim: Simulator, run: Trajectory, direct: Array, smoothing: float | None
    ) -> None:
        """`direct` (m, T + 1, k) holds the costs' own gradient at each state and control."""
        width = layout_of(sim).tangent_size
        self._expect_gradient(len(direct), direct[:, :-1, width:])
        sim._backward(
            run, (np.ascontiguousarray(direct[..., :width]), None), smoothing, False, self
        )

    def _expect_gradient(self, batch: int, grad_controls: Array = NOTHING) -> None:
        self._batched |= {
            "grad_weights": np.zeros((batch, len(self._weights))),
            "grad_offsets": np.zeros((batch, self._steps, len(self._architecture.actuated))),
            "grad_controls": np.ascontiguousarray(grad_controls),
        }

    @property
    def grad_weights(self) -> Array:
        """For each rollout."""
        return self._batched["grad_weights"][:, self._places]

    @property
    def grad_offsets(self) -> Array:
        return self._batched["grad_offsets"]

    def __call__(self, chunk: slice, reference: State | None = None) -> NDArray:
        fixed, record = self._architecture, np.zeros(1, dtype_of(Feedback))
        reference, record["base"] = fixed.reference if reference is None else reference, fixed.base
        record["steps"], record["hold"], (lower, upper) = self._steps, self._hold, self._bounds
        own = chunk if reference._q.ndim == 3 and not len(lower) else slice(None)
        spans = {
            "lower": lower,
            "upper": upper,
            "poses": reference._q[own].reshape(-1, 7),
            "velocities": reference._v[own].reshape(-1, 6),
            "joints": reference._joints[own].ravel(),
            "weights": self._weights.reshape(-1, LANES),
        }
        for name in ("observed", "widths", "actuated", "centres", "limits"):
            spans[name] = getattr(fixed, name)
        for name, array in self._batched.items():
            spans[name] = array[chunk].reshape((-1, LANES) if name == "grad_weights" else -1)
        for name, items in spans.items():
            record[name] = span_of(items)
        return record

    def evaluate(
        self, model: Model, state: State, grad_u: Array = NOTHING, width: int = 0
    ) -> tuple[Array, Array]:
        """For a batch of states: the controls, and with `grad_u` the states' adjoints.

        `width` is the length of an output that is no control.
        """
        layout, reference = model.layout, self._architecture.reference
        count = state._q.size // (7 * layout.body_count)
        if reference._q.ndim == 3:  # each serves a run of the states
            if count % len(reference._q):
                raise ValueError(
                    f"reference is a batch of {len(reference._q)}: give as many states"
                )
            q, v, joints = (
                x.repeat(count // len(x), 0)
                for x in (reference._q, reference._v, reference._joints)
            )
            reference = new_state((q, v, joints), None)
        u, grad_state = (
            np.zeros((count, n)) for n in (width or layout.control_size, layout.tangent_size)
        )
        if grad_u.size:
            self._expect_gradient(count)
        function = evaluate_policy.compiled(frozenset([FEEDBACK]))
        arrays = state._q, state._v, state._joints, u, grad_u, grad_state
        with QUERIES.borrowed() as store:
            store.call(function, model.records, self(slice(count), reference), *arrays)
        return u, grad_state
