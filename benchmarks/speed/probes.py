"""Runs for a process of their own. This module loads no peer, which would count as our memory."""

import numpy as np

from benchmarks.speed import scenes
from benchmarks.speed.scenes import Scene
from benchmarks.speed.timing import timed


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
