"""A linear feedback learns to drive a ball so that it pushes a box to a goal, from out of touch."""

import numpy as np

from geometry import Box, Cylinder, Plane, Sphere
from scenes.outcome import Outcome
from simulator import Simulator, State, World
from simulator.control import EffortCost, LinearFeedback, Objective, PoseCost, VelocityCost, tune

DT, STEPS = 0.02, 75
STARTS, UNSEEN_STARTS, TOLERANCE = 48, 50, 0.01


def table() -> World:
    """The bodies stand at the goal."""
    world = World()
    world.add_static(Plane())
    world.add_static(Cylinder(0.16, 0.002), name="goal", ignore=("box", "pusher"))
    world.add_body(Box(0.2, 0.2, 0.1), name="box", mass=1, position=(0, 0, 0.05))
    planar = "z", "rx", "ry", "rz"
    world.add_body(Sphere(0.03), name="pusher", mass=0.5, position=(-0.13, 0, 0.04), lock=planar)
    return world


def objective(count: int = STARTS, seed: int = 0) -> Objective:
    sim = Simulator(table(), DT)
    observed = {"box": ("x", "y", "rz"), "pusher": ("x", "y")}
    policy = LinearFeedback(sim, {"pusher": ("x", "y")}, observed, limit=20)
    goal = PoseCost(sim, "box", position=(0, 0, 0), position_weight=(1, 1, 0))
    final, effort = goal + VelocityCost(sim, "box", weight=0.05), EffortCost(sim, weight=1e-6)
    return Objective(sim, policy, _starts(sim, count, seed), STEPS, running=effort, final=final)


def _starts(sim: Simulator, count: int, seed: int) -> State:
    """The box is about 0.4 m short of the goal, and the pusher 4 to 10 cm behind touching it."""
    rng, moves = np.random.default_rng(seed), np.zeros((count, 4, 6))
    moves[:, 0, (0, 1, 5)] = rng.uniform((-0.45, -0.05, -0.15), (-0.35, 0.05, 0.15), (count, 3))
    moves[:, 1, :2] = moves[:, 0, :2] + rng.uniform((-0.1, -0.04), (-0.04, 0.04), (count, 2))
    return State.stack([sim.initial_state()] * count).plus(moves.reshape(count, -1))


def body_names() -> list[str]:
    return [body.name for body in table().bodies]


def solve(progress: bool, seed: int = 0, starts: int = STARTS) -> Outcome:
    tuned = tune(objective(starts, seed), seed=seed, progress=progress)
    theta, trial = tuned.theta, objective(UNSEEN_STARTS, seed + 1)
    runs = trial.rollout(theta)
    misses = np.linalg.norm(runs.q[:, -1, 0, :2], axis=1)
    share = float(np.mean(misses <= TOLERANCE))
    facts = {
        "within_1_cm": share,
        "worst_miss": float(misses.max()),
        "iterations": len(tuned.history) - 1,
    }
    farthest_aside = int(abs(runs.q[:, 0, 0, 1]).argmax())
    return Outcome(share >= 0.9, trial.loss(theta), table(), runs.member(farthest_aside), facts)
