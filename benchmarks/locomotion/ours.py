"""Our side: `tune` on Gymnasium's own model files, with the environments' rewards."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from benchmarks.locomotion.episodes import EPISODES, LENGTH, UNSEEN, mujoco_return
from geometry.rotations import matrices
from scenes import load_scene
from simulator import Simulator, State
from simulator.control import Cost, NeuralNetwork, Objective, tune

BUDGETS = 5, 15, 45  # seconds, each for a training of its own
STARTS, SECONDS = 4, 8.0  # of the objective


class Task(NamedTuple):
    period: float  # of the environment's steps
    hold: int  # our steps in one of those
    effort: float
    scatter: float  # of the first positions and velocities
    healthy: dict[int, tuple[float, float]]  # the ranges of tangent coordinates, from their first


TASKS = {
    "hopper": Task(0.008, 1, 1e-3, 5e-3, {1: (0.7 - 1.25, np.inf), 2: (-0.2, 0.2)}),
    "half_cheetah": Task(0.05, 2, 0.1, 0.1, {}),
    "ant": Task(0.05, 2, 0.5, 0.1, {2: (0.2 - 0.75, 1.0 - 0.75)}),
}


class Reward(Cost):
    """Its negative. The end of an episode has no gradient, so a penalty stands in for it: it begins
    halfway to the edge of a healthy range, and there equals `PENALTY`."""

    PENALTY = 1.0  # the reward for staying healthy

    def __init__(self, sim: Simulator, task: Task) -> None:
        self.task, self.first, self.dofs, self.steps = task, sim.initial_state(), sim.dofs, 0

    def shares(self, state: State) -> np.ndarray:
        """Of the way to the edge of each healthy range, with the sign of the side."""
        moves = state.minus(self.first)[:, list(self.task.healthy)]
        return moves / self._edges(moves)

    def _edges(self, moves: np.ndarray) -> np.ndarray:
        lower, upper = np.reshape(list(self.task.healthy.values()), (-1, 2)).T
        return np.where(moves < 0, -lower, upper)

    def _speed(self, state: State) -> np.ndarray:
        return state.minus(self.first)[:, self.dofs]

    def value(self, state: State, u: np.ndarray, t: np.ndarray) -> np.ndarray:
        self.steps += len(t)
        excess = (2 * abs(self.shares(state)) - 1).clip(0)
        penalties = self.task.effort * (u**2).sum(1) + self.PENALTY * (excess**2).sum(1)
        return penalties - self._speed(state)

    def gradient(self, state: State, u: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares, grad_state = self.shares(state), np.zeros((len(t), 2 * self.dofs))
        slopes = 4 * self.PENALTY * (2 * abs(shares) - 1).clip(0) * np.sign(shares)
        grad_state[:, list(self.task.healthy)] = slopes / self._edges(shares)
        grad_state[:, self.dofs] = -1
        return grad_state, 2 * self.task.effort * u


def simulator(name: str) -> Simulator:
    with warnings.catch_warnings(action="ignore"):
        scene = load_scene(Path(gymnasium.__file__).parent / "envs/mujoco/assets" / f"{name}.xml")
    return Simulator(scene.world, TASKS[name].period / TASKS[name].hold, threads=1)


def starts(sim: Simulator, task: Task, count: int, seed: int) -> State:
    moves = np.random.default_rng(seed).uniform(-task.scatter, task.scatter, (count, 2 * sim.dofs))
    return State.stack([sim.initial_state()] * count).plus(moves)


def own_return(sim: Simulator, task: Task, policy: NeuralNetwork, theta: np.ndarray) -> float:
    """The environment's true reward, with its ends of episodes, in our simulator."""
    reward, state = Reward(sim, task), starts(sim, task, EPISODES, UNSEEN)
    running, total = np.ones(EPISODES, bool), 0.0
    for _ in range(LENGTH):
        u, before = policy(theta, state, 0.0), state
        for _ in range(task.hold):
            state = sim.step(state, u)
        is_healthy = (abs(reward.shares(state)) < 1).all(1)
        earned = state.minus(before)[:, 0] / task.period - task.effort * (u**2).sum(1)
        total += running @ (earned + is_healthy * bool(task.healthy))
        running &= is_healthy
    return total / EPISODES


def from_mujoco(sim: Simulator, datas: list[Any]) -> State:
    first = State.stack([sim.initial_state()] * len(datas))
    qpos, qvel = np.array([data.qpos for data in datas]), np.array([data.qvel for data in datas])
    q, v, free = first.q.copy(), first.v.copy(), qpos.shape[1] > qvel.shape[1]
    if free:  # the ant's torso, whose centre of mass is at its origin
        q[:, 0], v[:, 0, :3] = qpos[:, :7], qvel[:, :3]
        v[:, 0, 3:] = (matrices(qpos[:, 3:7]) @ qvel[:, 3:6, None])[..., 0]
    return first.replace(q, v, joint_q=qpos[:, 7 * free :], joint_v=qvel[:, 6 * free :])


def trained(name: str, seed: int, seconds: float) -> dict[str, float]:
    sim, task = simulator(name), TASKS[name]
    policy = NeuralNetwork(sim, without_position=None if name == "ant" else "rootx")
    reward, first = Reward(sim, task), starts(sim, task, STARTS, seed)
    objective = Objective(
        sim, policy, first, round(SECONDS / sim.dt), running=reward, hold=task.hold
    )
    objective(np.zeros(policy.size))  # so that no compile is timed
    start, reward.steps = time.process_time(), 0
    theta = tune(objective, seconds=seconds, seed=seed).theta
    return {
        "seconds": time.process_time() - start,
        "steps": reward.steps / task.hold,
        "own": own_return(sim, task, policy, theta),
        "mujoco": mujoco_return(name, lambda _, datas: policy(theta, from_mujoco(sim, datas), 0.0)),
    }


def train(name: str, seed: int) -> Iterator[dict[str, float]]:
    return (trained(name, seed, seconds) for seconds in BUDGETS)
