"""The equations that hold at one instant, on CasADi symbols and in the task's units.

The distance of two ellipses whose centres are d apart is the greatest n·d − hₐ(n) − hᵦ(n) over unit
normals, where h is the support. A stationary n with a gap of at least 0 is that maximum, so the
normal's angle and one equation stand for the paper's embedded program.

Where a part is a polygon, a line between the two parts takes the place of that normal, as a body
without resistance. Each corner has a gap to the line and a force on it, 0 ≤ gap ⊥ force ≥ 0, and
the forces from both sides balance. These are the optimality conditions of the distance, times λ.
A face bears at both of its corners, so flat contact needs no case of its own.

Friction has the forces on the two edges of its cone, λ = left + right and φ = μ (left − right), and
the slip's two signs: 0 ≤ left ⊥ slip⁺ ≥ 0 and 0 ≤ right ⊥ slip⁻ ≥ 0.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import casadi as ca
import numpy as np

from geometry.checks import Array
from integrators.projected.layout import Pair, Part
from planning.nlp.symbols import Symbolic, symbol
from planning.nlp.terms import NOTHING
from planning.pushing.task import Task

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


class _Side(NamedTuple):
    sign: int  # of the normal force on it
    origin: Symbolic  # of its body
    arms: list[Symbolic]  # from there to the foremost point of its ellipse, or of each corner


class _Touch(NamedTuple):
    gaps: Symbolic
    balance: Symbolic  # rows that place the normal, or the line
    normals: list[Symbolic]  # the force and torque that a unit of λ exerts on each side
    tangents: list[Symbolic]  # and a unit of φ
    couples: Sequence[Symbolic] = (0, 0)  # what the corners' forces add to those torques


class Instant:
    """ẋ = `rate` where `rows` = 0. Both depend on the symbols `x`, `u` and `z`.

    `places` says where in z each unknown stands, and `owners` to which pair each gap belongs.
    """

    def __init__(self, task: Task) -> None:
        system, self._unit = task.system, task.length_unit
        self._pairs, self.contacts = system.pairs, len(system.pairs)
        self._corners = [corner_count(pair) for pair in self._pairs]
        self.owners = np.repeat(np.arange(self.contacts), np.maximum(self._corners, 1).astype(int))
        rough = [c for c, pair in enumerate(self._pairs) if pair.friction > 0]
        sizes = [self.contacts, sum(map(has_two_polygons, self._pairs)), len(self.owners)]
        sizes += [self.contacts - len(rough), 2 * len(rough), 2 * len(rough), sum(self._corners)]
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
        slips = [
            ca.dot(tangent, velocity) - z.slips[2 * j] + z.slips[2 * j + 1]
            for j, tangent in enumerate(tangents)
        ]
        self.gaps = ca.vertcat(NOTHING, *(touch.gaps for touch in touches))
        self.rate = velocity[states]
        self.rows = ca.vertcat(self.gaps - z.gaps, *(touch.balance for touch in touches), *slips)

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
        for pair, total, sides in zip(
            self._pairs, self._totals(z), self._corner_forces(z), strict=True
        ):
            if not any(part.ellipse[3] for part in pair.parts):
                lengths = np.concatenate([abs(part.edges) for part in pair.parts])
                shared = ca.vertcat(
                    *(f[i] * f[(i + 1) % len(f)] for f in sides for i in range(len(f)))
                )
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

    def _touches(self, poses: Symbolic, z: Unknowns) -> Iterator[_Touch]:
        offsets, forces = iter(ca.vertsplit(z.offsets)), self._corner_forces(z)
        for c, (pair, total) in enumerate(zip(self._pairs, self._totals(z), strict=True)):
            angle = z.angles[c]
            sides = [
                _side(part, self._unit, poses[3 * body : 3 * body + 3], angle, sign)
                for part, body, sign in zip(pair.parts, pair.bodies, (-1, 1), strict=True)
            ]
            if not self._corners[c]:
                yield _between_ellipses(sides, angle)
                continue
            if has_two_polygons(pair):
                anchor = sides[smaller_side(pair)].origin + _turned(angle, (next(offsets), 0))
            else:
                round_side = min(sides, key=lambda side: len(side.arms))
                anchor = round_side.origin + round_side.arms[0]
            yield _across_line(sides, angle, anchor, total, forces[c])


def corner_count(pair: Pair) -> int:
    return sum(len(part.corners) for part in pair.parts)


def has_two_polygons(pair: Pair) -> bool:
    return all(len(part.corners) for part in pair.parts)


def smaller_side(pair: Pair) -> int:
    return int(pair.parts[1].reach < pair.parts[0].reach)


def in_pairs(entries: Symbolic) -> Symbolic:
    """The sums of the first two, the next two, and so on."""
    return ca.sum1(ca.reshape(entries, 2, entries.numel() // 2)).T


def _side(part: Part, unit: float, pose: Symbolic, angle: Symbolic, sign: int) -> _Side:
    ellipse = part.ellipse / np.where(np.arange(5) == 2, 1, unit)
    centres = [(c.real, c.imag) for c in part.corners / unit] or [ellipse[:2]]
    bulge = sign * _farthest(ellipse, pose[2], angle)
    return _Side(sign, pose[:2], [_turned(pose[2], centre) - bulge for centre in centres])


def _between_ellipses(sides: list[_Side], angle: Symbolic) -> _Touch:
    normal, tangent = _turned(angle, (1, 0)), _turned(angle, (0, 1))
    between = sum(side.sign * (side.origin + side.arms[0]) for side in sides)
    return _Touch(
        ca.dot(normal, between),
        ca.dot(tangent, between),
        [_wrench(side.sign, side.arms[0], normal) for side in sides],
        [_wrench(side.sign, side.arms[0], tangent) for side in sides],
    )


def _across_line(
    sides: list[_Side],
    angle: Symbolic,
    anchor: Symbolic,
    total: Symbolic,
    forces: list[list[Symbolic]],
) -> _Touch:
    """The line runs through the anchor. All its points slip alike, so friction may act there."""
    normal, tangent = _turned(angle, (1, 0)), _turned(angle, (0, 1))
    gaps, sums, moments = [], [], []
    for side, shares in zip(sides, forces, strict=True):
        if shares:
            tips = ca.horzcat(*(side.origin + arm - anchor for arm in side.arms)).T
            gaps.append(side.sign * tips @ normal)
            sums.append(sum(shares) - total)
            moments.append(-side.sign * ca.dot(tips @ tangent, ca.vertcat(*shares)))
    return _Touch(
        ca.vertcat(*gaps),
        ca.vertcat(*sums, sum(moments)),
        [_wrench(side.sign, anchor - side.origin, normal) for side in sides],
        [_wrench(side.sign, anchor - side.origin, tangent) for side in sides],
        moments if all(forces) else (0, 0),  # an ellipse pushes at the anchor itself
    )


def _wrench(sign: int, arm: Symbolic, force: Symbolic) -> Symbolic:
    return sign * ca.vertcat(force, arm[0] * force[1] - arm[1] * force[0])


def _farthest(ellipse: Array, heading: Symbolic, angle: Symbolic) -> Symbolic:
    """Its point that is farthest in the direction of the angle, from its centre."""
    turn, axes = heading + ellipse[2], ellipse[3:]
    if axes[0] == axes[1]:
        return _turned(angle, (axes[0], 0))
    stretched = axes * _turned(angle - turn, (1, 0))
    return _turned(turn, axes * stretched / ca.norm_2(stretched))


def _turned(angle: Symbolic, point: Symbolic) -> Symbolic:
    cos, sin = ca.cos(angle), ca.sin(angle)
    return ca.vertcat(cos * point[0] - sin * point[1], sin * point[0] + cos * point[1])
