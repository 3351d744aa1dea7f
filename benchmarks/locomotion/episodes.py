"""What a policy earns in Gymnasium's own environments, on MuJoCo."""

from collections.abc import Callable

import gymnasium
import numpy as np

ENVIRONMENTS = {"hopper": "Hopper-v5", "half_cheetah": "HalfCheetah-v5", "ant": "Ant-v5"}
EPISODES, LENGTH = 5, 1000
UNSEEN = 1000  # the first seed of the starts that judge a policy


def mujoco_return(name: str, act: Callable[[np.ndarray, list], np.ndarray]) -> float:
    """The mean. `act` takes a batch of observations, and MuJoCo's data for each."""
    environments = [gymnasium.make(ENVIRONMENTS[name]).unwrapped for _ in range(EPISODES)]
    seen = np.array([env.reset(seed=UNSEEN + i)[0] for i, env in enumerate(environments)])
    running, total = set(range(EPISODES)), 0.0
    for _ in range(LENGTH):
        actions = act(seen, [env.data for env in environments])
        for i in sorted(running):
            seen[i], reward, has_fallen, *_ = environments[i].step(actions[i])
            total += float(reward)
            running -= {i} if has_fallen else set()
        if not running:
            break
    return total / EPISODES
