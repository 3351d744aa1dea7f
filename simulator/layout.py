"""Where each number stands in a state, a control and the tangent coordinates."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from simulator.world import AXES, Body

# A body's name, several names, or for each name some of "x", "y", "z", "rx", "ry" and "rz".
Selection = str | Iterable[str] | Mapping[str, str | Iterable[str]]
Places = NDArray[np.intp]


class Layout:
    """Tangent coordinates are `dofs` for the positions, then `dofs` for the velocities."""

    def __init__(self, bodies: Sequence[Body]) -> None:
        self._bodies = bodies
        self._rows = {body.name: row for row, body in enumerate(bodies)}
        self.body_count = count = len(bodies)
        self.pose_shape, self.velocity_shape = (count, 7), (count, 6)
        self.control_shape: tuple[int, ...] = (count, 6)
        self.dofs = self.control_size = 6 * count
        self.tangent_size = 2 * self.dofs
        self.state_size = 13 * count  # the numbers that a state stores

    def row(self, name: str) -> int:
        if name not in self._rows:
            known = ", ".join(map(repr, list(self._rows)[:10])) + ", …" * (len(self._rows) > 10)
            raise ValueError(f"name {name!r} is no moving body's: choose among {known}")
        return self._rows[name]

    def places(self, rows: Iterable[int]) -> Places:
        """Of all six axes of these bodies, among the positions or in a flattened control."""
        return (6 * np.array(list(rows), np.intp)[:, None] + np.arange(6)).ravel()

    def halves(self, tangent: Array) -> Array:
        """A view (..., 2, n, 6) of tangent coordinates: the poses', and the velocities'."""
        return tangent.reshape(*tangent.shape[:-1], 2, self.body_count, 6)

    def selected(self, name: str, selection: Selection | None) -> Places:
        """As `places`, of the axes that a user chose. A bare name takes all that are not locked."""
        bodies = self._bodies
        if selection is None:
            selection = list(self._rows)
        elif isinstance(selection, str):
            selection = [selection]
        elif not isinstance(selection, Iterable):
            raise ValueError(
                f"{name} must be a body's name, a list of names, or a dict such as "
                f"{{{bodies[0].name!r}: ('x', 'y')}}, not {selection!r}"
            )
        places = []
        for body in selection:
            row = self.row(body)
            free = [axis for axis in AXES if axis not in bodies[row].lock]
            axes = selection[body] if isinstance(selection, Mapping) else free
            for axis in [axes] if isinstance(axes, str) or not isinstance(axes, Iterable) else axes:
                if axis not in free:
                    raise ValueError(
                        f"{name} holds the axis {axis!r} of {body!r}: "
                        f"choose among {', '.join(free)}"
                    )
                places.append(6 * row + AXES.index(axis))
        if not places or len(set(places)) < len(places):
            raise ValueError(
                f"{name} must name at least one axis, and none twice, not {selection!r}"
            )
        return np.array(places)
