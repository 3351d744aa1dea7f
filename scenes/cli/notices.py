"""What the command says beside its result. All of it goes to standard error."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


def notify(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def complain(message: object) -> None:
    """On one line, whatever the message holds."""
    notify(f"tangency: {' '.join(line.strip() for line in str(message).splitlines())}")


@contextmanager
def busy(label: str) -> Iterator[None]:
    """A spinner in a terminal, for work of unknown length."""
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_terminal:
        with console.status(label):
            yield
    else:
        yield


class _CompileNotice(logging.Handler):
    """The library logs at INFO for each thing that it compiles, and one notice covers them all."""

    announced = False

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO:
            notify(record.getMessage())
        elif not self.announced:
            self.announced = True
            notify(
                "Compiling the simulator for this machine, which takes about half a minute. "
                "Later runs start at once."
            )


@contextmanager
def library_relayed() -> Iterator[None]:
    """Announces compiling, and gives each warning one line."""
    log, notice = logging.getLogger("tangency"), _CompileNotice()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(notice)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            yield
    finally:
        log.removeHandler(notice)
        log.setLevel(level)
