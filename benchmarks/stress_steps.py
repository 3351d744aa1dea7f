"""A million steps of random scenes, each checked from outside the simulator.

python -m benchmarks.stress_steps [--steps N] [--seed S]

Scene k has the seed S + k, so `--seed THAT --steps 1` runs a faulty scene alone.
"""

import argparse
import faulthandler
import sys
import warnings
from collections import Counter

import numpy as np

import geometry
from simulator import ContactWarning, Simulator, World
from tests import references
from tests.simulator import helpers

STEPS, DT = 250, 0.01
PATIENCE = 120  # seconds for a scene, after which it counts as hung
BIN_WIDTH, BIN_HEIGHT = 4.0, 16.0  # in units of the scene's size
CELL = 1.8  # holds any body at any orientation


def random_shape(size, rng):
    def part(kinds, size):
        aspect = 10 ** rng.uniform(-rng.choice([0.3, 1.2]), 0, 3)
        return helpers.make_shape(rng.choice(kinds), size, aspect / aspect.max(), rng.integers(999))

    if rng.random() < 0.9:
        return part(helpers.KINDS, size * rng.uniform(0.4, 1))
    poses = references.random_poses(rng, 1, rng.integers(2, 4))
    poses[:, :3] = size * rng.uniform(-0.2, 0.2, (len(poses), 3))
    return geometry.Union([(part(references.KINDS, size / 2), pose) for pose in poses])


def add_bin(world, size, origin, planes, **material):
    """Six walls facing inwards, with the middle of the floor at the origin."""
    half = size * np.array([BIN_WIDTH, BIN_WIDTH, BIN_HEIGHT]) / 2
    for inward in (*np.eye(3), *-np.eye(3)):
        face = origin + half * (helpers.UP - inward)
        if planes:
            turn = references.Rotation.align_vectors(inward, helpers.UP)[0].as_quat(
                scalar_first=True
            )
            world.add_static(geometry.Plane(), position=face, orientation=turn, **material)
        else:
            slab = geometry.Box(*np.where(inward, size, 2 * half + 2 * size))
            world.add_static(slab, position=face - inward * size / 2, **material)


def random_scene(seed):
    """(world, size, origin, the largest friction)"""
    rng = np.random.default_rng(seed)
    size = 10 ** rng.uniform(-3, 3)
    # Earth's gravity, or the one under which the scene moves as a scene of 0.2 m does on Earth.
    gravity = helpers.G * (1 if rng.random() < 0.3 else size / 0.2)
    origin = size * rng.choice([0, 0, 1e4]) * rng.normal(size=3)
    friction = rng.choice([0, rng.uniform(0, 1), rng.uniform(1, 10)], p=[0.1, 0.65, 0.25])
    restitution, decades = rng.choice([0, 0, 0.5, 1]), rng.choice([0, 0, 2, 6])
    speed, columns = np.sqrt(gravity * size) * rng.choice([0, 1, 5]), rng.choice([1, 2])

    world = World((0, 0, -gravity))
    add_bin(world, size, origin, rng.random() < 0.5, friction=friction)
    cells = [(x, y, z) for z in range(8) for x in range(columns) for y in range(columns)]
    for cell in cells[: rng.integers(1, 9)]:
        centre = np.array(cell) + np.r_[[(1 - columns) / 2] * 2, 0.5] + rng.uniform(-0.01, 0.01, 3)
        world.add_body(
            random_shape(size, rng),
            mass=1000 * size**3 * 10 ** rng.uniform(0, decades),
            position=origin + CELL * size * centre,
            orientation=rng.normal(size=4) if rng.random() < 0.7 else (1, 0, 0, 0),
            velocity=speed * rng.normal(size=3),
            angular_velocity=speed / size * rng.normal(size=3),
            friction=friction * rng.uniform(0.5, 1),
            restitution=restitution * rng.uniform(0.5, 1),
        )
    return world, size, origin, friction


def overlap_over_bound(world, run):
    extents = {body: helpers.extent(body.shape) for body in world.bodies}
    shares = [
        -distance / (1e-4 * min(extents[b], extents.get(a, np.inf)))
        for a, b, distance in helpers.gaps(world, run)
    ]
    return np.max(shares, axis=0)[1:]


def gain_over_slop(world, run, size):
    """A first-order step may misplace each body by a step's fall and travel, and by ten overlaps.

    That is worth some potential energy. Beyond it, a step may add 1% of the kinetic energy.
    """
    gravity, mass = np.linalg.norm(world.gravity), helpers.masses(world).sum()
    kinetic = helpers.kinetic_energy(world, run)[:-1]
    height = gravity * DT**2 + np.sqrt(2 * kinetic / mass) * DT + 1e-3 * size
    slop = mass * gravity * height + 0.01 * kinetic
    return np.diff(helpers.energy(world, run, DT)) / slop


def faults_of(world, size, origin, run):
    """(kind, the first step with it, the worst measure over its bound)"""
    finite = np.isfinite(run.q).all((1, 2)) & np.isfinite(run.v).all((1, 2))
    if not finite.all():
        yield "NaN", np.argmin(finite) - 1, np.nan
        return
    half = np.array([BIN_WIDTH, BIN_WIDTH, BIN_HEIGHT]) / 2
    places = (helpers.centres(world, run)[1:] - origin) / size - half * helpers.UP
    measures = {
        "escape": abs(places / half).max((1, 2)),
        "overlap": overlap_over_bound(world, run),
        "energy": gain_over_slop(world, run, size),
    }
    for kind, measure in measures.items():
        if (beyond := measure > 1.001).any():
            yield kind, np.argmax(beyond), measure.max()


def stress(seed, steps, converged):
    """Counts the scene's steps by range of friction, and returns its faults."""
    world, size, origin, friction = random_scene(seed)
    sim = Simulator(world, DT)
    try:
        run = sim.rollout(sim.initial_state(), steps=STEPS)
    except FloatingPointError as error:
        print(f"crash: seed {seed}: {error}", flush=True)
        return ["crash"]
    band = "friction <= 1" if friction <= 1 else "friction > 1"
    steps[band] += STEPS
    converged[band] += int(run.report.converged.sum())
    faults = list(faults_of(world, size, origin, run))
    for kind, step, worst in faults:
        print(
            f"{kind}: seed {seed}, step {step}, up to {worst:.3g} times the bound "
            f"({len(world.bodies)} bodies of {size:.2g} m, gravity {-world.gravity[2]:.3g}, "
            f"friction {friction:.2g}, restitution {sim.parameters.restitution.max():.2g}, "
            f"mass ratio {sim.parameters.mass.max() / sim.parameters.mass.min():.0e})",
            flush=True,
        )
    return [kind for kind, *_ in faults]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ContactWarning)
    steps, converged, faults = Counter(), Counter(), Counter()
    for seed in range(options.seed, options.seed - (-options.steps // STEPS)):
        if sys.stderr.isatty():
            print(f"seed {seed}", end="\r", file=sys.stderr)
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        faults.update(stress(seed, steps, converged))
    faulthandler.cancel_dump_traceback_later()
    for band, total in sorted(steps.items()):
        print(f"{band}: {converged[band] / total:.3%} of {total:,} steps converged")
    print("scenes with faults:", dict(faults) or "none")
    sys.exit(bool(faults) or converged["friction <= 1"] < 0.999 * steps["friction <= 1"])


if __name__ == "__main__":
    main()
