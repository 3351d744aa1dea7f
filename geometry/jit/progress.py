"""Telling the user that code is being compiled, lest the wait look like a hang."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

log = logging.getLogger("tangency")

_FIRST_NOTICE, _BETWEEN_NOTICES = 2.0, 4.0  # s
_showing = threading.Lock()


@contextmanager
def compile_progress(share_done: Callable[[], float] | None = None) -> Iterator[None]:
    """Plain lines on standard error, which suit a terminal, a notebook and a log file alike."""
    if log.level > logging.INFO or not _showing.acquire(blocking=False):
        yield
        return
    start, ended = time.monotonic(), threading.Event()

    def report() -> None:
        pause, line = _FIRST_NOTICE, "compiling for this machine. Later runs start at once."
        while not ended.wait(pause):
            if pause == _BETWEEN_NOTICES:
                done = f", {share_done():.0%} done" if share_done else ""
                line = f"compiling for {time.monotonic() - start:.0f} s{done}"
            with suppress(OSError, ValueError):  # nobody is listening
                print(f"tangency: {line}", file=sys.stderr, flush=True)
            pause = _BETWEEN_NOTICES

    reporter = threading.Thread(target=report, daemon=True)
    try:
        reporter.start()
        yield
    finally:
        ended.set()
        _showing.release()
