"""Random pushing tasks. Each goal is where a simulated push within the bounds left the slider."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geometry import (
    Box,
    Ellipsoid,
    PaddedPolygon,
    Polytope,
    Shape,
    Sphere,
    Union,
    signed_distance,
)
from geometry.checks import Array
from planning import Plan, Pushing

DT, STEPS = 0.2, 15
SPIN = 3.0  # rad/s: the bound of a flat pusher's turning
UPRIGHT = 1, 0, 0, 0


class Task(NamedTuple):
    pusher: Shape
    slider: Shape
    size: float  # m: no point of the slider is farther from its origin
    starts: tuple[Array, Array]  # of the pusher and the slider
    friction: float
    bounds: Array  # of the controls' sizes
    goal: Array | None = None

    def posed(self) -> Pushing:
        pushing = Pushing()
        pushing.add_pusher(self.pusher, self.starts[0], friction=self.friction)
        pushing.add_slider(self.slider, self.starts[1], self.goal, friction=self.friction)
        return pushing


def _box(rng: np.random.Generator, size: float) -> Shape:
    diagonal = rng.uniform(0.35, np.pi / 4)
    return Box(2 * size * np.cos(diagonal), 2 * size * np.sin(diagonal), size / 3)


def _corners(rng: np.random.Generator) -> Array:
    count = rng.integers(3, 8)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    corners = np.c_[np.cos(angles), rng.uniform(0.6, 1) * np.sin(angles)]
    return np.asarray(corners / np.linalg.norm(corners, axis=1).max())


def _prism(rng: np.random.Generator, size: float) -> Shape:
    corners = size * _corners(rng)
    return Polytope.from_vertices([(*xy, z) for xy in corners for z in (-size / 6, size / 6)])


def _padded(rng: np.random.Generator, size: float) -> Shape:
    return PaddedPolygon(0.85 * size * _corners(rng), 0.15 * size)


def _ellipse(rng: np.random.Generator, size: float) -> Shape:
    return Ellipsoid(size, rng.uniform(0.4, 0.9) * size, size / 6)


def _letter(rng: np.random.Generator, size: float, stem_at: float) -> Shape:
    """A bar with a stem below it, about their centroid: at its middle a T, and at its end an L."""
    width, length = rng.uniform(0.2, 0.35), rng.uniform(0.5, 0.9)
    sides = np.array([(1, width), (width, length)])
    centres = np.array([(0, 0), (stem_at * (1 - width) / 2, -(width + length) / 2)])
    centres -= np.average(centres, axis=0, weights=sides.prod(1))
    scale = size / np.linalg.norm(abs(centres) + sides / 2, axis=1).max()
    return Union(
        (Box(x, y, size / 3), (*centre, 0, *UPRIGHT))
        for (x, y), centre in zip(scale * sides, scale * centres, strict=True)
    )


SLIDERS: list[Callable[[np.random.Generator, float], Shape]] = [
    _box,
    _prism,
    _padded,
    _ellipse,
    lambda rng, size: _letter(rng, size, 0),
    lambda rng, size: _letter(rng, size, 1),
]


def random_task(rng: np.random.Generator) -> Task:
    """Sliders of 6 to 60 cm across, and pushers that start on any side of them."""
    size = 0.03 * 10 ** rng.uniform()
    slider = SLIDERS[rng.integers(len(SLIDERS))](rng, size)
    start = np.r_[rng.uniform(-size, size, 2), rng.uniform(-np.pi, np.pi)]
    side = rng.uniform(-np.pi, np.pi)
    place = start[:2] + size * rng.uniform(1.6, 2.5) * np.array([np.cos(side), np.sin(side)])
    bounds = np.full(2, 5 * size)
    pusher: Shape = Sphere(size * rng.uniform(0.1, 0.3))
    if rng.random() < 0.4:
        pusher = Box(size * rng.uniform(0.15, 0.3), size * rng.uniform(0.5, 1), size / 3)
        place, bounds = np.r_[place, side + rng.uniform(-0.5, 0.5)], np.r_[bounds, SPIN]
    task = Task(pusher, slider, size, (place, start), rng.uniform(0.2, 0.8), bounds)
    while True:
        end = task.posed().simulate(_wandering(rng, task, side + np.pi), DT).x[-1, -3:]
        if np.linalg.norm(end[:2] - start[:2]) > size:
            return task._replace(goal=end)


def _wandering(rng: np.random.Generator, task: Task, towards: float) -> Array:
    """Controls whose heading and spin change at random. They know nothing of the slider's shape."""
    knots = np.linspace(0, STEPS - 1, 4)
    heading, spin = (np.interp(range(STEPS), knots, rng.normal(0, 0.6, 4)) for _ in range(2))
    speed = rng.uniform(0.3, 0.6) * task.bounds[0]
    controls = np.c_[speed * np.cos(towards + heading), speed * np.sin(towards + heading), spin]
    return np.asarray(controls[:, : len(task.bounds)].clip(-task.bounds, task.bounds))


def is_done(task: Task, plan: Plan) -> bool:
    """Whether its controls keep their bounds, and take the slider to its goal without overlap.

    They run again in other steps than the planner's own replay took, and the overlap is measured
    between the solids. No point may end more than 1/50 of the slider's size from its goal.
    """
    replay = task.posed().simulate(plan.u.repeat(7, axis=0), DT / 7)
    error = replay.x[-1, -3:] - np.asarray(task.goal)
    miss = np.linalg.norm(error[:2]) + task.size * abs(error[2])
    gaps = signed_distance(task.pusher, replay.q[:, 0], task.slider, replay.q[:, 1]).value
    is_clear = np.min(gaps) > -1e-3 * task.size
    return bool((abs(plan.u) <= task.bounds).all() and is_clear and miss <= task.size / 50)


def attempt(rng: np.random.Generator) -> tuple[bool, bool, float]:
    """Whether the planner said success, whether it truly succeeded, and its CPU seconds."""
    task = random_task(rng)
    pushing, start = task.posed(), time.process_time()
    plan = pushing.solve(DT, STEPS, control_bounds=(-task.bounds, task.bounds))
    seconds = time.process_time() - start
    return plan.success, is_done(task, plan), seconds
