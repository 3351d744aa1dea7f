"""Steps of a projected dynamical system with friction.

    ẋ = f + W Σ (N λ + T φ),    0 ≤ gap ⊥ λ ≥ 0,    |φ| ≤ μ λ, against the slip Tᵀẋ

f is the commanded velocity and W the mobility. A step is Moreau's catching-up step with N and T
taken at its midpoint, which is of second order. Steps shrink where a contact with friction closes.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from geometry.checks import Array
from geometry.jit import cached
from integrators.projected.contacts import SLOTS, choose_faces, measure
from integrators.projected.layout import Layout

_AHEAD = 2.0  # steps: how far on the faces in contact must still separate


class Accuracy(NamedTuple):
    travel: float = 2e-3  # the most that a point is commanded to move in a step, in half widths
    finest: float = 2.0**-12  # the share of a step to which the closing of a contact is located
    settled: float = 1e-12  # the last iteration changes the pushes by less than this share of them
    iterations: int = 2000


FINE = Accuracy()


class Motion(NamedTuple):
    poses: Array  # (T + 1, n, 3): x, y and angle
    forces: Array  # (T, k, 2): λ and φ, summed over a pair's contacts and averaged over an interval


def step_counts(layout: Layout, commands: Array, dt: float, accuracy: Accuracy = FINE) -> Array:
    """How many steps each interval needs, for (T, n, 3) commanded velocities."""
    own = commands[:, layout.bodies.ravel()]
    speeds = np.hypot(own[..., 0], own[..., 1]) + layout.reaches.ravel() * abs(own[..., 2])
    travel = accuracy.travel * layout.half_width
    return np.maximum(np.ceil(speeds.max(1, initial=0) * dt / travel), 1)


def simulate(
    layout: Layout, start: Array, commands: Array, dt: float, accuracy: Accuracy = FINE
) -> Motion:
    """From (n, 3) poses, with each of the (T, n, 3) commanded velocities held for dt."""
    poses = np.repeat(start[None], len(commands) + 1, axis=0)
    forces, last = np.zeros((len(commands), len(layout.bodies), 2)), np.zeros(start.shape)
    for k, steps in enumerate(step_counts(layout, commands, dt, accuracy)):
        poses[k + 1] = poses[k]
        free = commands[k] * dt / steps
        _advance(layout, accuracy, poses[k + 1], free, int(steps), last, forces[k])
    return Motion(poses, forces / dt)


@cached
def _advance(
    layout: Layout,
    accuracy: Accuracy,
    poses: Array,
    free: Array,
    steps: int,
    last: Array,
    total: Array,
) -> None:
    """Moves the poses by `steps` free moves, each projected, and sums the pushes.

    `last` holds the latest move, as if it had lasted a whole step.
    """
    k = len(layout.bodies)
    gap, unused = np.full((k, SLOTS), math.inf), np.empty((k, SLOTS))
    rows, pushes = np.empty((k, SLOTS, 2, 2, 3)), np.zeros((k, SLOTS, 2))
    faces, move, later = np.zeros((k, 2), np.intp), np.empty(poses.shape), np.empty(poses.shape)
    shut = accuracy.finest * accuracy.travel * layout.half_width  # the widest gap that is closed
    left = float(steps)
    while left > 0:
        share = min(left, 1.0)
        _add(poses, _AHEAD, last, later)
        choose_faces(layout, poses, later, faces)
        measure(layout, poses, faces, gap, rows)
        _project(layout, accuracy, gap, rows, free, share, pushes, move)
        while share > accuracy.finest and _closes(layout, gap, shut, pushes):
            share /= 2
            _project(layout, accuracy, gap, rows, free, share, pushes, move)
        _add(poses, 0.5, move, later)
        measure(layout, later, faces, unused, rows)
        _project(layout, accuracy, gap, rows, free, share, pushes, move)
        _add(poses, 1.0, move, poses)
        _add(move, 1 / share - 1, move, last)
        for pair, slot, axis in np.ndindex(pushes.shape):
            total[pair, axis] += pushes[pair, slot, axis]
        left -= share


@njit
def _closes(layout: Layout, gap: Array, shut: float, pushes: Array) -> bool:
    """With friction, which would also undo the slip from before the touch."""
    for pair, slot in np.ndindex(gap.shape):
        if gap[pair, slot] > shut and layout.friction[pair] * pushes[pair, slot, 0] > 0:
            return True
    return False


@njit
def _add(a: Array, factor: float, b: Array, result: Array) -> None:
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            result[i, j] = a[i, j] + factor * b[i, j]


@njit
def _project(
    layout: Layout,
    accuracy: Accuracy,
    gap: Array,
    rows: Array,
    free: Array,
    share: float,
    pushes: Array,
    move: Array,
) -> None:
    """Projected Gauss-Seidel, from the pushes given: 0 ≤ gap + Nᵀ move ⊥ push ≥ 0, and friction."""
    bodies, mobility = layout.bodies, layout.mobility

    def apply(pair: int, slot: int, axis: int, push: float) -> None:
        for side in range(2):
            body = bodies[pair, side]
            for j in range(3):
                move[body, j] += mobility[body, j] * rows[pair, slot, axis, side, j] * push

    _add(free, share - 1, free, move)
    for pair, slot, axis in np.ndindex(pushes.shape):
        if gap[pair, slot] == math.inf:
            pushes[pair, slot, axis] = 0
        elif pushes[pair, slot, axis] != 0:
            apply(pair, slot, axis, float(pushes[pair, slot, axis]))
    for _ in range(accuracy.iterations):
        change = size = 0.0
        for pair, slot, axis in np.ndindex(pushes.shape):
            if gap[pair, slot] == math.inf:
                continue
            error, give = float(gap[pair, slot]) if axis == 0 else 0.0, 0.0
            for side in range(2):
                body = bodies[pair, side]
                for j in range(3):
                    error += rows[pair, slot, axis, side, j] * move[body, j]
                    give += rows[pair, slot, axis, side, j] ** 2 * mobility[body, j]
            old = float(pushes[pair, slot, axis])
            limit = float(layout.friction[pair] * pushes[pair, slot, 0])
            push = old - error / give
            push = max(push, 0.0) if axis == 0 else min(max(push, -limit), limit)
            apply(pair, slot, axis, push - old)
            change, size = change + abs(push - old), size + abs(push)
            pushes[pair, slot, axis] = push
        if change <= accuracy.settled * size:
            return
