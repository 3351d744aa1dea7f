"""Controls for a solve to start from, found by trying random pushes in a rough simulation.

A local method keeps to the faces on which its guess pushes, and knows nothing of stability. These
trials choose the faces, and favour pushes that forgive an error.
"""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from geometry.checks import Array
from integrators.projected.stepping import Accuracy, Motion, simulate
from planning.pushing.routes import at_even_speed, homeward, pushing_route
from planning.pushing.task import Task

_ROUGH = Accuracy(travel=0.5, finest=1.0, settled=1e-3, iterations=20)
_DRAWN, _REFINED, _ITERATIONS = 300, 5, 10
_MOST_PUSHES = 3  # in a row, by each pusher
_MODES = 5  # cosines over the horizon, by which each control is refined
# In the task's units:
_STRIDE, _NUDGE, _ERROR = 0.05, 5e-3, 1e-3  # a mode's first change, its difference, and its noise
_DAMPING, _EFFORT_PRICE = 0.05, 0.1  # the miss that is worth a unit of a mode, and of squared speed


class _Trial(NamedTuple):
    score: float
    controls: Array


def shot(task: Task, steps: int, rng: np.random.Generator, deadline: float) -> Array:
    """(steps, controls) in SI units, within the bounds."""
    drawn = _ranked((_drawn(task, steps, rng) for _ in range(_DRAWN)), deadline)
    return _ranked((_refined(task, u) for _, u in drawn[:_REFINED]), deadline)[0].controls


def roughly(task: Task, start: Array, controls: Array, dt: float) -> Motion:
    return simulate(task.system.layout, start, task.system.commands(controls), dt, _ROUGH)


def _ranked(trials: Iterable[_Trial], deadline: float) -> list[_Trial]:
    """The first, and as many more as there is time for, with the best in front."""
    made = []
    for trial in trials:
        made.append(trial)
        if time.monotonic() > deadline:
            break
    return sorted(made, key=lambda trial: trial.score)


def _errors(task: Task, poses: Array) -> Array:
    """From each goal, in the task's unit of length."""
    system = task.system
    errors = (poses[system.is_state] - system.goal) * system.levers / task.length_unit
    return np.asarray(errors[~np.isnan(system.goal)])


def _trial(task: Task, miss: float, controls: Array) -> _Trial:
    speeds = controls * task.system.control_levers * task.time_unit / task.length_unit
    return _Trial(miss + _EFFORT_PRICE * np.sum(speeds**2) / len(controls), controls)


def _drawn(task: Task, steps: int, rng: np.random.Generator) -> _Trial:
    """A few pushes in a row, after which the pushers make for their own goals."""
    system, dt = task.system, task.seconds / steps
    pushers, sliders = system.having("pusher"), system.having("slider")
    pushes = min(rng.geometric(0.6), _MOST_PUSHES)
    legs = min(pushes + any(system.bodies[i].has_goal for i in pushers), steps)
    poses, controls = system.start_poses, np.zeros((steps, system.controls))
    for leg, interval in enumerate(np.array_split(range(steps), legs)):
        path = np.zeros((len(interval) + 1, *poses.shape))
        for i in pushers:
            j = sliders[rng.integers(len(sliders))]
            both = system.bodies[i], poses[i], system.bodies[j], poses[j]
            route = pushing_route(*both, pushes - leg, rng) if leg < pushes else homeward(*both)
            path[:, i] = at_even_speed(route, len(path))
        speeds = np.diff(path[:, system.is_control], axis=0) / dt
        controls[interval] = speeds.clip(*task.control_bounds)
        poses = roughly(task, poses, controls[interval], dt).poses[-1]
    return _trial(task, float(np.linalg.norm(_errors(task, poses))), controls)


def _refined(task: Task, controls: Array) -> _Trial:
    """By Gauss-Newton on smooth changes. Its miss includes what an error in those would add."""
    steps = len(controls)
    modes = np.cos(np.pi * np.outer((np.arange(steps) + 0.5) / steps, range(min(_MODES, steps))))

    def changed(weights: Array) -> Array:
        change = modes @ weights.reshape(modes.shape[1], -1) * task.control_units
        return np.asarray((controls + change).clip(*task.control_bounds))

    def residuals(weights: Array) -> Array:
        motion = roughly(task, task.system.start_poses, changed(weights), task.seconds / steps)
        return np.r_[_errors(task, motion.poses[-1]), _DAMPING * weights]

    found = least_squares(
        residuals,
        np.zeros(modes.shape[1] * controls.shape[1]),
        lambda weights: approx_fprime(weights, residuals, _NUDGE),
        x_scale=_STRIDE,
        max_nfev=_ITERATIONS,
    )
    miss = np.linalg.norm(found.fun) + _ERROR * np.linalg.norm(found.jac, 2)
    return _trial(task, float(miss), changed(found.x))
