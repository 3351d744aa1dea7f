"""Steps a second of 256 cart-poles under random actions: `python -m benchmarks.environments`."""

import time
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv

from geometry import Box
from simulator import Simulator, World
from simulator.gym import Environment, VectorEnvironment

MEMBERS, STEPS, ROUNDS = 256, 60, 3


def cart_pole() -> dict[str, Any]:
    world = World()
    world.add_body(Box(0.3, 0.2, 0.1), name="cart", mass=1)
    world.add_body(Box(0.04, 0.04, 1), name="pole", mass=0.1, position=(0, 0, 0.5))
    world.add_joint("prismatic", None, "cart", "rail", axis=(1, 0, 0))
    world.add_joint("revolute", "cart", "pole", "hinge", axis=(0, 1, 0))
    world.add_motor("rail", max_force=10)
    sim = Simulator(world, dt=0.02)
    upright = sim.initial_state()
    return {
        "sim": sim,
        "reward": lambda state, u: np.cos(state.joint_q[..., 1]),
        "terminated": lambda state: abs(state.joint_q[..., 1]) > 0.2,
        "start": lambda rng: upright.plus(rng.uniform(-0.05, 0.05, 4)),
    }


def rate(envs: VectorEnv) -> float:
    envs.reset(seed=0)
    actions, start = np.random.default_rng(0).uniform(-1, 1, (STEPS, MEMBERS, 1)), time.monotonic()
    for action in actions:
        envs.step(action)
    return STEPS * MEMBERS / (time.monotonic() - start)


def main() -> None:
    task = cart_pole()
    contenders = {
        "SyncVectorEnv": SyncVectorEnv([partial(Environment, **task)] * MEMBERS),
        "VectorEnvironment": VectorEnvironment(**task, num_envs=MEMBERS),
        "vectorized": VectorEnvironment(**task, num_envs=MEMBERS, vectorized=True),
    }
    rates = [list(map(rate, contenders.values())) for _ in range(ROUNDS)]
    for name, best in zip(contenders, np.max(rates, axis=0), strict=True):
        print(f"{name}: {best:,.0f} steps a second")


if __name__ == "__main__":
    main()
