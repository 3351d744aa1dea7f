"""Planar bodies, as the pairs of their convex parts that can touch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array

Points = NDArray[np.complex128]  # x + iy


@dataclass(frozen=True, eq=False)
class Part:
    """An ellipse, or a convex polygon that a disc at the origin pads. In its body's frame."""

    ellipse: Array  # (5,): x, y and angle, then the semi-axes, which are 0 for a sharp polygon
    corners: Points  # (m,) anticlockwise. An ellipse has none.

    @property
    def edges(self) -> Points:
        """(m,) from each corner to the next."""
        return np.roll(self.corners, -1) - self.corners

    @property
    def normals(self) -> Points:
        """(m,) of the edges, outwards."""
        return -1j * self.edges / abs(self.edges)

    @property
    def reach(self) -> float:
        """No point is farther from the body's origin."""
        core = abs(self.corners).max(initial=np.hypot(*self.ellipse[:2]))
        return float(core + self.ellipse[3:].max())

    @property
    def half_width(self) -> float:
        """In the direction in which it is thinnest."""
        widths = [np.ptp((self.corners / normal).real) for normal in self.normals]
        return float(min(widths, default=0) / 2 + self.ellipse[3:].min())


class Pair(NamedTuple):
    bodies: tuple[int, int]
    parts: tuple[Part, Part]
    friction: float


class Layout(NamedTuple):
    """What kernels read, for n bodies and k pairs."""

    mobility: Array  # (n, 3): velocity per force along x and y, and per torque; 0 where fixed
    bodies: NDArray[np.intp]  # (k, 2)
    friction: Array  # (k,)
    ellipses: Array  # (k, 2, 5)
    rings: NDArray[np.intp]  # (k, 2, 2): where each part's corners and normals start and stop
    corners: Points
    normals: Points
    reaches: Array  # (k, 2)
    half_width: float  # of the thinnest part


def packed(mobility: Array, pairs: Sequence[Pair]) -> Layout:
    parts = [part for pair in pairs for part in pair.parts]
    stops = np.cumsum([0, *(len(part.corners) for part in parts)], dtype=np.intp)
    return Layout(
        mobility,
        np.array([pair.bodies for pair in pairs], np.intp).reshape(-1, 2),
        np.array([pair.friction for pair in pairs], float),
        np.array([part.ellipse for part in parts], float).reshape(-1, 2, 5),
        np.column_stack([stops[:-1], stops[1:]]).reshape(-1, 2, 2),
        np.array([corner for part in parts for corner in part.corners], complex),
        np.array([normal for part in parts for normal in part.normals], complex),
        np.array([part.reach for part in parts], float).reshape(-1, 2),
        min((part.half_width for part in parts), default=np.inf),
    )
