"""A quadruped is shoved hard enough to topple it, and catches itself by planning as it goes."""

import time

import numpy as np

from geometry.checks import Array
from scenes.examples.trot import DT, FEET, HEIGHT, quadruped, tilts
from scenes.outcome import Outcome
from simulator import Simulator
from simulator.control import (
    FootCost,
    JointCost,
    MotorForceCost,
    PoseCost,
    RecedingHorizon,
    VelocityCost,
)
from simulator.progress import shown

SHOVES, FORCE = 4, 200.0  # N, for 0.1 s, which gives the robot 1.8 m/s
PERIOD, PUSHING = 125, slice(20, 25)  # steps
MOST_TILT, MOST_SPEED, MOST_SAG = 10.0, 0.1, 0.03  # degrees, m/s and m, before the next shove


def controller(sim: Simulator) -> RecedingHorizon:
    standing = (
        PoseCost(sim, "trunk", position=(0, 0, HEIGHT), position_weight=(0.5, 0.5, 100))
        + PoseCost(sim, "trunk", orientation=(1, 0, 0, 0), orientation_weight=20)
        + VelocityCost(sim, "trunk", weight=(0.3, 0.3, 0.3, 0.05, 0.05, 0.05))
        + JointCost(sim, position=0, velocity=0, position_weight=3, velocity_weight=2e-3)
    )
    effort = MotorForceCost(sim, weight=2e-4) + FootCost(sim, FEET, clearance=0.02, weight=0.1)
    return RecedingHorizon(sim, 16, running=standing + effort, final=0.2 * standing)


def shoves(sim: Simulator, count: int, seed: int) -> Array:
    """(T, n, 6): each from a random side."""
    wrenches = np.zeros((count, PERIOD, len(sim.initial_state().q), 6))
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, (count, 1))
    directions = np.dstack([np.cos(angles), np.sin(angles)])
    wrenches[:, PUSHING, sim.index("trunk"), :2] = FORCE * directions
    return np.concatenate(wrenches)


def body_names() -> list[str]:
    return [body.name for body in quadruped().bodies]


def solve(progress: bool, seed: int = 0, count: int = SHOVES) -> Outcome:
    sim = Simulator(world := quadruped(), DT)
    policy, wrenches, trunk = controller(sim), shoves(sim, count, seed), sim.index("trunk")
    state, controls = sim.initial_state(), []
    policy(state, 0.0)  # the first plan is made before the clock runs
    start = time.perf_counter()
    with shown(progress, len(wrenches), "Balancing") as show:
        for step, shove in enumerate(wrenches):
            controls.append(policy(state, step * DT))
            state = sim.step(state, controls[-1], wrenches=shove)
            show(step + 1)
    speed = len(wrenches) * DT / (time.perf_counter() - start)

    run = sim.rollout(sim.initial_state(), controls, wrenches=wrenches)
    passive = sim.rollout(sim.initial_state(), np.zeros_like(controls), wrenches=wrenches)
    tilt, settled = tilts(run.q[:, trunk]), slice(PERIOD, None, PERIOD)
    drift = np.linalg.norm(run.v[settled, trunk, :3], axis=1).max()
    facts = {
        "times_real_time": speed,
        "largest_tilt_degrees": float(tilt.max()),
        "without_control": float(tilts(passive.q[:, trunk]).max()),
    }
    sag = HEIGHT - run.q[settled, trunk, 2].min()
    success = bool(tilt[settled].max() < MOST_TILT and drift < MOST_SPEED and sag < MOST_SAG)
    return Outcome(success, float(drift), world, run, facts)
