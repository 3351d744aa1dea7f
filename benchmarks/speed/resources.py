"""Sections on large scenes and on start-up. Each figure comes from a fresh process."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.speed import peer, probes, scenes
from benchmarks.speed.markdown import duration, figure, megabytes, table
from benchmarks.speed.scenes import DT, Scene
from benchmarks.speed.timing import in_subprocess

FIRST_CALLS = """
from geometry import Box, Plane
from simulator import Simulator, World

world = World()
world.add_static(Plane())
world.add_body(Box(1, 1, 1), position=(0, 0, 0.5))
sim = Simulator(world)
sim.step(sim.initial_state())
print("stepped", flush=True)
sim.backward(sim.rollout(sim.initial_state(), steps=1), [[1] * 12] * 2)
print("differentiated", flush=True)
"""


def growth(quick: bool) -> Iterator[str]:
    probes.load_kernels()  # or the first process would count the compiler's memory
    _, idle = in_subprocess(probes.load_kernels)
    counts = (100,) if quick else (100, 1000, 10_000)
    lengths = (1000,) if quick else (1000, 10_000, 100_000)
    runs = [(scenes.stacks("stacks of four", count // 4, 4), 20) for count in counts]
    for scene in (scenes.twelve_bodies(), scenes.stacks("stacks of four", 3, 4)):
        runs += [(scene, steps) for steps in lengths]
    yield table(
        "Growth",
        "`rollout` and `backward` show the time for one body and one step, which stays level if "
        "growth is linear. The twelve bodies fly free after their collision, and the stacks stay "
        "in contact. Memory is the whole process's peak, with the rollout, the cotangent and the "
        f"gradient. With one cube and one step it is {megabytes(idle)}.",
        ("Scene", "Bodies", "Steps", "Building", "`rollout`", "`backward`", "Peak memory"),
        [_growth_row(scene, steps) for scene, steps in runs],
    )


def _growth_row(scene: Scene, steps: int) -> tuple[str, ...]:
    (building, *passes), peak = in_subprocess(probes.rollout_and_gradient, scene, steps)
    count = len(scene.bodies)
    times = [duration(seconds / (count * steps)) for seconds in passes]
    return scene.name, f"{count:,}", f"{steps:,}", duration(building), *times, megabytes(peak)


def big_pile(quick: bool) -> Iterator[str]:
    probes.load_kernels()
    scene, falling, window, settling = scenes.pile(27 if quick else 1000), 80, 5, 50
    found, peak = in_subprocess(probes.piled_step_time, scene, falling, window)
    poses, while_falling, ours, fallbacks = found
    rows = [("tangency", DT, window, duration(ours), duration(ours / DT), "", megabytes(peak))]
    for solver, steps in (("Newton", 3), ("CG", 50)):
        theirs, peak = in_subprocess(peer.piled_step_time, scene, poses, solver, settling, steps)
        dt = peer.DEFAULT.dt
        times = duration(theirs), duration(theirs / dt), figure((ours / DT) / (theirs / dt))
        rows.append((f"MuJoCo, {solver}", dt, steps, *times, megabytes(peak)))
    yield table(
        f"A {scene.name} in one bin",
        f"The bodies fall for {falling * DT:g} s, at {duration(while_falling)} a step, and then a "
        f"window of steps is timed once. {fallbacks} of our {falling + window} steps take the "
        f"solver's fallback. MuJoCo starts from our pile, with {settling} steps to sink into it. "
        "Newton is its default solver.",
        ("Engine", "dt", "Steps timed", "Step", "Simulated second", "Ratio", "Peak memory"),
        rows,
    )


def startup(quick: bool) -> Iterator[str]:
    if quick:
        probes.load_kernels()
        rows = [("warm", *_first_calls({}))]
    else:
        with tempfile.TemporaryDirectory() as cache:
            rows = [(name, *_first_calls({"NUMBA_CACHE_DIR": cache})) for name in ("cold", "warm")]
    yield table(
        "Start-up",
        "Wall time from launching Python to the first step, and from there to the first gradient.",
        ("Cache of compiled code", "First step", "First gradient"),
        rows,
    )


def _first_calls(variables: dict[str, str]) -> list[str]:
    command, start = [sys.executable, "-c", FIRST_CALLS], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | variables) as process:
        moments = [time.perf_counter() for _ in process.stdout or ()]
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    stepped, differentiated = moments
    return [duration(stepped - start), duration(differentiated - stepped)]
