"""The equations that hold at one instant, on CasADi symbols and in the task's units.

The distance of two ellipses whose centres are d apart is the greatest n·d − hₐ(n) − hᵦ(n) over unit
normals, where h is the support. A stationary n with a gap of at least 0 is that maximum, so the
normal's angle and one equation stand for the paper's embedded program.

Friction has the forces on the two edges of its cone, λ = left + right and φ = μ (left − right), and
the slip's two signs: 0 ≤ left ⊥ slip⁺ ≥ 0 and 0 ≤ right ⊥ slip⁻ ≥ 0.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from geometry.checks import Array
from planning.nlp.symbols import Symbolic, on_rows, symbol
from planning.nlp.terms import NOTHING
from planning.pushing.task import Task

_DIRECTIONS = 2000  # among which the first normals are chosen


class Unknowns(NamedTuple):
    """For k contacts, of which r have friction. All but the angles are at least 0."""

    angles: Symbolic  # (k,) of the normals
    gaps: Symbolic  # (k,)
    smooth: Symbolic  # (k - r,) λ of the contacts without friction
    edges: Symbolic  # (2r,) left and right of each of the others
    slips: Symbolic  # (2r,) slip⁺ and slip⁻


class _Touch(NamedTuple):
    gap: Symbolic
    slope: Symbolic  # of the gap with respect to the normal's angle
    normal: Symbolic  # (3n,) what a unit of λ exerts
    tangent: Symbolic  # and of φ


class Instant:
    """ẋ = `rate` where `rows` = 0. Both depend on the symbols `x`, `u` and `z`."""

    def __init__(self, task: Task) -> None:
        system, layout = task.system, task.system.layout
        self._is_rough = layout.friction > 0
        self.contacts, rough = len(self._is_rough), np.flatnonzero(self._is_rough)
        sizes = [self.contacts] * 2 + [self.contacts - len(rough)] + [2 * len(rough)] * 2
        self._starts = np.cumsum([0, *sizes]).tolist()
        self.x, self.u = symbol("x", system.states), symbol("u", system.controls)
        self.z = symbol("z", sum(sizes))
        self.lower = np.where(np.arange(sum(sizes)) < self.contacts, -np.inf, 0)

        z, states = self.split(self.z), np.flatnonzero(system.is_state).tolist()
        poses = ca.SX((system.start_poses / task.pose_units).ravel())
        velocity = ca.SX.zeros(poses.numel())
        poses[states], velocity[np.flatnonzero(system.is_control).tolist()] = self.x, self.u
        mobility = (layout.mobility * (task.length_unit / task.pose_units) ** 2).ravel()
        ellipses = layout.ellipses / np.where(np.arange(5) == 2, 1, task.length_unit)
        touches = [
            _touch(poses, layout.bodies[c], ellipses[c], z.angles[c]) for c in range(self.contacts)
        ]
        for touch, load in zip(touches, ca.vertsplit(self.loads(z)), strict=True):
            velocity += mobility * touch.normal * load
        for j, c in enumerate(rough):
            drag = layout.friction[c] * (z.edges[2 * j] - z.edges[2 * j + 1])
            velocity += mobility * touches[c].tangent * drag
        slips = [
            ca.dot(touches[c].tangent, velocity) - z.slips[2 * j] + z.slips[2 * j + 1]
            for j, c in enumerate(rough)
        ]
        self._gaps = ca.vertcat(NOTHING, *(touch.gap for touch in touches))
        self.rate = velocity[states]
        self.rows = ca.vertcat(self._gaps - z.gaps, *(touch.slope for touch in touches), *slips)

    def split(self, z: Symbolic) -> Unknowns:
        return Unknowns(*ca.vertsplit(z, self._starts))

    def loads(self, z: Unknowns) -> Symbolic:
        """(k,) λ."""
        smooth, rough = iter(ca.vertsplit(z.smooth)), iter(ca.vertsplit(in_pairs(z.edges)))
        return ca.vertcat(NOTHING, *(next(rough if it else smooth) for it in self._is_rough))

    def at_rest(self, x: Array) -> Array:
        """z."""
        trials = np.zeros((_DIRECTIONS, self.z.numel()))
        trials[:, : self.contacts] = angles = np.linspace(-np.pi, np.pi, _DIRECTIONS)[:, None]
        gaps = on_rows(ca.Function("gaps", [self.x, self.z], [self._gaps]), x[None], trials)
        best = np.r_[angles[gaps.argmax(0), 0], gaps.max(0).clip(0)]
        return np.pad(best, (0, self.z.numel() - len(best)))


def in_pairs(entries: Symbolic) -> Symbolic:
    """The sums of the first two, the next two, and so on."""
    return ca.sum1(ca.reshape(entries, 2, entries.numel() // 2)).T


def _touch(poses: Symbolic, bodies: Array, ellipses: Array, angle: Symbolic) -> _Touch:
    normal, tangent = _turned(angle, (1, 0)), _turned(angle, (0, 1))
    between, exerted = 0, ca.SX.zeros(poses.numel(), 2)
    for body, ellipse, sign in zip(bodies, ellipses, (-1, 1), strict=True):
        own = slice(3 * int(body), 3 * int(body) + 3)
        pose = poses[own]
        arm = _turned(pose[2], ellipse[:2]) - sign * _farthest(ellipse, pose[2], angle)
        between += sign * (pose[:2] + arm)
        for column, axis in enumerate((normal, tangent)):
            exerted[own, column] = sign * ca.vertcat(axis, arm[0] * axis[1] - arm[1] * axis[0])
    return _Touch(ca.dot(normal, between), ca.dot(tangent, between), *ca.horzsplit(exerted))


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
