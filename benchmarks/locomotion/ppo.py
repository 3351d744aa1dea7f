"""The peer: PPO at its defaults, with normalised observations and rewards."""

import time
from collections.abc import Iterator

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from benchmarks.locomotion.episodes import ENVIRONMENTS, mujoco_return

TRIALS, STEPS_BETWEEN_TRIALS = 16, 16 * 2048
COPIES = 8  # they share the default 2,048 steps of an update, and gather them sooner than one


def train(name: str, seed: int) -> Iterator[dict[str, float]]:
    """The time and the steps so far, and the return without exploration."""
    torch.set_num_threads(1)
    environment = VecNormalize(make_vec_env(ENVIRONMENTS[name], COPIES, seed))
    agent, seconds = PPO("MlpPolicy", environment, n_steps=2048 // COPIES, seed=seed), 0.0

    def act(seen, _):
        return agent.predict(environment.normalize_obs(seen), deterministic=True)[0]

    for _ in range(TRIALS):
        start = time.process_time()
        agent.learn(STEPS_BETWEEN_TRIALS, reset_num_timesteps=False)
        seconds += time.process_time() - start
        earned = mujoco_return(name, act)
        yield {"seconds": seconds, "steps": agent.num_timesteps, "own": earned, "mujoco": earned}
