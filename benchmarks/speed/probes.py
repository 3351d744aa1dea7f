"""Runs for a process of their own. This module loads no peer, which would count as our memory."""

import numpy as np

from benchmarks.speed import scenes
from benchmarks.speed.scenes import Scene
from benchmarks.speed.timing import timed
from geometry.checks import Array


def load_kernels() -> None:
    sim = scenes.sliding_cube().simulator()
    sim.backward(sim.rollout(sim.initial_state(), steps=1), np.ones((2, 12)))


def rollout_and_gradient(scene: Scene, steps: int) -> tuple[float, float, float]:
    """CPU seconds to build the simulator, to roll out, and to go backward."""
    load_kernels()
    sim, building = timed(scene.simulator)
    state, cotangent = sim.initial_state(), np.ones((steps + 1, 12 * len(scene.bodies)))
    run, forward = timed(lambda: sim.rollout(state, steps=steps))
    return building, forward, timed(lambda: sim.backward(run, cotangent))[1]


def piled_step_time(scene: Scene, falling: int, window: int) -> tuple[Array, float, float, int]:
    """The poses after `falling` steps, the mean time of those steps and of the `window` steps
    after them, and how many of all the steps took the fallback."""
    load_kernels()
    sim = scene.simulator()
    fall, fall_time = timed(lambda: sim.rollout(sim.initial_state(), steps=falling))
    rest, rest_time = timed(lambda: sim.rollout(fall[-1], steps=window))
    fallbacks = sum(int((~run.report.converged).sum()) for run in (fall, rest))
    return fall.q[-1], fall_time / falling, rest_time / window, fallbacks
