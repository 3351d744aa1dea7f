"""Opening and closing a stage, clear of the two things that crash VTK: no OpenGL, and Ctrl-C."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from geometry.checks import Array
from simulator import World
from simulator.interrupts import interrupts_held
from viewer import opengl

if TYPE_CHECKING:
    from viewer.stage import Stage


@contextmanager
def staged(world: World, poses: Array, size: tuple[int, int], *, window: bool) -> Iterator["Stage"]:
    """Inside, Ctrl-C takes effect when the bodies are next moved."""
    # A KeyboardInterrupt while VTK loads one of its modules is a segmentation fault.
    with opengl.chosen_backend(), interrupts_held() as checkpoint:
        from viewer.stage import Stage, new_plotter

        with closing(new_plotter(size, window)) as plotter:
            yield Stage(plotter, world, poses, checkpoint)
