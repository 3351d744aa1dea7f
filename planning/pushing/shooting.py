"""Controls for a solve to start from, found by trying random pushes in a rough simulation.

A local method keeps to the faces on which its guess pushes, and knows nothing of stability. These
trials choose the faces, and favour pushes that forgive an error.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from geometry.checks import Array
from integrators.projected.stepping import Accuracy, Motion, simulate
from planning.deadline import Deadline
from planning.pushing.routes import at_even_speed, homeward, pushing_route
from planning.pushing.task import Task

_ROUGH = Accuracy(travel=0.5, finest=1.0, settled=1e-3, iterations=20)
_GENERATIONS, _DRAWN, _PARENTS, _REFINED, _ITERATIONS = 8, 300, 20, 5, 10
_MOST_PUSHES = 3  # in a row, by each pusher
_MODES = 5  # cosines over the horizon, by which each control is refined
# In the task's units:
_NEAR = 0.02  # the miss that the solve is left to mend
_STRIDE, _NUDGE, _ERROR = 0.05, 5e-3, 1e-3  # a mode's first change, its difference, and its noise
_DAMPING, _EFFORT_PRICE = 0.05, 0.1  # the miss that is worth a unit of a mode, and of squared speed


class _Trial(NamedTuple):
    miss: float
    score: float  # with the prices of effort and of sensitivity
    controls: Array


def shot(task: Task, steps: int, rng: np.random.Generator, deadline: Deadline) -> Array:
    """(steps, controls) in SI units, within the bounds. The best trials breed the next."""
    still = np.zeros((steps, task.system.controls))
    trials = _ranked((_redrawn(task, still, 0, rng) for _ in range(_DRAWN)), deadline)
    refined: list[_Trial] = []
    for _ in range(_GENERATIONS):
        refined += _ranked((_refined(task, t.controls) for t in trials[:_REFINED]), deadline)
        best = min(refined, key=lambda trial: trial.score)
        if best.miss < _NEAR or deadline.passed:
            break
        parents = sorted(refined + trials[_REFINED:], key=lambda trial: trial.score)[:_PARENTS]
        children = (_child(task, parents[k % len(parents)], rng) for k in range(_DRAWN))
        trials = _ranked(children, deadline)
    return best.controls


def roughly(task: Task, start: Array, controls: Array, dt: float) -> Motion:
    return simulate(task.system.layout, start, task.system.commands(controls), dt, _ROUGH)


def _ranked(trials: Iterable[_Trial], deadline: Deadline) -> list[_Trial]:
    """The first, and as many more as there is time for, with the best in front."""
    made = []
    for trial in trials:
        made.append(trial)
        if deadline.passed:
            break
    return sorted(made, key=lambda trial: trial.score)


def _errors(task: Task, poses: Array) -> Array:
    """From each goal, in the task's unit of length."""
    system = task.system
    errors = (poses[system.is_state] - system.goal) * system.levers / task.length_unit
    return np.asarray(errors[~np.isnan(system.goal)])


def _trial(task: Task, controls: Array, end: Array, sensitivity: float = 0.0) -> _Trial:
    miss = float(np.linalg.norm(_errors(task, end)))
    speeds = controls * task.system.control_levers * task.time_unit / task.length_unit
    effort = np.sum(speeds**2) / len(controls)
    return _Trial(miss, miss + _EFFORT_PRICE * effort + _ERROR * sensitivity, controls)


def _end(task: Task, controls: Array, steps: int | None = None) -> Array:
    """The poses after all the controls, or after the first few."""
    dt = task.seconds / len(controls)
    return np.asarray(roughly(task, task.system.start_poses, controls[:steps], dt).poses[-1])


def _child(task: Task, parent: _Trial, rng: np.random.Generator) -> _Trial:
    if rng.random() < 0.5:
        return _redrawn(task, parent.controls, int(rng.integers(len(parent.controls))), rng)
    weights = rng.normal(0, rng.uniform(0, 2 * _STRIDE), _MODES * task.system.controls)
    controls = _changed(task, parent.controls, weights)
    return _trial(task, controls, _end(task, controls))


def _redrawn(task: Task, old: Array, first: int, rng: np.random.Generator) -> _Trial:
    """From this step on: a few pushes in a row, and then the pushers make for their own goals."""
    system, steps, dt = task.system, len(old), task.seconds / len(old)
    pushers, sliders = system.having("pusher"), system.having("slider")
    pushes = min(rng.geometric(0.6), _MOST_PUSHES) if sliders else 0
    legs = min(pushes + any(system.bodies[i].has_goal for i in pushers), steps - first)
    poses, controls = _end(task, old, first), old.copy()
    for leg, interval in enumerate(np.array_split(range(first, steps), legs)):
        path = np.zeros((len(interval) + 1, *poses.shape))
        for i in pushers:
            j = rng.choice(sliders or system.having("obstacle"))
            both = system.bodies[i], poses[i], system.bodies[j], poses[j]
            route = pushing_route(*both, pushes - leg, rng) if leg < pushes else homeward(*both)
            path[:, i] = at_even_speed(route, len(path))
        speeds = np.diff(path[:, system.is_control], axis=0) / dt
        controls[interval] = speeds.clip(*task.control_bounds)
        poses = roughly(task, poses, controls[interval], dt).poses[-1]
    return _trial(task, controls, poses)


def _changed(task: Task, controls: Array, weights: Array) -> Array:
    """With so much of each mode added to each control."""
    times = (np.arange(len(controls)) + 0.5) / len(controls)
    change = np.cos(np.pi * np.outer(times, range(_MODES))) @ weights.reshape(_MODES, -1)
    return np.asarray((controls + change * task.control_units).clip(*task.control_bounds))


def _refined(task: Task, controls: Array) -> _Trial:
    """By Gauss-Newton on the modes."""

    def residuals(weights: Array) -> Array:
        end = _end(task, _changed(task, controls, weights))
        return np.r_[_errors(task, end), _DAMPING * weights]

    def slopes(weights: Array) -> Array:
        return np.asarray(approx_fprime(weights, residuals, _NUDGE))

    found = least_squares(
        residuals,
        np.zeros(_MODES * controls.shape[1]),
        slopes,
        x_scale=_STRIDE,
        max_nfev=_ITERATIONS,
    )
    better = _changed(task, controls, found.x)
    return _trial(task, better, _end(task, better), float(np.linalg.norm(np.asarray(found.jac), 2)))
