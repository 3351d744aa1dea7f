"""Motions for a solve to start from, in the task's units."""

from typing import NamedTuple

import numpy as np

from geometry.checks import Array
from planning.pushing.contacts import Instant
from planning.pushing.task import SPANS, Task

_SAMPLES = 24  # along a circle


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


def _contactless(task: Task, poses: Array) -> Guess:
    """Through (m, n, 3) poses at even times."""
    instant, times = Instant(task), np.linspace(0, SPANS, len(poses))
    scaled = poses / task.pose_units
    x = scaled[:, task.system.is_state]
    z = np.array([instant.at_rest(state) for state in x])
    z[:, : instant.contacts] = np.unwrap(z[:, : instant.contacts], axis=0)
    u = np.diff(scaled[:, task.system.is_control], axis=0) / times[1]
    return Guess(times, x, z, u, times[[0, -1]])
