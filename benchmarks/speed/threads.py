"""The section on the second core."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed import scenes
from benchmarks.speed.markdown import duration, figure, table
from benchmarks.speed.robots import gymnasium_scene
from benchmarks.speed.timing import Call, median, warm_turns
from simulator import Simulator, State


def two_threads(quick: bool) -> Iterator[str]:
    count, rows = 8 if quick else 64, []
    single, double = (_calls(count, threads) for threads in (1, 2))
    for name in single:
        one, two = warm_turns([single[name], double[name]], quick, time.perf_counter)
        rows.append((name, duration(median(one)), duration(median(two)), figure(median(one / two))))
    yield table(
        "Two threads",
        f"Wall time. A batch has {count} rollouts, from different velocities or controls. A single "
        "scene takes 40 steps.",
        ("Work", "One thread", "Two threads", "Speed-up"),
        rows,
    )


def _calls(count: int, threads: int) -> dict[str, Call]:
    rng, scene = np.random.default_rng(0), scenes.twelve_bodies()
    twelve, ant = scene.simulator(threads), Simulator(gymnasium_scene("ant").world, threads=threads)
    first = twelve.initial_state()
    starts = State.stack(first.replace(v=rng.normal(first.v, 0.02)) for _ in range(count))
    torques = rng.uniform(-0.3, 0.3, (count, 10, len(ant.motor_names))).repeat(10, 1)
    calls: dict[str, Call] = {}
    for name, sim, rollout in (
        ("twelve bodies", twelve, partial(twelve.rollout, starts, steps=scene.steps)),
        ("ants", ant, partial(ant.rollout, ant.initial_state(), torques)),
    ):
        cotangent = np.ones((count, len(run := rollout()), 2 * sim.dofs))
        calls[f"A batch of {name}: `rollout`"] = rollout
        calls[f"A batch of {name}: `backward`"] = partial(sim.backward, run, cotangent)
    for large in (scenes.stacks("stacks", 2 * count, 8), scenes.pile(8 * count)):
        sim = large.simulator(threads)
        settled = sim.rollout(sim.initial_state(), steps=60)[-1]
        kind = "in one pile" if large.name.startswith("pile") else "in stacks of eight"
        calls[f"{len(large.bodies):,} bodies {kind}"] = partial(sim.rollout, settled, steps=40)
    return calls
