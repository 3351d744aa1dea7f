"""Where two parts touch, on CasADi symbols.

The distance of two ellipses whose centres are d apart is the greatest n·d − hₐ(n) − hᵦ(n) over unit
normals, where h is the support. A stationary n with a gap of at least 0 is that maximum, so the
normal's angle and one equation stand for the paper's embedded program.

Where a part is a polygon, a line between the two parts takes the place of that normal, as a body
without resistance. Each corner has a gap to the line and a force on it, 0 ≤ gap ⊥ force ≥ 0, and
the forces from both sides balance. These are the optimality conditions of the distance, times λ.
A face bears at both of its corners, so flat contact needs no case of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from geometry.checks import Array
from integrators.projected.layout import Pair, Part
from planning.nlp.symbols import Symbolic


class _Side(NamedTuple):
    sign: int  # of the normal force on it
    origin: Symbolic  # of its body
    arms: list[Symbolic]  # from there to the foremost point of its ellipse, or of each corner


class Touch(NamedTuple):
    gaps: Symbolic
    balance: Symbolic  # rows that place the normal, or the line
    normals: list[Symbolic]  # the force and torque that a unit of λ exerts on each side
    tangents: list[Symbolic]  # and a unit of φ
    couples: Sequence[Symbolic] = (0, 0)  # what the corners' forces add to those torques


def corner_count(pair: Pair) -> int:
    return sum(len(part.corners) for part in pair.parts)


def has_two_polygons(pair: Pair) -> bool:
    return all(len(part.corners) for part in pair.parts)


def smaller_side(pair: Pair) -> int:
    return int(pair.parts[1].reach < pair.parts[0].reach)


def touch_of(
    pair: Pair,
    unit: float,
    poses: Symbolic,
    line: tuple[Symbolic, Symbolic],
    total: Symbolic,
    forces: list[list[Symbolic]],
) -> Touch:
    """For all (3n,) poses, the line's angle and offset, λ, and the forces by side and corner."""
    angle, offset = line
    sides = [
        _side(part, unit, poses[3 * body : 3 * body + 3], angle, sign)
        for part, body, sign in zip(pair.parts, pair.bodies, (-1, 1), strict=True)
    ]
    if not corner_count(pair):
        return _between_ellipses(sides, angle)
    if has_two_polygons(pair):
        anchor = sides[smaller_side(pair)].origin + _turned(angle, (offset, 0))
    else:
        ellipse = min(sides, key=lambda side: len(side.arms))
        anchor = ellipse.origin + ellipse.arms[0]
    return _across_line(sides, angle, anchor, total, forces)


def _side(part: Part, unit: float, pose: Symbolic, angle: Symbolic, sign: int) -> _Side:
    ellipse = part.ellipse / np.where(np.arange(5) == 2, 1, unit)
    centres = [(c.real, c.imag) for c in part.corners / unit] or [tuple(ellipse[:2])]
    bulge = sign * _farthest(ellipse, pose[2], angle)
    return _Side(sign, pose[:2], [_turned(pose[2], centre) - bulge for centre in centres])


def _between_ellipses(sides: list[_Side], angle: Symbolic) -> Touch:
    normal, tangent = _turned(angle, (1, 0)), _turned(angle, (0, 1))
    between = sum(side.sign * (side.origin + side.arms[0]) for side in sides)
    return Touch(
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
) -> Touch:
    """The line runs through the anchor. All its points slip alike, so friction may act there."""
    normal, tangent = _turned(angle, (1, 0)), _turned(angle, (0, 1))
    gaps, sums, moments = [], [], []
    for side, shares in zip(sides, forces, strict=True):
        if shares:
            tips = ca.horzcat(*(side.origin + arm - anchor for arm in side.arms)).T
            gaps.append(side.sign * tips @ normal)
            sums.append(sum(shares) - total)
            moments.append(-side.sign * ca.dot(tips @ tangent, ca.vertcat(*shares)))
    return Touch(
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
