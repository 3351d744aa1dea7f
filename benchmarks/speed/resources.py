"""Sections on large scenes and on start-up. Each figure comes from a fresh process."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.speed import probes, scenes
from benchmarks.speed.markdown import duration, megabytes, table
from benchmarks.speed.scenes import Scene
from benchmarks.speed.timing import in_subprocess

FIRST_CALLS = """
from geometry import Box, Plane
from simulator import Simulator, World

world = World()
world.add_static(Plane())
world.add_body(Box(1, 1, 1), name="box", position=(0, 0, 0.5))
if {jointed}:
    world.add_joint("ball", None, "box")
sim = Simulator(world)
sim.step(sim.initial_state())
print("stepped", flush=True)
sim.backward(sim.rollout(sim.initial_state(), steps=1), [[1] * 2 * sim.dofs] * 2)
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


def startup(quick: bool) -> Iterator[str]:
    rows = []
    for jointed in (False,) if quick else (False, True):
        with tempfile.TemporaryDirectory() as cache:
            variables = {} if quick else {"NUMBA_CACHE_DIR": cache}
            cold, warm = (_first_calls(jointed, variables) for _ in range(2))
        rows.append(("with joints" if jointed else "without joints", *cold, *warm))
    yield table(
        "Start-up",
        "Wall time on all cores, from launching Python. Cold is with an empty cache.",
        ("World", "Cold: first step", "First gradient", "Warm: first step", "First gradient"),
        rows,
    )


def _first_calls(jointed: bool, variables: dict[str, str]) -> list[str]:
    command, start = (
        [sys.executable, "-c", FIRST_CALLS.format(jointed=jointed)],
        time.perf_counter(),
    )
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | variables) as process:
        moments = [time.perf_counter() for _ in process.stdout or ()]
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return [duration(moment - start) for moment in moments]
