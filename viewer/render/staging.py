"""Opening and closing a stage, clear of the two things that crash VTK: no OpenGL, and Ctrl-C."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING

from PIL import Image

from simulator.interrupts import interrupts_held
from viewer.content.motion import Frames
from viewer.content.subject import Subject
from viewer.render import opengl

if TYPE_CHECKING:
    from viewer.render.stage import Stage

_OVERSAMPLING = 2  # frames are drawn this many times as wide, and averaged, for smooth outlines


@contextmanager
def staged(
    subject: Subject, frames: Frames, size: tuple[int, int], *, window: bool
) -> Iterator["Stage"]:
    """Inside, Ctrl-C takes effect when the bodies are next moved."""
    with interrupts_held() as checkpoint, ExitStack() as cleanup:
        yield opened(cleanup, subject, frames, size, window, checkpoint)


def opened(
    cleanup: ExitStack,
    subject: Subject,
    frames: Frames,
    size: tuple[int, int],
    window: bool,
    checkpoint: Callable[[], None],
) -> "Stage":
    """Interrupts must be held: one that comes while VTK loads a module is a segmentation fault."""
    with opengl.chosen_backend():
        from viewer.render.stage import Stage, new_plotter

        return Stage(
            cleanup.enter_context(closing(new_plotter(size, window))), subject, frames, checkpoint
        )


@contextmanager
def camera(
    subject: Subject, frames: Frames, size: tuple[int, int]
) -> Iterator[Callable[[int], Image.Image]]:
    """Gives a function that draws a frame of the motion, in a view that holds all `frames`."""
    width, height = size
    large = _OVERSAMPLING * width, _OVERSAMPLING * height
    with staged(subject, frames, large, window=False) as stage:

        def draw(frame: int) -> Image.Image:
            stage.show_frame(frame)
            return Image.fromarray(stage.picture()).reduce(_OVERSAMPLING)

        yield draw
