"""An assembly task, checked, in the frame of the part's centre of mass."""

from dataclasses import dataclass

import numpy as np

from geometry import Shape
from geometry.checks import Array
from geometry.rotations import between, exponential, matrices, product, times
from geometry.shapes.packing import pack
from simulator.control.impedance import Gains

# Of the peg for which the paper's numbers are known to work.
PAPER_EXTENT, PAPER_STIFFNESS, PAPER_ANGULAR_STIFFNESS = 0.2, 50.0, 5.0


@dataclass(frozen=True, eq=False)
class Task:
    part: Shape
    fixture: list[tuple[Shape, Array]]
    mass: float
    inertia: Array
    gains: Gains
    start: Array  # poses of the centre of mass
    goal: Array
    offsets: Array  # (scenarios, 6): a shift and a turn, in the part's axes
    dt: float
    steps: int
    extent: float
    weights: Array  # (2, 4): β₁ to β₄ of the reference, and of each scenario
    tolerance: float

    @property
    def radius(self) -> float:
        return pack(self.part).radius_about(self.part.centroid)

    @property
    def thinnest(self) -> float:
        shapes = self.part, *(shape for shape, _ in self.fixture)
        return float(min(pack(shape).parts["thickness"].min() for shape in shapes))

    @property
    def uncertainty(self) -> float:
        """The farthest that an offset moves a point of the part, or at least the tolerance."""
        return max(float(self.travels(self.offsets).max()), self.tolerance)

    def travels(self, offsets: Array) -> Array:
        shifts, turns = np.moveaxis(
            np.linalg.norm(offsets.reshape(*offsets.shape[:-1], 2, 3), axis=-1), -1, 0
        )
        return shifts + self.radius * turns

    @property
    def length_unit(self) -> float:
        """IPOPT's regularisation and tolerances suit the paper's peg, so all is scaled to it."""
        return self.extent / PAPER_EXTENT

    @property
    def force_unit(self) -> float:
        return self.gains.linear / PAPER_STIFFNESS * self.length_unit

    @property
    def torque_unit(self) -> float:
        return self.gains.angular / PAPER_ANGULAR_STIFFNESS


def shifted(poses: Array, shift: Array) -> Array:
    """By a vector in their own axes."""
    positions = poses[..., :3] + times(matrices(poses[..., 3:]), shift)
    return np.concatenate(
        [positions, np.broadcast_to(poses[..., 3:], (*positions.shape[:-1], 4))], -1
    )


def actual(poses: Array, offsets: Array) -> Array:
    """Where the part is when the controller believes it to be at these poses: the paper's P⁻¹."""
    turned = product(poses[..., 3:], exponential(-offsets[..., 3:]))
    positions = poses[..., :3] - times(matrices(turned), offsets[..., :3])
    return np.concatenate([positions, turned], axis=-1)


def blended(before: Array, after: Array, shares: Array) -> Array:
    """Poses at these (k,) shares of the straight and evenly turning way between two."""
    shares, turn = shares[:, None], between(after[..., 3:], before[..., 3:])
    positions = before[..., :3] + shares * (after - before)[..., :3]
    return np.c_[positions, product(exponential(shares * turn), before[..., 3:])]


def resampled(path: Array, steps: int) -> Array:
    places = np.linspace(0, len(path) - 1, steps + 1)
    earlier = np.minimum(places.astype(int), len(path) - 2)
    return blended(path[earlier], path[earlier + 1], places - earlier)
