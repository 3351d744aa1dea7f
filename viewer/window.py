"""Playing a rollout in a window."""

import time
from typing import TYPE_CHECKING

from simulator import State, World
from simulator.state import Timeline
from viewer import opengl
from viewer.framing import SAMPLES
from viewer.motion import Motion, motion_of
from viewer.staging import staged

if TYPE_CHECKING:
    from viewer.stage import Stage

_SIZE = (1024, 768)  # pixels
_FRAME = 1 / 60  # seconds
_REST = 0.5  # seconds on the last state, so that the jump back is not taken for motion


def show(world: World, run: Timeline | State) -> None:
    """Play a rollout in real time, again and again, until the window is closed.

    Drag to orbit, scroll to zoom, and press Q or Escape to close. A single state stands still.

    Raises:
        RuntimeError: There is no display, or no OpenGL.
    """
    motion = motion_of(world, run)
    if not opengl.can_open_window():
        raise RuntimeError(
            "no display with OpenGL answers, so no window can open: check DISPLAY, or write a "
            "file with viewer.save(world, run, 'run.gif')"
        )
    with staged(world, motion.sampled(SAMPLES), _SIZE, window=True) as stage:
        _play(stage, motion)


def _play(stage: "Stage", motion: Motion) -> None:
    """The loop is ours and not VTK's, which would hold back Ctrl-C."""
    plotter, closing = stage.plotter, []
    events = plotter.iren
    assert events is not None
    events.enable_terrain_style(mouse_wheel_zooms=True)  # keeps z up
    # After a pan with Shift the style keeps the focus, and no key or close button would be heard.
    style = events.interactor.GetInteractorStyle()
    style.AddObserver("LeftButtonReleaseEvent", lambda caller, _: caller.ReleaseFocus())
    events.clear_key_event_callbacks()
    events.add_key_event("Escape", lambda: closing.append(True))
    events.add_observer("ExitEvent", lambda *_: closing.append(True))
    plotter.show(interactive_update=True, auto_close=False)
    start = time.monotonic()
    while not closing:
        now = time.monotonic()
        stage.pose(motion.at((now - start) % (motion.duration + _REST)))
        plotter.render()
        events.process_events()
        time.sleep(max(now + _FRAME - time.monotonic(), 0))
