"""A planner's time limit."""

import time

from geometry import checks

USUAL_SECONDS = 60.0


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self.seconds = USUAL_SECONDS if seconds is None else checks.positive("seconds", seconds)
        self._end = time.monotonic() + self.seconds

    @property
    def left(self) -> float:
        """Never 0, which IPOPT would refuse."""
        return max(self._end - time.monotonic(), 1e-6)

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end
