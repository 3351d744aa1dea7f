"""A quadruped learns to run from standing. The costs say what a good run is, and name no gait."""

import time

import numpy as np

from geometry import Plane
from geometry.checks import Array
from geometry.rotations import matrices
from scenes.outcome import Outcome
from scenes.robots.loading import add_robot
from simulator import Simulator, World
from simulator.control import (
    Cost,
    FootCost,
    JointCost,
    MotorForceCost,
    NeuralNetwork,
    Objective,
    PoseCost,
    VelocityCost,
    tune,
)

DT, STEPS = 0.02, 500
HOLD = 2  # steps, so the policy runs at 25 Hz
HEIGHT, SPEED = 0.3, 1.3  # what the costs ask for. The run gives up some speed to spare the motors.
LEAST_SPEED, MOST_TILT = 1.0, 20.0  # m/s and degrees, for a success
FEET = [f"{end}_{side}_shin" for end in ("front", "rear") for side in ("left", "right")]


def quadruped() -> World:
    world = World()
    world.add_static(Plane())
    add_robot(world, "quadruped", position=(0, 0, HEIGHT), floating=True, kp=30, kd=1)
    return world


def running(sim: Simulator) -> Cost:
    forward = (SPEED, 0, 0, 0, 0, 0)
    return (
        VelocityCost(sim, "trunk", velocity=forward, weight=(2, 1, 0, 0.3, 0.3, 0.3))
        + PoseCost(sim, "trunk", position=(0, 0, HEIGHT), position_weight=(0, 0, 5))
        + PoseCost(sim, "trunk", orientation=(1, 0, 0, 0), orientation_weight=30)
        + JointCost(sim, position=0, velocity=0, position_weight=0.3, velocity_weight=1e-3)
        + MotorForceCost(sim, weight=1e-3)
        + FootCost(sim, FEET, clearance=0.02, weight=0.2)
    )


def tilts(poses: Array) -> Array:
    """From upright, in degrees."""
    return np.degrees(np.arccos(matrices(poses[:, 3:])[:, 2, 2].clip(-1, 1)))


def body_names() -> list[str]:
    return [body.name for body in quadruped().bodies]


def solve(progress: bool, seed: int = 0) -> Outcome:
    sim = Simulator(world := quadruped(), DT)
    policy = NeuralNetwork(sim)
    objective = Objective(sim, policy, sim.initial_state(), STEPS, running=running(sim), hold=HOLD)
    start = time.perf_counter()
    tuned = tune(objective, seed=seed, progress=progress)
    seconds = time.perf_counter() - start

    run = objective.rollout(tuned.theta).member(0)
    trunk = run.q[:, sim.index("trunk")]
    speed, tilt = float(trunk[-1, 0] - trunk[0, 0]) / (STEPS * DT), float(tilts(trunk).max())
    facts = {"mean_speed": speed, "largest_tilt_degrees": tilt, "training_seconds": seconds}
    success = speed >= LEAST_SPEED and tilt < MOST_TILT
    return Outcome(success, tuned.loss, world, run, facts, follow="trunk")
