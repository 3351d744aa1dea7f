"""Where the command puts a motion: into a file of any kind, or into a window."""

from itertools import chain, count
from os.path import lexists
from pathlib import Path

import viewer
from scenes.files.recording import ENDINGS, save_recording
from scenes.notices import busy, notify
from simulator import World
from simulator.state import Timeline
from viewer import opengl
from viewer.destination import checked_destination
from viewer.files import WRITERS


def checked_out(out: str) -> Path:
    target = checked_destination(out, (*ENDINGS, *WRITERS))
    if target.suffix.lower() in WRITERS:
        opengl.backend()  # raises if nothing can be drawn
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


def write(target: Path, world: World, motion: Timeline, **options: float) -> None:
    with busy("Writing the file"):
        if target.suffix.lower() in ENDINGS:
            save_recording(target, world, motion, **options)
        else:
            viewer.save(world, motion, target)


def play(world: World, motion: Timeline) -> None:
    notify("Drag to orbit, scroll to zoom, and press Q to close the window.")
    viewer.show(world, motion)
