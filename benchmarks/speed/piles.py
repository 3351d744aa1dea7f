"""The section on large piles."""

import time
from collections.abc import Iterator

import mujoco
import numpy as np

from benchmarks.speed import scenes
from benchmarks.speed.markdown import duration, figure, table
from benchmarks.speed.peer import DEFAULT, Peer

STEPS = 200


def beside_cg(quick: bool) -> Iterator[str]:
    yield table(
        "Large piles",
        f"Bodies fall into one bin for {STEPS * scenes.DT:g} s. MuJoCo uses its CG solver, the "
        "quicker one here, and takes five steps after each of ours.",
        (
            "Bodies",
            "Our step",
            "Our slowest",
            "Ratio per simulated second",
            "Largest residual",
            "Median speed at the end",
        ),
        [_row(count) for count in ((70,) if quick else (200, 1000))],
    )


def _row(count: int) -> tuple[object, ...]:
    scene = scenes.pile(count)
    sim, peer = scene.simulator(), Peer(scene, DEFAULT)
    peer.model.opt.solver = mujoco.mjtSolver.mjSOL_CG
    sim.step(state := sim.initial_state())
    clocks, residual = [time.process_time()], 0.0
    for _ in range(STEPS):
        state = sim.step(state)
        clocks.append(time.process_time())
        peer.advance(1)
        clocks.append(time.process_time())
        residual = max(residual, state.report.residual if state.report else 0.0)
    ours, theirs = np.diff(clocks).reshape(-1, 2).T
    speed = np.median(np.linalg.norm(state.v[:, :3], axis=1))
    ratio = figure(ours.sum() / theirs.sum())
    return (
        f"{count:,}",
        duration(ours.mean()),
        duration(ours.max()),
        ratio,
        figure(residual),
        f"{speed:.0e} m/s",
    )
