"""Motions for a solve to start from, in the task's units."""

from itertools import islice
from typing import NamedTuple

import casadi as ca
import numpy as np

from geometry.checks import Array
from integrators.projected.layout import Part, Points
from planning.nlp.symbols import on_rows
from planning.pushing.contacts import Instant
from planning.pushing.shooting import roughly
from planning.pushing.task import SPANS, Task
from planning.pushing.touches import has_two_polygons, smaller_side

_SAMPLES = 24  # along a circle
_FRAMES = 4  # in each step of a simulated motion
_NEAR = 0.01  # the gap up to which a corner takes its share of a force
_DIRECTIONS = 2000  # among which the first normals are chosen, beside those of faces


class Guess(NamedTuple):
    times: Array  # (m,)
    x: Array  # (m, states)
    z: Array  # (m, unknowns)
    u: Array  # (steps, controls)
    boundaries: Array  # the times between elements, with both ends


def standing(task: Task) -> Guess:
    return _contactless(task, np.array([task.system.start_poses] * 2))


def circling(task: Task, turns: float) -> Guess:
    """Each pusher goes round the sliders, in the first half of the time.

    A pusher cannot pull. If it starts on the goal's side, nothing near standing still does better.
    """
    system = task.system
    sliders = [body for body in system.bodies if body.role == "slider"]
    poses = np.array([system.start_poses] * (2 * _SAMPLES + 1))
    if sliders:
        centre = np.mean([complex(*body.start[:2]) for body in sliders])
        extent = max(abs(complex(*body.start[:2]) - centre) + body.reach for body in sliders)
        share = np.minimum(np.arange(len(poses)) / _SAMPLES, 1)
        for i, body in enumerate(system.bodies):
            if body.role == "pusher":
                arm = complex(*body.start[:2]) - centre
                radius = np.interp(share, (0, 0.2), (abs(arm), 1.2 * extent + body.reach))
                path = centre + radius * np.exp(1j * (np.angle(arm) + 2 * np.pi * turns * share))
                poses[1:, i, 0], poses[1:, i, 1] = path.real[1:], path.imag[1:]
    return _contactless(task, poses)


def simulated(task: Task, controls: Array) -> Guess:
    """What these controls, in SI units, do."""
    system, instant, count = task.system, Instant(task), _FRAMES * len(controls)
    poses, forces = roughly(
        task, system.start_poses, controls.repeat(_FRAMES, 0), task.seconds / count
    )
    guess, places = _contactless(task, poses), instant.places
    z, (normal, drag) = guess.z[1:], forces.transpose(2, 0, 1) * task.time_unit / task.length_unit
    friction = system.layout.friction
    rough = friction > 0
    z[:, places.smooth] = normal[:, ~rough]
    z[:, places.edges[::2]] = (normal[:, rough] + drag[:, rough] / friction[rough]) / 2
    z[:, places.edges[1::2]] = (normal[:, rough] - drag[:, rough] / friction[rough]) / 2
    corners = iter(places.corners)
    for c, pair in enumerate(system.pairs):
        gaps = iter(places.gaps[instant.owners == c])
        for part in pair.parts:
            if size := len(part.corners):
                nearness = (z[:, list(islice(gaps, size))] + _NEAR) ** -2
                shares = nearness / nearness.sum(1, keepdims=True)
                z[:, list(islice(corners, size))] = shares * normal[:, c, None]
    u = controls / task.control_units
    slips = ca.Function("slips", [instant.x, instant.z, instant.u], [instant.slips])
    slip = on_rows(slips, guess.x[1:], z, u.repeat(_FRAMES, 0))
    z[:, places.slips[::2]], z[:, places.slips[1::2]] = slip.clip(0), (-slip).clip(0)
    return guess._replace(u=u)


def _contactless(task: Task, poses: Array) -> Guess:
    """Through (m, n, 3) poses at even times."""
    times, scaled = np.linspace(0, SPANS, len(poses)), poses / task.pose_units
    x = scaled[:, task.system.is_state]
    u = np.diff(scaled[:, task.system.is_control], axis=0) / times[1]
    return Guess(times, x, _at_rest(task, poses), u, times[[0, -1]])


def _at_rest(task: Task, poses: Array) -> Array:
    """(m, unknowns) z without forces. A normal is that of the widest gap, which a line halves."""
    instant, angles, offsets = Instant(task), [], []
    for pair in task.system.pairs:
        (a, b), (first, second) = pair.parts, (poses[:, body] for body in pair.bodies)
        trials = np.hstack(
            [
                np.tile(np.linspace(-np.pi, np.pi, _DIRECTIONS), (len(poses), 1)),
                first[:, 2:] + np.angle(a.normals),
                second[:, 2:] + np.angle(-b.normals),
            ]
        )
        normals = np.exp(1j * trials)
        low, high = _support(a, first, normals), -_support(b, second, -normals)
        best = np.arange(len(poses)), (high - low).argmax(1)
        angles.append(np.unwrap(trials[best]))
        if has_two_polygons(pair):
            origin = poses[:, pair.bodies[smaller_side(pair)], :2] @ (1, 1j)
            offsets.append((low + high)[best] / 2 - (origin / normals[best]).real)
    z = np.zeros((len(poses), instant.z.numel()))
    z[:, instant.places.angles] = np.reshape(angles, (-1, len(poses))).T
    z[:, instant.places.offsets] = np.reshape(offsets, (-1, len(poses))).T / task.length_unit
    gaps = ca.Function("gaps", [instant.x, instant.z], [instant.gaps])
    x = (poses / task.pose_units)[:, task.system.is_state]
    z[:, instant.places.gaps] = on_rows(gaps, x, z).clip(0)
    return z


def _support(part: Part, poses: Array, directions: Points) -> Array:
    """(m, d) how far it extends from the world's origin, at each pose and in each direction."""
    x, y, angle, a, b = part.ellipse
    in_body = directions * np.exp(-1j * poses[:, 2:])
    centres = part.corners if len(part.corners) else np.array([complex(x, y)])
    in_ellipse = in_body * np.exp(-1j * angle)
    return (
        (poses[:, :2] @ (1, 1j) * directions.conj().T).real.T
        + (in_body.conj()[..., None] * centres).real.max(-1)
        + np.hypot(a * in_ellipse.real, b * in_ellipse.imag)
    )
