"""A window that follows the user's own step loop."""

import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from simulator import Simulator, State, World
from simulator.interrupts import interrupts_held
from viewer.content.motion import motion_of, require_world
from viewer.content.overlays import Markers
from viewer.content.sliders import Sliders, sliders_of
from viewer.content.subject import Subject, subject_of
from viewer.render.staging import opened
from viewer.windows.playback import Pace
from viewer.windows.window import FRAME, SIZE, require_display

if TYPE_CHECKING:
    from viewer.render.stage import Stage

_MOST_LAG = 0.25  # seconds: a loop that falls further behind does not race to catch up


@contextmanager
def live(
    world: World,
    *,
    dt: float | None = None,
    sim: Simulator | None = None,
    overlays: Collection[str] | None = None,
    follow: str | None = None,
    controls: ArrayLike | None = None,
) -> Iterator["LiveWindow"]:
    """A window for the length of a `with` block, which shows each state given to its `update`.

    Args:
        world: The one that is simulated.
        dt: The seconds between two updates. With it, `update` waits to keep to real time.
        sim: With it, the window shows contact points and forces.
        overlays: Which of "contacts", "forces", "collision" and "joints" are on at first. By
            default the first two with `sim`, and none without.
        follow: The name of a body that the camera travels with.
        controls: (motors,) With it, each motor has a slider, which starts at this value.

    Yields:
        The window, which closes at the end of the block.

    Raises:
        ValueError: An overlay or a name is unknown, or contacts or forces are asked for without
            `sim`.
        RuntimeError: There is no display, or no OpenGL.
    """
    poses = [body.pose for body in require_world(world).bodies]
    first = State(poses, np.zeros((len(poses), 6)))
    # Joints may start far from the pose in which their bodies were added.
    first = Simulator(world).initial_state() if world.joints else first
    subject = subject_of(world, first, sim, overlays, follow)
    sliders = None if controls is None else sliders_of(world, controls)
    interval = None if dt is None else checks.positive("dt", dt)
    require_display("keep a rollout and write it with viewer.save")
    with ExitStack() as cleanup:
        # Between updates the user's code runs, and Ctrl-C must reach it as usual.
        with interrupts_held():
            stage = opened(cleanup, subject, subject.motion.frames(1), SIZE, True, lambda: None)
            window = LiveWindow(world, stage, subject, interval, sliders, cleanup)
        yield window


class LiveWindow:
    """What `live` gives. It hears the mouse and the keys only inside `update`."""

    def __init__(
        self,
        world: World,
        stage: "Stage",
        subject: Subject,
        dt: float | None,
        sliders: Sliders | None,
        cleanup: ExitStack,
    ) -> None:
        from viewer.windows.panel import Panel

        self._world, self._stage, self._subject, self._dt = world, stage, subject, dt
        self._pace, self._sliders, self._cleanup = Pace(), sliders, cleanup
        self._updates, self._granted = 0, 0  # steps that the user has asked for while paused
        self._panel = panel = Panel(stage)
        cleanup.callback(panel.close)
        panel.bind("Space: play, pause", space=self._pace.toggle)
        panel.bind("Right: one step", right=self._grant_step)
        if dt is not None:
            panel.bind_speed(self._pace)
        panel.bind_overlays(subject)
        if sliders is not None and sliders.names:
            panel.add_motor_sliders(sliders)
        panel.open(stage.aim)
        self._due = self._next_look = time.monotonic()
        self._drawn_at = -np.inf  # by `_clock`, so that the camera starts on the first state

    @property
    def controls(self) -> Array | None:
        """(motors,) a copy of the sliders' values, or None unless `live` was given `controls`."""
        return None if self._sliders is None else self._sliders.values.copy()

    def update(
        self, state: State, u: ArrayLike | None = None, wrenches: ArrayLike | None = None
    ) -> bool:
        """Show a state. It waits while paused, and skips states that come too fast to draw.

        Args:
            state: A single state of the window's world.
            u: The control of the step from this state, which the drawn forces depend on. By default
                it is `controls`.
            wrenches: (n, 6) that step's forces (N) and torques (N m) on the bodies.

        Returns:
            Whether the window is still open. The loop may go on without it.

        Raises:
            ValueError: The state is a batch, or has another number of bodies than the world.
        """
        if not isinstance(state, State):
            raise ValueError(f"state must be a State, not a {type(state).__name__}")
        motion_of(self._world, state, "state")
        panel, pace, drawn = self._panel, self._pace, False
        while not panel.closed:
            if time.monotonic() >= self._next_look or pace.paused:
                self._look(state, (self.controls if u is None else u, wrenches), drawn)
                drawn = True
            early = self._due - time.monotonic()
            if pace.paused and self._granted:
                self._granted -= 1
                break
            if not pace.paused and early <= 0:
                break
            time.sleep(FRAME if pace.paused else min(early, FRAME))
        if panel.closed:
            with interrupts_held():
                self._cleanup.close()  # the loop may go on without it
            return False
        self._updates += 1
        if self._dt is not None:
            self._due = max(self._due, time.monotonic() - _MOST_LAG) + self._dt / pace.speed
        return True

    def _look(
        self, state: State, inputs: tuple[ArrayLike | None, ArrayLike | None], drawn: bool
    ) -> None:
        """Hear the user, and draw what is new. That takes at most half of the loop's time."""
        start, stage, panel = time.monotonic(), self._stage, self._panel
        with interrupts_held():
            panel.listen()
            if not panel.closed and (panel.changed or not drawn):
                overlays, now = self._subject.overlays, self._clock()
                stage.keep_in_view(state.q, now - self._drawn_at)
                self._drawn_at = now
                markers = Markers() if overlays is None else overlays.markers(state, *inputs)
                stage.pose(state.q, self._subject.with_axes(markers, state.q))
                panel.draw(self._status())
        end = time.monotonic()
        self._next_look = max(start + FRAME, end + min(end - start, _MOST_LAG))

    def _clock(self) -> float:
        """The loop's seconds if they are known, and else the wall's."""
        return time.monotonic() if self._dt is None else self._updates * self._dt

    def _grant_step(self) -> None:
        self._granted = self._granted + 1 if self._pace.paused else 0
        self._pace.paused = True

    def _status(self) -> str:
        if self._dt is None:
            return f"step {self._updates}" + "   paused" * self._pace.paused
        return f"{self._updates * self._dt:.3f} s   step {self._updates}   {self._pace}"
