"""Showing how far long work has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = bool | Callable[[int, int], object]  # True for a bar, or a function of done and total


@contextmanager
def shown(progress: Progress, total: int, label: str) -> Iterator[Callable[[int], object]]:
    """Gives a function of the amount done. A bar goes to standard error."""
    if callable(progress):
        yield lambda done: progress(done, total)
    elif progress:
        from rich.console import Console
        from rich.progress import Progress as Bar

        console = Console(stderr=True)
        with Bar(console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield lambda done: None
