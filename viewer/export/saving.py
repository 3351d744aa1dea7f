"""Writing a motion to a file, of the kind that its ending names."""

import os
from collections.abc import Collection
from pathlib import Path

from geometry import checks
from geometry.extras import require_extra
from simulator import Simulator, State, World
from simulator.trajectory import Timeline
from viewer.content.motion import is_plan
from viewer.content.subject import Subject, subject_of
from viewer.export.destination import checked_destination, replacing
from viewer.export.page import write_html
from viewer.export.pictures import write_gif, write_mp4, write_png
from viewer.render import opengl
from viewer.render.ghosts import MOST, with_ghosts

WRITERS = {".gif": write_gif, ".png": write_png, ".mp4": write_mp4, ".html": write_html}


def save(
    world: World,
    run: Timeline | State,
    path: str | os.PathLike[str],
    *,
    sim: Simulator | None = None,
    overlays: Collection[str] | None = None,
    ghosts: int | None = None,
    follow: str | None = None,
) -> None:
    """Write a `.gif`, `.mp4` or `.html` that plays in real time, or a `.png` of one moment.

    A file that is already there is replaced, but only once the new one is complete.

    Args:
        world: The one that was simulated, or that of the plan or the recording.
        run: A rollout, a plan or a recording, or a single state.
        path: Its ending chooses the kind of file. A `.png` has 1280 × 960 pixels, a `.gif` 512 ×
            384, and an `.mp4` 960 × 720.
        sim: The simulator that made the motion, which finds its contacts, as in `show`.
        overlays: Any of "contacts", "forces", "collision" and "joints". By default the first two
            with `sim`, and none without.
        ghosts: How many translucent poses stand along each body's path, up to 1,000. By default a
            `.png` of a plan has as many as fit, and a plan's other files have only the path. 0
            turns off the path too.
        follow: The name of a body that the camera travels with.

    Raises:
        ValueError: The path has another ending or cannot be written, or `show` would refuse an
            argument. Nothing has been drawn.
        ModuleNotFoundError: An `.mp4` needs the extra `video`.
        RuntimeError: There is no OpenGL, which only an `.html` does without.
    """
    subject = subject_of(world, run, sim, overlays, follow)
    if ghosts is not None:
        checks.number("ghosts", checks.count("ghosts", ghosts), 0, MOST)
    target = checked_destination(path, WRITERS)
    require_means(target)
    if ghosts:
        subject = with_ghosts(subject, ghosts)
    elif ghosts is None and is_plan(run):
        subject = with_ghosts(subject, None if target.suffix.lower() == ".png" else 0)
    write(subject, target)


def require_means(target: Path) -> None:
    """Raise unless all that this kind of file needs is installed."""
    ending = target.suffix.lower()
    if ending == ".mp4":
        require_extra("video", "writing an .mp4", "imageio_ffmpeg", otherwise="write a .gif")
    if ending != ".html":
        opengl.backend()


def write(subject: Subject, target: Path) -> None:
    with replacing(target) as file:
        WRITERS[target.suffix.lower()](subject, file)
