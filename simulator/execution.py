"""Running entry points: workspaces, threads, progress, and pauses for Ctrl-C."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import psutil
from numpy.typing import NDArray

from geometry.jit import Store
from integrators.runner import DIVERGED, PAUSED, Runner
from simulator.progress import Progress, shown
from simulator.state import NO_CACHE

# Below this many body steps, starting a thread takes longer than its share of the work.
_WORTH_A_THREAD = 400
_CHUNKS_PER_THREAD = 8  # so that a thread with cheap rollouts takes on more of them
_ALWAYS_FITS = 1e8  # bytes


class Workspaces:
    """Idle stores. A call takes one out, so that no two threads share it."""

    def __init__(self, record: type = Runner) -> None:
        self._record = record
        self.idle: list[Store] = []

    def __reduce__(self) -> tuple[type, tuple[type]]:
        return Workspaces, (self._record,)

    def take(self) -> Store:
        """Put it back in `idle` only after a call that ran to its end."""
        try:
            return self.idle.pop()
        except IndexError:
            return Store(self._record)

    @contextmanager
    def borrowed(self) -> Iterator[Store]:
        store = self.take()
        yield store
        self.idle.append(store)


class Pool(NamedTuple):
    workspaces: Workspaces
    threads: int


QUERIES = Workspaces()  # for the entry points that take no step


class Job:
    """A batch of rollouts, forwards or backwards, in chunks that threads take in turn.

    A rollout's result does not depend on its chunk, so the bits are the same at any thread count.
    """

    def __init__(self, pool: Pool, batch: int, steps: int, bodies: int) -> None:
        (self._workspaces, threads), self._steps, self._total = pool, steps, batch * steps
        self._threads = max(min(threads, batch, batch * steps * bodies // _WORTH_A_THREAD), 1)
        chunk_count = min(
            _CHUNKS_PER_THREAD * self._threads, batch * steps * bodies // _WORTH_A_THREAD, batch
        )
        chunk_count = chunk_count if self._threads > 1 else 1
        self.chunks = [
            slice(*ends)
            for ends in pairwise(i * batch // chunk_count for i in range(chunk_count + 1))
        ]
        self._done, self._cancelled = [0] * chunk_count, False

    def run(
        self,
        function: Callable[..., tuple[int, int]],
        arguments: Callable[[slice], tuple[Any, ...]],
        progress: Progress,
        assistance: Callable[[Store], AbstractContextManager[object]] = nullcontext,
    ) -> list[NDArray]:
        """Returns each chunk's log. A job with one thread runs within `assistance`."""
        with shown(progress, self._total, "Stepping") as show:

            def work(index: int) -> NDArray:
                pause = (lambda: show(self._done[0])) if self._threads == 1 else (lambda: None)
                store = self._workspaces.take()
                with assistance(store) if self._threads == 1 else nullcontext():
                    call = partial(store.call, function, *arguments(self.chunks[index]))
                    log = self._work(index, store, call, pause)
                if not self._cancelled:
                    self._workspaces.idle.append(store)
                return log

            logs = [work(0)] if self._threads == 1 else self._in_threads(work, show)
            show(self._total)
        return logs

    def _in_threads(
        self, work: Callable[[int], NDArray], show: Callable[[int], object]
    ) -> list[NDArray]:
        # The pool ends with the call, so that a fork never finds one that has lost its threads.
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                futures = [pool.submit(work, index) for index in range(len(self.chunks))]
                while wait(futures, timeout=0.1).not_done:
                    show(sum(self._done))
            finally:
                self._cancelled = True
        return [future.result() for future in futures]

    def _work(
        self,
        index: int,
        store: Store,
        call: Callable[[], tuple[int, int]],
        pause: Callable[[], object],
    ) -> NDArray:
        chunk = self.chunks[index]
        while not self._cancelled:
            status, length = call()
            if status == DIVERGED:
                member, step = divmod(int(store.fields["done"]), self._steps)
                raise diverged(
                    f"step {step}"
                    + f" of rollout {chunk.start + member}" * (self._total > self._steps)
                )
            if status != PAUSED:
                self._done[index] = (chunk.stop - chunk.start) * self._steps
                return store.first("log", length) if length else NO_CACHE
            self._done[index] = int(store.fields["done"])
            pause()
        return NO_CACHE


def diverged(where: str) -> FloatingPointError:
    return FloatingPointError(
        f"the state grew beyond 1e30 in {where}: check the controls, and the gains of a policy"
    )


def require_memory(size: int, what: str, cure: str) -> None:
    """Refuse at once what would otherwise swap, or be killed when it is nearly done."""
    if size > _ALWAYS_FITS and size > (memory := psutil.virtual_memory().total) / 2:
        raise MemoryError(
            f"{what} needs {size / 1e9:,.0f} GB, "
            f"over half of this machine's {memory / 1e9:.0f} GB: {cure}"
        )
