"""Planar bodies made of ellipses, moving as a projected dynamical system with friction.

    ẋ = f + W Σ (N λ + T φ),    0 ≤ gap ⊥ λ ≥ 0,    |φ| ≤ μ λ, against the slip Tᵀẋ

f is the commanded velocity and W the mobility. A step is Moreau's catching-up step with N and T
taken at its midpoint, which is of second order. Steps shrink where a contact with friction closes.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.jit import cached

_TRAVEL = 2e-3  # the most that a point is commanded to move in a step, in least semi-axes
_FINEST = 2.0**-12  # the share of a step to which the closing of a contact is located
_ROOT = 1e-13  # rad: how well a normal is found
_SETTLED = 1e-12  # an iteration that changes the pushes by less than this share of them is the last
_ITERATIONS, _ROOT_STEPS = 2000, 100


class Layout(NamedTuple):
    mobility: Array  # (n, 3): velocity per force along x and y, and per torque; 0 where fixed
    bodies: NDArray[np.intp]  # (k, 2): those of each contact
    ellipses: Array  # (k, 2, 5): x, y and angle in the body, then the semi-axes
    friction: Array  # (k,)


class Motion(NamedTuple):
    poses: Array  # (T + 1, n, 3): x, y and angle
    forces: Array  # (T, k, 2): λ and φ, averaged over each interval


def gaps(layout: Layout, poses: Array) -> Array:
    """(k,) m. Negative exactly in overlap, and near contact the distance."""
    found, rows = np.empty(len(layout.bodies)), np.empty((len(layout.bodies), 2, 2, 3))
    _measure(layout, np.ascontiguousarray(poses), found, rows)
    return found


def step_counts(layout: Layout, commands: Array, dt: float) -> Array:
    """How many steps each interval needs, for (T, n, 3) commanded velocities."""
    parts = layout.ellipses.reshape(-1, 5)
    own = commands[:, layout.bodies.ravel()]
    reach = np.hypot(parts[:, 0], parts[:, 1]) + parts[:, 3:].max(1)
    speeds = np.hypot(own[..., 0], own[..., 1]) + reach * abs(own[..., 2])
    return np.maximum(np.ceil(speeds.max(1, initial=0) * dt / _travel(layout)), 1)


def _travel(layout: Layout) -> float:
    return float(_TRAVEL * layout.ellipses[..., 3:].min(initial=math.inf))


def simulate(layout: Layout, start: Array, commands: Array, dt: float) -> Motion:
    """From (n, 3) poses, with each of the (T, n, 3) commanded velocities held for dt."""
    poses = np.repeat(start[None], len(commands) + 1, axis=0)
    forces = np.zeros((len(commands), len(layout.bodies), 2))
    shut = _FINEST * _travel(layout)
    for k, steps in enumerate(step_counts(layout, commands, dt)):
        poses[k + 1] = poses[k]
        _advance(layout, poses[k + 1], commands[k] * dt / steps, int(steps), shut, forces[k])
    return Motion(poses, forces / dt)


@cached
def _advance(
    layout: Layout, poses: Array, free: Array, steps: int, shut: float, total: Array
) -> None:
    """Moves the poses by `steps` free moves, each projected, and sums the pushes.

    A gap of at most `shut` counts as closed.
    """
    k = len(layout.bodies)
    gap, unused, rows = np.empty(k), np.empty(k), np.empty((k, 2, 2, 3))
    pushes, move, middle = np.zeros((k, 2)), np.empty(poses.shape), np.empty(poses.shape)
    left = float(steps)
    while left > 0:
        share = min(left, 1.0)
        _measure(layout, poses, gap, rows)
        _project(layout, gap, rows, free, share, pushes, move)
        while share > _FINEST and _closes(layout, gap, shut, pushes):
            share /= 2
            _project(layout, gap, rows, free, share, pushes, move)
        _add(poses, 0.5, move, middle)
        _measure(layout, middle, unused, rows)
        _project(layout, gap, rows, free, share, pushes, move)
        _add(poses, 1.0, move, poses)
        _add(total, 1.0, pushes, total)
        left -= share


@njit
def _closes(layout: Layout, gap: Array, shut: float, pushes: Array) -> bool:
    """With friction, which would also undo the slip from before the touch."""
    closes = False
    for c in range(len(gap)):
        closes |= gap[c] > shut and layout.friction[c] * pushes[c, 0] > 0
    return closes


@njit
def _add(a: Array, factor: float, b: Array, result: Array) -> None:
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            result[i, j] = a[i, j] + factor * b[i, j]


@njit
def _project(
    layout: Layout, gap: Array, rows: Array, free: Array, share: float, pushes: Array, move: Array
) -> None:
    """Projected Gauss-Seidel, from the pushes given: 0 ≤ gap + Nᵀ move ⊥ push ≥ 0, and friction."""
    _add(free, share - 1, free, move)
    for c in range(len(gap)):
        for axis in range(2):
            _apply(layout, c, rows[c, axis], pushes[c, axis], move)
    for _ in range(_ITERATIONS):
        change = size = 0.0
        for c in range(len(gap)):
            for axis in range(2):
                error, give = gap[c] if axis == 0 else 0.0, 0.0
                for side in range(2):
                    body = layout.bodies[c, side]
                    for j in range(3):
                        error += rows[c, axis, side, j] * move[body, j]
                        give += rows[c, axis, side, j] ** 2 * layout.mobility[body, j]
                push, limit = pushes[c, axis] - error / give, layout.friction[c] * pushes[c, 0]
                push = max(push, 0.0) if axis == 0 else min(max(push, -limit), limit)
                _apply(layout, c, rows[c, axis], push - pushes[c, axis], move)
                change, size = change + abs(push - pushes[c, axis]), size + abs(push)
                pushes[c, axis] = push
        if change <= _SETTLED * size:
            return


@njit
def _apply(layout: Layout, contact: int, row: Array, push: float, move: Array) -> None:
    for side in range(2):
        body = layout.bodies[contact, side]
        for j in range(3):
            move[body, j] += layout.mobility[body, j] * row[side, j] * push


@cached
def _measure(layout: Layout, poses: Array, gap: Array, rows: Array) -> None:
    """Fills each contact's gap, and its rows by (normal or tangent, side, coordinate)."""
    for c in range(len(gap)):
        first, second = poses[layout.bodies[c, 0]], poses[layout.bodies[c, 1]]
        ax, ay, a = _placed(first, layout.ellipses[c, 0])
        bx, by, b = _placed(second, layout.ellipses[c, 1])
        nx, ny = _normal(bx - ax, by - ay, a, b)
        px, py = _farthest(a, nx, ny)
        qx, qy = _farthest(b, -nx, -ny)
        gap[c] = nx * (bx + qx - ax - px) + ny * (by + qy - ay - py)
        _fill(rows[c], 0, ax + px - first[0], ay + py - first[1], -nx, -ny)
        _fill(rows[c], 1, bx + qx - second[0], by + qy - second[1], nx, ny)


