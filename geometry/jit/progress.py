"""Telling the user about compiling and other long work, lest the wait look like a hang."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

log = logging.getLogger("tangency")

_FIRST_NOTICE, _BETWEEN_NOTICES = 2.0, 4.0  # s
_compiling = threading.Lock()


@contextmanager
def compile_progress(share_done: Callable[[], float] | None = None) -> Iterator[None]:
    """Of compilations that are nested or side by side, only the first reports."""
    if not _compiling.acquire(blocking=False):
        yield
        return

    def status(seconds: float) -> str:
        done = f", {share_done():.0%} done" if share_done else ""
        return f"compiling for {seconds:.0f} s{done}"

    try:
        with notices("compiling for this machine. Later runs start at once.", status):
            yield
    finally:
        _compiling.release()


@contextmanager
def notices(opening: str, status: Callable[[float], str]) -> Iterator[None]:
    """Plain lines on standard error, which suit a terminal, a notebook and a log file alike.

    Args:
        opening: The first line. Work that ends soon shows none.
        status: Each later line, from the seconds that have passed.
    """
    if log.level > logging.INFO:
        yield
        return
    start, ended = time.monotonic(), threading.Event()

    def report() -> None:
        pause, is_first = _FIRST_NOTICE, True
        while not ended.wait(pause):
            line = opening if is_first else status(time.monotonic() - start)
            with suppress(OSError, ValueError):  # nobody is listening
                print(f"tangency: {line}", file=sys.stderr, flush=True)
            pause, is_first = _BETWEEN_NOTICES, False

    try:
        threading.Thread(target=report, daemon=True).start()
        yield
    finally:
        ended.set()
