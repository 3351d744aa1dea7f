"""A linear feedback learns to push a box to a goal, from starts where it does not touch the box."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from geometry import Box, Cylinder, Plane, Sphere
from geometry.checks import Array
from scenes.outcome import Outcome
from simulator import Simulator, State, World
from simulator.control import EffortCost, LinearFeedback, Objective, PoseCost
from simulator.progress import shown

DT, STEPS = 0.04, 60
STARTS, UNSEEN_STARTS, TOLERANCE = 24, 50, 0.01
# With hard contact the first gradient is 0. Smoothing lets the pusher feel the box from afar.
STAGES = ((0.004, 8), (0.0, 100))  # smoothing (m), iterations
# A plausible size of each gain, so that the optimiser's steps suit them all. For each of the
# pusher's two speeds: by the box's x, y and yaw and the pusher's x and y, by their rates, and by 1.
SCALES = 3 * np.tile([1, 1, 0.1, 1, 1, 0.02, 0.02, 0.002, 0.02, 0.02, 0.1], 2)


def table() -> World:
    """The bodies stand at the goal."""
    world = World()
    world.add_static(Plane())
    world.add_static(Cylinder(0.16, 0.002), name="goal", ignore=("box", "pusher"))
    world.add_body(Box(0.2, 0.2, 0.1), name="box", mass=1, position=(0, 0, 0.05))
    world.add_body(
        Sphere(0.03), name="pusher", position=(-0.13, 0, 0.04), friction=0.02, kinematic=True
    )
    return world


def objective(smoothing: float, count: int = STARTS, seed: int = 0) -> Objective:
    sim = Simulator(table(), DT, smoothing)
    observed = {"box": ("x", "y", "rz"), "pusher": ("x", "y")}
    policy = LinearFeedback(sim, {"pusher": ("x", "y")}, observed, limit=0.5)
    goal = PoseCost(sim, "box", position=(0, 0, 0), position_weight=(1, 1, 0))
    effort = EffortCost(sim, weight=1e-5)
    return Objective(sim, policy, _starts(sim, count, seed), STEPS, running=effort, final=goal)


def _starts(sim: Simulator, count: int, seed: int) -> State:
    """The box is about 0.4 m short of the goal, and the pusher 4 to 10 cm behind touching it."""
    rng, moves = np.random.default_rng(seed), np.zeros((count, 4, 6))
    moves[:, 0, (0, 1, 5)] = rng.uniform((-0.45, -0.05, -0.15), (-0.35, 0.05, 0.15), (count, 3))
    moves[:, 1, :2] = moves[:, 0, :2] + rng.uniform((-0.1, -0.04), (-0.04, 0.04), (count, 2))
    return State.stack([sim.initial_state()] * count).plus(moves.reshape(count, -1))


def tune(seed: int, watch: Callable[[float, float], object]) -> Array:
    """`watch` is told the smoothing and the loss of every evaluation."""

    def logarithm(x: Array, stage: Objective, smoothing: float) -> tuple[float, Array]:
        loss, gradient = stage(SCALES * x)
        watch(smoothing, loss)
        return np.log(loss), SCALES * gradient / loss  # the loss falls by five orders

    x = np.zeros(len(SCALES))
    for smoothing, iterations in STAGES:
        stage = objective(smoothing, seed=seed), smoothing
        x = minimize(logarithm, x, stage, "BFGS", jac=True, options={"maxiter": iterations}).x
    return SCALES * x


def solve(progress: bool, seed: int = 0) -> Outcome:
    losses: list[float] = []
    with shown(progress, round(1.4 * sum(count for _, count in STAGES)), "Tuning") as show:

        def watch(smoothing: float, loss: float) -> None:
            losses.append(loss)
            show(len(losses))

        theta = tune(seed, watch)
    trial = objective(0.0, UNSEEN_STARTS, seed + 1)
    runs = trial.rollout(theta)
    misses = np.linalg.norm(runs.q[:, -1, 0, :2], axis=1)
    share = float(np.mean(misses <= TOLERANCE))
    facts = {"within_1_cm": share, "worst_miss": float(misses.max()), "gradients": len(losses)}
    farthest_aside = int(abs(runs.q[:, 0, 0, 1]).argmax())
    return Outcome(share >= 0.9, trial.loss(theta), table(), runs.member(farthest_aside), facts)
