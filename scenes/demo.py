"""`tangency demo`: simulate the twelve bodies, and show or save the result."""

import time
from itertools import chain, count
from os.path import lexists
from pathlib import Path

import viewer
from scenes.twelve import DT, STEPS, twelve_bodies
from simulator import Simulator, World
from simulator.state import Trajectory
from viewer import opengl
from viewer.destination import checked_destination
from viewer.files import WRITERS


def run_demo(out: str | None) -> None:
    # Whatever can be refused is refused before the wait for the compiler.
    target = None if out is None else checked_destination(out, WRITERS)
    has_display = opengl.can_open_window()
    if target is None and not has_display:
        target = checked_destination(_unused_name(), WRITERS)
        print("There is no display, so the demo goes into a file.", flush=True)

    world = twelve_bodies()
    run = _simulate(world)
    if target is None:
        print("Drag to orbit, scroll to zoom, and press Q to close the window.", flush=True)
        viewer.show(world, run)
    else:
        print("Drawing...", flush=True)
        viewer.save(world, run, target)
        print(f"Wrote {target.absolute()}")


def _simulate(world: World) -> Trajectory:
    sim = Simulator(world, dt=DT)
    state = sim.initial_state()
    sim.step(state)  # loads or compiles the step, which the timing should leave out
    start = time.perf_counter()
    run = sim.rollout(state, steps=STEPS)
    elapsed = time.perf_counter() - start
    print(
        f"Simulated {len(world.bodies)} bodies for {run.time[-1]:g} s at {1 / DT:g} Hz in "
        f"{1000 * elapsed:.0f} ms, {run.time[-1] / elapsed:.0f} times faster than real time.\n"
        f"The contact solver converged in {run.report.converged.sum()} of {STEPS} steps.",
        flush=True,
    )
    return run


def _unused_name() -> Path:
    names = chain(["tangency-demo.gif"], (f"tangency-demo-{number}.gif" for number in count(2)))
    return next(Path(name) for name in names if not lexists(name))
