"""Playing a motion in a window."""

import time
from collections.abc import Collection
from typing import TYPE_CHECKING

from simulator import Simulator, State, World
from simulator.trajectory import Timeline
from viewer.content.framing import SAMPLES
from viewer.content.motion import Motion
from viewer.content.subject import Subject, subject_of
from viewer.render import opengl
from viewer.render.staging import staged
from viewer.windows.playback import Playback

if TYPE_CHECKING:
    from viewer.windows.panel import Panel

SIZE = (1024, 768)  # pixels
FRAME = 1 / 60  # seconds


def show(
    world: World,
    run: Timeline | State,
    *,
    sim: Simulator | None = None,
    overlays: Collection[str] | None = None,
    follow: str | None = None,
) -> None:
    """Play a motion in real time, again and again, until the window is closed.

    The window lists its keys.

    Args:
        world: The one that was simulated, or that of the plan or the recording.
        run: A rollout, a plan or a recording, or a single state, which stands still.
        sim: The simulator that made the motion, which finds its contacts. Those need none for a
            recording with options, or for a rollout whose only option was `dt`.
        overlays: Which of "contacts", "forces", "collision" and "joints" are on at first. By
            default the first two with `sim`, and none without.
        follow: The name of a body that the camera travels with.

    Raises:
        ValueError: `run` is a batch or does not fit `world` or `sim`, an overlay or a name is
            unknown, or contacts need a simulator.
        RuntimeError: There is no display, or no OpenGL.
    """
    subject = subject_of(world, run, sim, overlays, follow, switchable=True)
    require_display("write a file with viewer.save(world, run, 'run.gif')")
    play(subject)


def require_display(otherwise: str) -> None:
    if not opengl.can_open_window():
        raise RuntimeError(
            f"no display with OpenGL answers, so no window can open: check DISPLAY, or {otherwise}"
        )


def play(subject: Subject) -> None:
    motion, playback = subject.motion, Playback(subject.motion)
    with staged(subject, motion.frames(SAMPLES), SIZE, window=True) as stage:
        from viewer.windows.panel import Panel

        panel = Panel(stage)
        if motion.duration > 0:
            _add_playback(panel, playback, motion)
        panel.bind_overlays(subject)
        panel.open(stage.aim)
        drawn, before = None, time.monotonic()
        while not panel.closed:
            now = time.monotonic()
            playback.advance(now - before)
            frame, before = playback.frame, now
            if panel.changed or frame != drawn:
                stage.show_frame(frame)
                panel.draw(_status(playback, motion), motion.times[frame])
                drawn = frame
            stage.checkpoint()
            panel.listen()
            time.sleep(max(now + FRAME - time.monotonic(), 0))


def _add_playback(panel: "Panel", playback: Playback, motion: Motion) -> None:
    go_to = playback.go_to
    panel.add_slider(motion.duration, lambda seconds: go_to(motion.frame_at(seconds)))
    panel.bind("Space: play, pause", space=playback.toggle)
    panel.bind(
        "Left, Right: one step",
        left=lambda: go_to(playback.frame - 1),
        right=lambda: go_to(playback.frame + 1),
    )
    panel.bind(
        "Home, End: first, last", home=lambda: go_to(0), end=lambda: go_to(len(motion.times))
    )
    panel.bind_speed(playback)


def _status(playback: Playback, motion: Motion) -> str:
    if motion.duration == 0:
        return ""
    frame = playback.frame
    return f"{motion.times[frame]:.3f} s of {motion.duration:g} s   step {frame}   {playback}"
