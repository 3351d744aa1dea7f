"""What is played: the moving bodies' poses over time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from simulator import State, Trajectory, World
from simulator.trajectory import Timeline

Frames = NDArray[np.int64]  # some of a motion's, by their numbers

LOOP_CURE = ": keep the controls of your loop, and pass sim.rollout(start, controls)"


@dataclass(frozen=True, eq=False)
class Motion:
    poses: Array  # (frames, n, 7)
    times: Array  # (frames,) seconds, rising from 0

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def frame_at(self, time: float) -> int:
        """The nearest state. Blending two states could show bodies in overlap."""
        later = min(int(np.searchsorted(self.times, time)), len(self.times) - 1)
        earlier = max(later - 1, 0)
        return earlier if time - self.times[earlier] < self.times[later] - time else later

    def sampled(self, count: int) -> Array:
        return self.poses[self.frames(count)]

    def frames(self, count: int) -> Frames:
        return spread(len(self.times), count)


def spread(length: int, count: int) -> Frames:
    """At most `count` indices, evenly spread from the first to the last."""
    return np.linspace(0, length - 1, min(count, length)).round().astype(np.int64)


def is_plan(run: object) -> bool:
    """By its looks, since importing `planning` would load CasADi."""
    return hasattr(run, "curves")


def inputs_of(run: Timeline) -> tuple[Array | None, Array | None]:
    """The controls and the wrenches of its steps, if it has them."""
    if isinstance(run, Trajectory):
        return run._controls, run._wrenches
    return getattr(run, "controls", None), getattr(run, "wrenches", None)


def require_world(world: World) -> World:
    if not isinstance(world, World):
        raise ValueError(f"world must be the World that was simulated, not {world!r}")
    if not world.bodies:
        raise ValueError("world has no moving body: add one with add_body")
    return world


def motion_of(world: World, run: Timeline | State, name: str = "run") -> Motion:
    require_world(world)
    if isinstance(run, State):
        poses, times = run.q[None], np.zeros(1)
    elif isinstance(run, Timeline):
        poses, times = run.q, run.time
    else:
        raise ValueError(
            f"run must be a State, a rollout, a plan or a recording, not a {type(run).__name__}"
            + LOOP_CURE * isinstance(run, list)
        )
    if poses.ndim > 3:
        raise ValueError(
            f"{name} is a batch: pass a single state, or the rollout of a single state"
        )
    if poses.shape[1] != len(world.bodies):
        raise ValueError(
            f"{name} has {poses.shape[1]} moving bodies, but world has {len(world.bodies)}: "
            "pass the world that was simulated"
        )
    return Motion(poses, times)
