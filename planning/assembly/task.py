"""An assembly task, checked, in the frame of the part's centre of mass."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geometry import Shape, signed_distance, support
from geometry.checks import Array
from geometry.rotations import between, exponential, matrices, product, times
from geometry.shapes.packing import pack
from simulator.control.impedance import Gains

# Of the peg for which the paper's numbers are known to work.
PAPER_EXTENT, PAPER_STIFFNESS, PAPER_ANGULAR_STIFFNESS = 0.2, 50.0, 5.0
# Shares of the part's extent.
TOUCHING = 1e-4  # an overlap that is none: the simulator's `max_overlap`
_LEAST_UNCERTAINTY = 0.01

_WIDENING = 1.07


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
    tolerance: float | None  # the user's

    @property
    def radius(self) -> float:
        return pack(self.part).radius_about(self.part.centroid)

    @property
    def is_polyhedral(self) -> bool:
        return all(pack(shape).is_polyhedral for shape in self._shapes)

    @property
    def thinnest(self) -> float:
        return float(min(pack(shape).parts["thickness"].min() for shape in self._shapes))

    @property
    def _shapes(self) -> list[Shape]:
        return [self.part, *(shape for shape, _ in self.fixture)]

    @cached_property
    def uncertainty(self) -> float:
        """The farthest that an offset moves the part's surface, or a small share of its extent."""
        turns = self.turn_distances(actual(self.goal, self.offsets))
        travels = np.linalg.norm(self.offsets[:, :3], axis=1) + turns * self.offsets[:, 3:].any(1)
        return max(float(travels.max()), _LEAST_UNCERTAINTY * self.extent)

    @property
    def time_constant(self) -> float:
        """Of the slowest spring."""
        largest_moment = np.linalg.eigvalsh(self.inertia)[-1]
        return math.sqrt(max(self.mass / self.gains.linear, largest_moment / self.gains.angular))

    def distances(self, poses: Array) -> Array:
        """From the part at each of these (m, 7) poses to the fixture."""
        own = shifted(poses, -self.part.centroid)
        return np.min([signed_distance(self.part, own, *piece).value for piece in self.fixture], 0)

    @property
    def directions(self) -> Array:
        """The part's axes at the goal, and others that are evenly spread."""
        heights, angles = np.linspace(-1, 1, 64), np.pi * (3 - 5**0.5) * np.arange(64)
        radii = np.sqrt(1 - heights**2)
        spread = np.c_[radii * np.cos(angles), radii * np.sin(angles), heights]
        return np.r_[np.eye(3), -np.eye(3), spread] @ matrices(self.goal[3:]).T

    def supports(self, poses: Array, directions: Array) -> Array:
        """(poses, directions): how far the part reaches."""
        own = np.repeat(shifted(poses, -self.part.centroid), len(directions), axis=0)
        found = support(self.part, own, np.tile(directions, (len(poses), 1)))
        return np.reshape(found.value, (len(poses), -1))

    def turn_distances(self, poses: Array) -> Array:
        """How far each one's turn from the goal moves the surface: not at all if it is round."""
        orientations = np.vstack([self.goal, poses])[:, 3:]
        reaches = self.supports(np.pad(orientations, ((0, 0), (3, 0))), self.directions)
        return abs(reaches[1:] - reaches[0]).max(1)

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


def believed(poses: Array, offset: Array) -> Array:
    """The inverse of `actual`: the paper's P."""
    turned = product(poses[..., 3:], exponential(offset[3:]))
    return np.concatenate([shifted(poses, offset[:3])[..., :3], turned], axis=-1)


def widened(offsets: Array) -> Array:
    """A little farther from their mean. A cheapest plan barely succeeds in its own model."""
    middle = offsets.mean(0)
    return middle + _WIDENING * (offsets - middle)


def blended(before: Array, after: Array, shares: Array) -> Array:
    """Poses at these (..., k) shares of the straight and evenly turning way between two."""
    shares, turn = shares[..., None], between(after[..., 3:], before[..., 3:])
    positions = before[..., :3] + shares * (after - before)[..., :3]
    return np.concatenate([positions, product(exponential(shares * turn), before[..., 3:])], -1)


def interpolated(path: Array, places: Array) -> Array:
    """The poses at fractional indices."""
    earlier = np.minimum(places.astype(int), len(path) - 2)
    return blended(path[earlier], path[earlier + 1], places - earlier)


def resampled(path: Array, steps: int) -> Array:
    return interpolated(path, np.linspace(0, len(path) - 1, steps + 1))


def moves(paths: Array) -> Array:
    """The shift and the turn from each pose to the next: (..., steps, 6)."""
    before, after = paths[..., :-1, :], paths[..., 1:, :]
    turns = between(after[..., 3:], before[..., 3:])
    return np.concatenate([after[..., :3] - before[..., :3], turns], axis=-1)


def cost(task: Task, reference: Array, scenarios: Array) -> Array:
    """That of problem (19), for (..., knots, 7) references and (..., scenarios, knots, 7) paths."""

    def of(paths: Array, weights: Array) -> Array:
        dt, last = task.dt * task.steps / (paths.shape[-2] - 1), paths[..., -1, :]
        effort = moves(paths) ** 2 @ np.repeat(weights[:2], 3) / (dt * task.dt)
        shift, turn = (
            last[..., :3] - task.goal[:3],
            matrices(last[..., 3:]) - matrices(task.goal[3:]),
        )
        return (
            effort.sum(-1) + weights[2] * (shift**2).sum(-1) + weights[3] * (turn**2).sum((-2, -1))
        )

    return of(reference, task.weights[0]) + of(scenarios, task.weights[1]).sum(-1)
