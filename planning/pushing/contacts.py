"""The equations that hold at one instant, on CasADi symbols and in the task's units.

Friction has the forces on the two edges of its cone, λ = left + right and φ = μ (left − right), and
the slip's two signs: 0 ≤ left ⊥ slip⁺ ≥ 0 and 0 ≤ right ⊥ slip⁻ ≥ 0.
"""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from planning.nlp.symbols import Symbolic, symbol
from planning.nlp.terms import NOTHING
from planning.pushing.task import Task
from planning.pushing.touches import Touch, corner_count, has_two_polygons, touch_of

_MARGIN = 0.05  # of the shortest edge: how near two sharp corners come while they are pressed


class Unknowns(NamedTuple):
    """For k pairs, of which r have friction. All but the angles and offsets are at least 0."""

    angles: Symbolic  # (k,) of the normals
    offsets: Symbolic  # of the line between two polygons, from the smaller one's origin
    gaps: Symbolic  # for each pair one, or one for each of its corners
    smooth: Symbolic  # (k - r,) λ of the pairs without friction
    edges: Symbolic  # (2r,) left and right of each of the others
    slips: Symbolic  # (2r,) slip⁺ and slip⁻
    corners: Symbolic  # the force at each corner of each pair


class Instant:
    """ẋ = `rate` where `rows` = 0. These, `gaps` and `slips` depend on `x`, `u` and `z`.

    `places` says where in z each unknown stands, and `owners` to which pair each gap belongs.
    """

    def __init__(self, task: Task) -> None:
        system, self._unit = task.system, task.length_unit
        self._pairs, self.contacts = system.pairs, len(system.pairs)
        corners = [corner_count(pair) for pair in self._pairs]
        self.owners = np.repeat(np.arange(self.contacts), np.maximum(corners, 1).astype(int))
        rough = [c for c, pair in enumerate(self._pairs) if pair.friction > 0]
        sizes = [self.contacts, sum(map(has_two_polygons, self._pairs)), len(self.owners)]
        sizes += [self.contacts - len(rough), 2 * len(rough), 2 * len(rough), sum(corners)]
        self._starts = np.cumsum([0, *sizes]).tolist()
        self.places = Unknowns(*np.split(np.arange(sum(sizes)), self._starts[1:-1]))
        self.x, self.u = symbol("x", system.states), symbol("u", system.controls)
        self.z = symbol("z", sum(sizes))
        self.lower = np.where(np.arange(sum(sizes)) < sum(sizes[:2]), -np.inf, 0)

        z, states = self.split(self.z), np.flatnonzero(system.is_state).tolist()
        poses = ca.SX((system.start_poses / task.pose_units).ravel())
        velocity = ca.SX.zeros(poses.numel())
        poses[states], velocity[np.flatnonzero(system.is_control).tolist()] = self.x, self.u
        mobility = (system.layout.mobility * (self._unit / task.pose_units) ** 2).ravel()
        touches = list(self._touches(poses, z))
        own = [[slice(3 * body, 3 * body + 3) for body in pair.bodies] for pair in self._pairs]
        for touch, total, bodies in zip(touches, self._totals(z), own, strict=True):
            for at, normal, couple in zip(bodies, touch.normals, touch.couples, strict=True):
                velocity[at] += mobility[at] * normal * total
                velocity[at] += mobility[at] * ca.vertcat(0, 0, couple)
        tangents = [ca.SX.zeros(poses.numel()) for _ in rough]
        for j, c in enumerate(rough):
            tangents[j][own[c][0]], tangents[j][own[c][1]] = touches[c].tangents
            drag = self._pairs[c].friction * (z.edges[2 * j] - z.edges[2 * j + 1])
            velocity += mobility * tangents[j] * drag
        slips = [ca.dot(tangent, velocity) for tangent in tangents]
        signed = [slip - z.slips[2 * j] + z.slips[2 * j + 1] for j, slip in enumerate(slips)]
        self.slips = ca.vertcat(NOTHING, *slips)
        self.gaps = ca.vertcat(NOTHING, *(touch.gaps for touch in touches))
        self.rate = velocity[states]
        self.rows = ca.vertcat(self.gaps - z.gaps, *(touch.balance for touch in touches), *signed)

    def split(self, z: Symbolic) -> Unknowns:
        return Unknowns(*ca.vertsplit(z, self._starts))

    def loads(self, z: Unknowns) -> Symbolic:
        """The normal force at each gap."""
        forces = zip(self._totals(z), self._corner_forces(z), strict=True)
        return ca.vertcat(NOTHING, *(ca.vertcat(*a, *b) if a or b else λ for λ, (a, b) in forces))

    def corner_on_corner(self, z: Unknowns) -> Symbolic:
        """Rows that are positive where two sharp corners press on each other.

        There the normal is anyone's choice. A force λ on an edge of length L, a short distance d
        from its end, is shared by the edge's corners so that L f₁ f₂ ≈ d λ².
        """
        rows = []
        totals, forces = self._totals(z), self._corner_forces(z)
        for pair, total, sides in zip(self._pairs, totals, forces, strict=True):
            if not any(part.ellipse[3] for part in pair.parts):
                lengths = np.concatenate([abs(part.edges) for part in pair.parts])
                shared = ca.vertcat(*(a * b for f in sides for a, b in pairwise([*f, f[0]])))
                rows.append(total**2 - ca.dot(lengths / (_MARGIN * lengths.min()), shared))
        return ca.vertcat(NOTHING, *rows)

    def _totals(self, z: Unknowns) -> list[Symbolic]:
        """λ of each pair."""
        smooth, rough = iter(ca.vertsplit(z.smooth)), iter(ca.vertsplit(in_pairs(z.edges)))
        return [next(rough if pair.friction > 0 else smooth) for pair in self._pairs]

    def _corner_forces(self, z: Unknowns) -> list[list[list[Symbolic]]]:
        """By pair, side and corner."""
        forces = iter(ca.vertsplit(z.corners))
        return [[list(islice(forces, len(p.corners))) for p in pair.parts] for pair in self._pairs]

    def _touches(self, poses: Symbolic, z: Unknowns) -> Iterator[Touch]:
        offsets, forces = iter(ca.vertsplit(z.offsets)), self._corner_forces(z)
        for c, (pair, total) in enumerate(zip(self._pairs, self._totals(z), strict=True)):
            line = z.angles[c], next(offsets) if has_two_polygons(pair) else 0
            yield touch_of(pair, self._unit, poses, line, total, forces[c])


def in_pairs(entries: Symbolic) -> Symbolic:
    """The sums of the first two, the next two, and so on."""
    return ca.sum1(ca.reshape(entries, 2, entries.numel() // 2)).T
