"""Where the command puts a motion: into a file of any kind, or into a window."""

from itertools import chain, count
from os.path import lexists
from pathlib import Path

import viewer
from scenes.cli.notices import busy, notify
from scenes.files.recording import ENDINGS, save_recording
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
    target: Path, world: World, motion: Timeline, sim: Simulator | None = None, **options: float
) -> None:
    """With `sim`, a picture shows the contacts."""
    with busy("Writing the file"):
        if target.suffix.lower() in ENDINGS:
            save_recording(target, world, motion, **options)
        else:
            viewer.save(world, motion, target, sim=sim)


def plot(target: Path, world: World, motion: Timeline) -> None:
    with busy("Plotting"):
        viewer.plot(world, motion, target)


def play(world: World, motion: Timeline, sim: Simulator | None) -> None:
    notify("The window lists its keys. Press Q to close it.")
    viewer.show(world, motion, sim=sim)
