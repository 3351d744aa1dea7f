"""Compiling the units that are missing, on several cores.

Every process goes through the same list, and compiles each unit whose lock it gets. That also keeps
programs that start at the same moment from doing the same work.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numba

from geometry.jit.progress import compile_progress
from geometry.jit.units import Unit, contents
from tangency.cores import core_count

_MOST_WORKERS = 7
_WORTH_A_WORKER = 20_000  # bytes of code, which take about twice as long as its start
_LONGEST_WAIT = 120.0  # s, after which the holder of a lock counts as stuck


def build(units: list[Unit], worker_arguments: list[str]) -> None:
    """Load them all. The arguments lead `geometry.jit.worker` to the same list."""
    missing = [unit for unit in units if not unit.load()]
    if not missing:
        return
    total = _size(missing)
    count = min(core_count() - 1, _MOST_WORKERS, len(missing) - 1, total // _WORTH_A_WORKER)

    def share_done() -> float:
        return _size([u for u in missing if u.code or u.cache.holds(u.kinds)]) / total

    with compile_progress(share_done), _workers(count, worker_arguments), _uncollected():
        for wait in (0.0, _LONGEST_WAIT):
            for unit in missing:
                with unit.cache.claimed(unit.kinds, wait) as is_ours:
                    if (is_ours or wait) and not unit.load():
                        unit.compile()


def assist(units: list[Unit]) -> None:
    """A worker's part."""
    gc.disable()
    for unit in units:
        with unit.cache.claimed(unit.kinds, 0.0) as is_ours:
            if is_ours and not unit.cache.holds(unit.kinds):
                unit.compile()


def _size(units: list[Unit]) -> int:
    return sum(contents(unit.function)[0] for unit in units)


@contextmanager
def _uncollected() -> Iterator[None]:
    """The compiler makes millions of objects, and looking through them again and again is slow."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def _workers(count: int, arguments: list[str]) -> Iterator[None]:
    """Whatever they fail to do is left to this process, so their errors need no report."""
    paths = str(Path(__file__).parents[2]), *sys.path
    settings = {
        f"NUMBA_{name}": str(value)
        for name in ("CACHE_DIR", "BOUNDSCHECK")
        if (value := getattr(numba.config, name))
    }
    environment = os.environ | settings | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    command, quiet = [sys.executable, "-P", "-m", "geometry.jit.worker"], subprocess.DEVNULL
    with ExitStack() as stack:
        for _ in range(count if sys.executable and not hasattr(sys, "frozen") else 0):
            with suppress(OSError):
                worker = subprocess.Popen(
                    command + arguments, stdin=quiet, stdout=quiet, stderr=quiet, env=environment
                )
                stack.enter_context(worker)
                stack.callback(worker.kill)
        yield
