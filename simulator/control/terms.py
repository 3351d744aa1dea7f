"""The errors that the supplied costs square, as the kernels read them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry.checks import Array
from geometry.jit import dtype_of
from integrators.costs import NUMBER, SLIP, TURN, Term
from simulator.layout import Layout


def _term(kind: int, source: int, place: int, **more: Any) -> NDArray:
    term = np.zeros(1, dtype_of(Term))
    values = {"kind": kind, "source": source, "place": place, "factor": 1} | more
    for name, value in values.items():
        term[name] = value
    return term


def scaled(term: NDArray, factor: float) -> NDArray:
    result = term.copy()
    result["factor"] *= factor
    return result


def squared(errors: Iterable[Sequence[NDArray]], targets: ArrayLike, weights: Array) -> NDArray:
    """Each error is the sum of its terms, less its target."""
    kept = [np.zeros(0, dtype_of(Term))]
    for terms, target, weight in zip(
        errors, np.broadcast_to(targets, len(weights)), weights, strict=True
    ):
        if weight:
            kept.append(np.concatenate(terms))
            kept[-1][["count", "target", "weight"]][0] = len(terms), target, weight
    return np.concatenate(kept)


class Terms:
    """Makes a `Term` for a quantity of a layout's states and controls."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._joints = layout, 13 * layout.body_count

    def _places(self, row: int) -> tuple[int, int]:
        """Of a body's pose, and of its velocity."""
        layout = self._layout
        if row in layout.roots:
            first = int(layout.root_places[layout.roots == row][0, 0])
            return first, layout.dofs + first
        first = layout.tangent_size + layout.control_size + 6 * row
        return first, 6 * layout.body_count + first

    def position(self, row: int, axis: int) -> NDArray:
        return _term(NUMBER, 7 * row + axis, self._places(row)[0] + axis)

    def turn(self, row: int, axis: int, orientation: Array) -> NDArray:
        place = self._places(row)[0] + 3
        return _term(TURN, 7 * row + 3, place, axis=np.eye(3)[axis], orientation=orientation)

    def velocity(self, row: int, axis: int) -> NDArray:
        source = 7 * self._layout.body_count + 6 * row
        return _term(NUMBER, source + axis, self._places(row)[1] + axis)

    def slip(self, row: int, axis: int, **geometry: ArrayLike) -> NDArray:
        (place, later), source = self._places(row), self.velocity(row, 0)["source"]
        more = {"velocity_source": source, "velocity_place": later, **geometry}
        return _term(SLIP, 7 * row, place, axis=np.eye(3)[axis], **more)

    def joint_position(self, entry: int, joint_q: Array) -> NDArray:
        """From that of `joint_q` if it is a ball's. `entry` counts in `joint_v`."""
        layout = self._layout
        for ball, axis in np.argwhere(layout.ball_v == entry):
            own, place = layout.ball_q[ball], layout.joint_places[entry] - axis
            unit = np.eye(3)[axis]
            return _term(TURN, self._joints + own[0], place, axis=unit, orientation=joint_q[own])
        (source,) = layout.scalar_q[layout.scalar_v == entry]
        return _term(NUMBER, self._joints + source, layout.joint_places[entry])

    def joint_velocity(self, entry: int) -> NDArray:
        layout = self._layout
        source = self._joints + layout.joint_q_size + entry
        return _term(NUMBER, source, layout.dofs + layout.joint_places[entry])

    def control(self, entry: int) -> NDArray:
        return _term(NUMBER, self._layout.state_size + entry, self._layout.tangent_size + entry)
