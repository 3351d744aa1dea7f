"""The clock of a window: what play, pause, a step and a change of speed do."""

from viewer.content.motion import Motion

SPEEDS = tuple(2.0**power for power in range(-6, 5))  # times real time
_REST = 0.5  # seconds on the last state, so that the jump back is not taken for motion


class Pace:
    def __init__(self) -> None:
        self.paused, self.speed = False, 1.0

    def __str__(self) -> str:
        speed = f"{self.speed:g}" if self.speed >= 1 else f"1/{1 / self.speed:g}"
        return f"speed {speed}" + "   paused" * self.paused

    def toggle(self) -> None:
        self.paused = not self.paused

    def shift(self, notches: int) -> None:
        self.speed = SPEEDS[min(max(SPEEDS.index(self.speed) + notches, 0), len(SPEEDS) - 1)]


class Playback(Pace):
    def __init__(self, motion: Motion) -> None:
        super().__init__()
        self.frame, self._motion, self._time = 0, motion, 0.0

    def advance(self, seconds: float) -> None:
        """By this much of the wall's time. A slow window still shows the last state."""
        if self.paused:
            return
        end = self._motion.duration
        if self._time < end:
            self._time = min(self._time + self.speed * seconds, end)
        else:
            self._time = self._time + seconds if self._time + seconds < end + _REST else 0.0
        self.frame = self._motion.frame_at(self._time)

    def go_to(self, frame: int) -> None:
        """And pause there."""
        self.frame, self.paused = min(max(frame, 0), len(self._motion.times) - 1), True
        self._time = float(self._motion.times[self.frame])
