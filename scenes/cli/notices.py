"""What the command says beside its result. All of it goes to standard error."""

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


@contextmanager
def library_relayed() -> Iterator[None]:
    """Gives each warning one line."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
        yield
