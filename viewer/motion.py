"""What is played: the moving bodies' poses over time."""

from dataclasses import dataclass

import numpy as np

from geometry.checks import Array
from simulator import State, World
from simulator.state import Timeline


@dataclass(frozen=True, eq=False)
class Motion:
    poses: Array  # (frames, n, 7)
    times: Array  # (frames,) seconds, rising from 0

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def at(self, time: float) -> Array:
        """The nearest state's poses. Blending two states could show bodies in overlap."""
        later = min(int(np.searchsorted(self.times, time)), len(self.times) - 1)
        earlier = max(later - 1, 0)
        nearer = earlier if time - self.times[earlier] < self.times[later] - time else later
        return self.poses[nearer]

    def sampled(self, count: int) -> Array:
        """At most this many frames, evenly spread from the first to the last."""
        frames = np.linspace(0, len(self.poses) - 1, min(count, len(self.poses)))
        return self.poses[frames.round().astype(int)]


def motion_of(world: World, run: Timeline | State) -> Motion:
    if not isinstance(world, World):
        raise ValueError(f"world must be the World that was simulated, not {world!r}")
    if isinstance(run, State):
        poses, times = run.q[None], np.zeros(1)
    elif isinstance(run, Timeline):
        poses, times = run.q, run.time
    else:
        raise ValueError(
            f"run must be a State, a rollout, a plan or a recording, not a {type(run).__name__}"
        )
    if poses.ndim > 3:
        raise ValueError("run is a batch: pass a single state, or the rollout of a single state")
    if not world.bodies:
        raise ValueError("world has no moving body: add one with add_body")
    if poses.shape[1] != len(world.bodies):
        raise ValueError(
            f"run has {poses.shape[1]} moving bodies, but world has {len(world.bodies)}: "
            "pass the world that was simulated"
        )
    return Motion(poses, times)
