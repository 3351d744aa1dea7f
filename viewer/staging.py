"""Opening and closing a stage, clear of the two things that crash VTK: no OpenGL, and Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from geometry.checks import Array
from simulator import World
from viewer import opengl

if TYPE_CHECKING:
    from viewer.stage import Stage


@contextmanager
def staged(world: World, poses: Array, size: tuple[int, int], *, window: bool) -> Iterator["Stage"]:
    """Inside, Ctrl-C takes effect when the bodies are next moved."""
    with opengl.chosen_backend(), _interrupts_held() as checkpoint:
        from viewer.stage import Stage, new_plotter

        with closing(new_plotter(size, window)) as plotter:
            yield Stage(plotter, world, poses, checkpoint)


@contextmanager
def _interrupts_held() -> Iterator[Callable[[], None]]:
    """A KeyboardInterrupt while VTK loads one of its modules is a segmentation fault."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield lambda: None
        return
    received: list[int] = []

    def checkpoint() -> None:
        if received:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, lambda number, frame: received.append(number))
    try:
        yield checkpoint
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    checkpoint()