@njit
def _fill(rows: Array, side: int, rx: float, ry: float, nx: float, ny: float) -> None:
    rows[0, side, 0], rows[0, side, 1], rows[0, side, 2] = nx, ny, rx * ny - ry * nx
    rows[1, side, 0], rows[1, side, 1], rows[1, side, 2] = -ny, nx, rx * nx + ry * ny


Spread = tuple[float, float, float]  # xx, xy and yy of S, where √(nᵀSn) is an ellipse's support


@njit
def _placed(pose: Array, ellipse: Array) -> tuple[float, float, Spread]:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    x = pose[0] + cos * ellipse[0] - sin * ellipse[1]
    y = pose[1] + sin * ellipse[0] + cos * ellipse[1]
    cos, sin = math.cos(pose[2] + ellipse[2]), math.sin(pose[2] + ellipse[2])
    aa, bb = ellipse[3] ** 2, ellipse[4] ** 2
    return x, y, (aa * cos**2 + bb * sin**2, (aa - bb) * cos * sin, aa * sin**2 + bb * cos**2)


@njit
def _form(s: Spread, ux: float, uy: float, vx: float, vy: float) -> float:
    return ux * (s[0] * vx + s[1] * vy) + uy * (s[1] * vx + s[2] * vy)


@njit
def _farthest(s: Spread, nx: float, ny: float) -> tuple[float, float]:
    support = math.sqrt(_form(s, nx, ny, nx, ny))
    return (s[0] * nx + s[1] * ny) / support, (s[1] * nx + s[2] * ny) / support


@njit
def _normal(dx: float, dy: float, a: Spread, b: Spread) -> tuple[float, float]:
    """That of both ellipses, once scaled to touch. Their centres are d apart.

    Among n = d + s d⊥ it has the least sum of supports. That sum is convex in s, and least between
    the places where its two terms are.
    """
    length = math.hypot(dx, dy)
    dx, dy = (dx / length, dy / length) if length > 0 else (1.0, 0.0)
    at, bt = _form(a, -dy, dx, -dy, dx), _form(b, -dy, dx, -dy, dx)
    sa, sb = -_form(a, dx, dy, -dy, dx) / at, -_form(b, dx, dy, -dy, dx) / bt
    low, high, s = min(sa, sb), max(sa, sb), (sa + sb) / 2
    for _ in range(_ROOT_STEPS):
        nx, ny = dx - s * dy, dy + s * dx
        ha, hb = math.sqrt(_form(a, nx, ny, nx, ny)), math.sqrt(_form(b, nx, ny, nx, ny))
        ga, gb = at * (s - sa) / ha, bt * (s - sb) / hb
        step = (ga + gb) / ((at - ga**2) / ha + (bt - gb**2) / hb)
        if min(abs(step), high - low) <= _ROOT * (1 + s**2):
            break
        low, high = (low, s) if step > 0 else (s, high)
        s = s - step if low < s - step < high else (low + high) / 2
    length = math.hypot(1.0, s)
    return (dx - s * dy) / length, (dy + s * dx) / length
