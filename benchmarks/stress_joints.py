"""A million steps of random trees and loops with contact, each checked from outside the simulator.

python -m benchmarks.stress_joints [--steps N] [--seed S]

Scene k has the seed S + k, so `--seed THAT --steps 1` runs a faulty scene alone.
"""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np

import geometry
from simulator import ContactWarning, Simulator, State, World
from simulator.simulator import model_of
from tests import references
from tests.simulator import helpers

STEPS, DT = 250, 0.01
KINDS, ODDS = ("revolute", "prismatic", "ball", "fixed"), (0.65, 0.1, 0.15, 0.1)


def random_joint(rng, kind, weight, size):
    """Its options, at the scale of a link of this weight and size."""
    unit = size if kind == "prismatic" else 1.0
    force, inertia = weight * size / unit, weight / helpers.G * (size / unit) ** 2
    options = {
        "damping": inertia * 10 ** rng.uniform(-1, 2),
        "friction": force * rng.uniform(0, 0.5),
        "stiffness": force / unit * 10 ** rng.uniform(-1, 2),
        "armature": inertia * 10 ** rng.uniform(-2, 0),
    }
    options = {name: value for name, value in options.items() if rng.random() < 0.3}
    if kind == "prismatic" or (kind == "revolute" and rng.random() < 0.5):
        options["limits"] = unit * rng.uniform(0, 1.5, 2) * (-1, 1)
    return {} if kind == "fixed" else options


def add_mechanism(world, rng, size, prefix, origin):
    """A tree of links that reach out from each other, and perhaps a loop and a coupling."""
    places, scalars, decades = {}, [], rng.choice([0, 1, 2])
    apart = {} if rng.random() < 0.3 else {"group": prefix, "ignore": prefix}
    material = {"friction": rng.uniform(0, 1), "restitution": rng.choice([0, 0, 0, 0.5])}
    for number in range(rng.integers(2, 11)):
        name, mass = f"{prefix}{number}", 1000 * size**3 * 10 ** rng.uniform(-decades, 0)
        parent = (
            list(places)[-1 if rng.random() < 0.7 else rng.integers(number)] if places else None
        )
        for _ in range(1000):
            direction = rng.normal(size=3)
            place = places.get(parent, origin) + 1.3 * size * direction / np.linalg.norm(direction)
            if place[2] > size and all(
                np.linalg.norm(place - p) > 1.25 * size for p in places.values()
            ):
                break
        shape = helpers.make_shape(rng.choice(references.KINDS), 0.8 * size)
        pose = {"position": place, "orientation": rng.normal(size=4)}
        world.add_body(shape, name=name, mass=mass, **pose, **apart, **material)
        if parent or rng.random() < 0.4:
            kind, anchor = rng.choice(KINDS, p=ODDS), (place + places.get(parent, origin)) / 2
            options = random_joint(rng, kind, mass * helpers.G, size)
            world.add_joint(kind, parent, name, name, anchor, rng.normal(size=3), **options)
            scalars += [(name, mass * helpers.G * size)] * (kind == "revolute")
        places[name] = place
    if len(places) > 4 and rng.random() < 0.3:
        a, *_, b = places
        kind = rng.choice(["ball", "ball", "revolute"])
        world.add_joint(kind, a, b, anchor=(places[a] + places[b]) / 2, axis=rng.normal(size=3))
    elif len(scalars) > 1 and rng.random() < 0.3:
        world.couple(scalars[0][0], scalars[-1][0], ratio=rng.uniform(-2, 2))
    for name, torque in scalars if rng.random() < 0.4 else ():
        kp = torque * 10 ** rng.uniform(0, 6) * (rng.random() < 0.5)
        world.add_motor(
            name, kp=kp, kd=0.05 * kp, gear=1 if kp else 0.3 * torque, max_force=3 * torque
        )


def random_scene(seed):
    """(simulator, controls, size)"""
    rng, world = np.random.default_rng(seed), World()
    size = 10 ** rng.uniform(-1.2, 0)
    world.add_static(geometry.Plane(), friction=1)
    add_mechanism(world, rng, size, "a", np.array([0, 0, 3 * size]))
    highest = max(body.pose[2] for body in world.bodies)
    for level in range(rng.integers(3)):
        shape = helpers.make_shape(rng.choice(helpers.KINDS), size)
        world.add_body(
            shape, position=(*rng.normal(0, size, 2), highest + 1.5 * size * (level + 1))
        )
    sim = Simulator(world, DT)
    return sim, np.repeat(rng.uniform(-1, 1, (STEPS // 10, len(sim.motor_names))), 10, 0), size


def faults_of(sim, size, run):
    """(kind, the worst measure over its bound)"""
    yield "overlap", run.report.overlap.max() / (1e-3 * size)
    energy = np.add(*sim.energy(State.stack(run[k] for k in range(0, STEPS + 1, 5))))
    # No motor can do more work than its greatest force does along its path.
    paths = abs(np.diff(run.joint_q, axis=0)).cumsum(0)[4::5]
    motors = model_of(sim).mechanism.motors
    work = sum(
        (m.max_force * paths[:, sim.joint(m.joint).q][:, 0] for m in motors), np.zeros(len(paths))
    )
    yield "energy", ((energy[1:] - energy[0] - work) / (0.1 * energy[0] + 0.1 * work)).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ContactWarning)
    steps, converged, faults = 0, 0, Counter()
    for seed in range(options.seed, options.seed - (-options.steps // STEPS)):
        sim, controls, size = random_scene(seed)
        try:
            run = sim.rollout(sim.initial_state(), controls)
        except FloatingPointError as error:
            print(f"crash: seed {seed}: {error}", flush=True)
            faults["crash"] += 1
            continue
        steps, converged = steps + STEPS, converged + int(run.report.converged.sum())
        for kind, worst in faults_of(sim, size, run):
            if not worst <= 1:
                print(f"{kind}: seed {seed}, up to {worst:.3g} times the bound", flush=True)
                faults[kind] += 1
    print(f"{converged / steps:.3%} of {steps:,} steps converged")
    print("scenes with faults:", dict(faults) or "none")
    sys.exit(bool(faults) or converged < 0.999 * steps)


if __name__ == "__main__":
    main()
