"""Clusters of nearly touching bodies collide in space, and must never gain energy.

python -m benchmarks.stress_impacts [--scenes N] [--seed S]

Scene k has the seed S + k. Without forces the kinetic energy is exact, so its bound is tight.
"""

import argparse
import sys
import warnings

import numpy as np

import geometry
from simulator import ContactWarning, Simulator, World
from tests import references
from tests.simulator import helpers

STEPS, DT = 40, 0.01
MOST_GAIN = 1e-6  # of the kinetic energy, in one step


def nestle(world, shape, rng, gap):
    """A pose from which the shape comes in along a line, until it is `gap` from the others."""
    direction = rng.normal(size=3)
    direction /= np.linalg.norm(direction)
    pose = np.r_[3 * direction, references.random_poses(rng, 0)[3:]]
    for _ in range(200 if world.bodies else 0):
        room = min(
            geometry.signed_distance(b.shape, b.pose, shape, pose).value for b in world.bodies
        )
        if room < 1.01 * gap + 1e-12:
            break
        pose[:3] -= (room - gap) * direction
    return pose if world.bodies else np.r_[0, 0, 0, pose[3:]]


def random_cluster(seed):
    rng, world = np.random.default_rng(seed), World(helpers.WEIGHTLESS)
    kinds = ("sphere",) if rng.random() < 0.3 else helpers.KINDS
    friction, decades = rng.choice([0, 0.3, 1, 3]), rng.choice([0, 1, 3])
    lowest, speed = rng.choice([0, 0.5, 1]), rng.choice([0.3, 3, 10])
    count = rng.integers(2, 9)
    for number in range(count):
        shape = helpers.make_shape(rng.choice(kinds), rng.uniform(0.1, 0.2))
        pose = nestle(world, shape, rng, 10 ** rng.uniform(-7, -2))
        moving = speed * (number == count - 1 or rng.random() < 0.3)
        world.add_body(
            shape,
            mass=10 ** rng.uniform(0, decades),
            **helpers.placed(pose),
            velocity=moving * (0.3 * rng.normal(size=3) - pose[:3] / 0.2),
            angular_velocity=min(moving, 3) * 3 * rng.normal(size=3),
            friction=friction * rng.uniform(0.5, 1),
            restitution=rng.uniform(lowest, 1) * (lowest > 0 or rng.random() < 0.5),
        )
    return world


def largest_gain(seed):
    """Over the kinetic energy before that step. Also the share of steps that converged."""
    world = random_cluster(seed)
    sim = Simulator(world, DT)
    run = sim.rollout(sim.initial_state(), steps=STEPS)
    energy = helpers.kinetic_energy(world, run)
    return (energy[1:] / energy[:-1]).max() - 1, run.report.converged.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenes", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ContactWarning)
    seeds = range(options.seed, options.seed + options.scenes)
    gains, converged = np.transpose([largest_gain(seed) for seed in seeds])
    for index in np.flatnonzero(gains > MOST_GAIN):
        print(f"energy: seed {seeds[index]} gains {gains[index]:.2g} in a step")
    print(f"largest gain {gains.max():.2g}; {converged.mean():.3%} of steps converged")
    sys.exit(bool(gains.max() > MOST_GAIN))


if __name__ == "__main__":
    main()
