"""Where the command puts a motion: into a file of any kind, or into a window."""

from itertools import chain, count
from os.path import lexists
from pathlib import Path
from typing import Any

import numpy as np

import viewer
from scenes.cli.notices import busy, notify
from scenes.files.recording import ENDINGS, save_recording
from scenes.scene import Scene
from simulator import Simulator, World
from simulator.trajectory import Timeline
from viewer.export.destination import checked_destination
from viewer.export.saving import WRITERS, require_means
from viewer.render import opengl


def checked_out(out: str) -> Path:
    target = checked_destination(out, (*ENDINGS, *WRITERS))
    if target.suffix.lower() in WRITERS:
        require_means(target)
    return target


def file_or_window(out: str | None, stem: str) -> Path | None:
    """None for a window. With neither `out` nor a display, a GIF of a new name."""
    if out is not None:
        return checked_out(out)
    if opengl.can_open_window():
        return None
    names = chain([f"{stem}.gif"], (f"{stem}-{number}.gif" for number in count(2)))
    target = checked_out(f"./{next(name for name in names if not lexists(name))}")
    notify("There is no display, so the animation goes into a file.")
    return target


def write(
    target: Path,
    world: World,
    motion: Timeline,
    sim: Simulator | None = None,
    follow: str | None = None,
    **options: Any,
) -> None:
    """With `sim`, a picture shows the contacts."""
    with busy("Writing the file"):
        if target.suffix.lower() in ENDINGS:
            save_recording(target, world, motion, **options)
        else:
            viewer.save(world, motion, target, sim=sim, follow=follow)


def plot(target: Path, world: World, motion: Timeline) -> None:
    with busy("Plotting"):
        viewer.plot(world, motion, target)


def play(world: World, motion: Timeline, sim: Simulator | None, follow: str | None) -> None:
    notify("The window lists its keys. Press Q to close it.")
    viewer.show(world, motion, sim=sim, follow=follow)


def drive_or_file(scene: Scene, stem: str, follow: str | None) -> Path | None:
    """Simulates in a window with sliders until it is closed. Without a display it gives a GIF."""
    try:
        target = file_or_window(None, stem)
    except RuntimeError as error:  # the summary is worth having all the same
        notify(f"It is not shown: {error}")
        return None
    if target is None:
        _drive(scene, follow)
    return target


def _drive(scene: Scene, follow: str | None) -> None:
    notify("The window lists its keys, and has a slider for each motor. Press Q to close it.")
    sim, motors = scene.simulator(), len(scene.world.motors)
    held = np.zeros(motors) if scene.controls is None else scene.controls
    state, controls = scene.first_state(sim), held if motors else None
    with viewer.live(
        scene.world, dt=sim.dt, sim=sim, overlays=(), follow=follow, controls=controls
    ) as window:
        while window.update(state):
            state = sim.step(state, window.controls)
