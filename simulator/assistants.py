"""The threads that share the steps of one large scene."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from geometry.jit import Store, dtype_of, span_of
from geometry.jit.locks import acquire, free_lock, held_lock, release
from geometry.jit.records import BufferFull
from integrators.assistant import take_tasks
from integrators.runner import Runner
from integrators.tasks import QUIT, WORTH_SHARING
from integrators.workspace import Task
from simulator.model import Model

LARGE_SCENE = WORTH_SHARING  # bodies
_stores: WeakKeyDictionary[Store, list[Store]] = WeakKeyDictionary()  # of each one's assistants


@contextmanager
def assisted(model: Model, threads: int, store: Store) -> Iterator[None]:
    """The threads end with the block, so that a fork never finds some that it has lost."""
    count = min(threads, 2 * model.layout.body_count // LARGE_SCENE) - 1
    if count < 1:
        yield
        return
    tasks, work, errors = np.zeros(count, dtype_of(Task)), store.fields["work"], list[Exception]()
    stores, function = _stores.setdefault(store, []), take_tasks.compiled(model.features)
    stores += [Store(Runner) for _ in range(count - len(stores))]

    def pause() -> None:
        """Memory must not move under them."""
        _await(tasks)
        if errors:
            raise errors[0]

    with ExitStack() as stack:
        for task, own in zip(tasks[:, None], stores, strict=False):
            task["work"], task["started"], task["ended"] = (
                (own.fields["work"].ctypes.data, 1),
                held_lock(),
                held_lock(),
            )
            thread = threading.Thread(
                target=_serve, args=(function, task, own, errors), daemon=True
            )
            thread.start()
            stack.callback(_dismiss, task, thread)
        stack.callback(work.__setitem__, "tasks", 0)
        stack.callback(setattr, store, "before_growing", store.before_growing)
        work["tasks"], store.before_growing = span_of(tasks), pause
        yield


def _serve(
    function: Callable[..., Any], task: NDArray, own: Store, errors: list[Exception]
) -> None:
    while True:
        try:
            try:
                function(task)
                return
            except BufferFull:
                own.grow()
        except Exception as error:
            errors.append(error)
        task["failed"] = True
        release(task["ended"].item())


def _await(tasks: NDArray) -> None:
    for task in tasks:
        if task["running"]:
            task["running"] = False
            acquire(int(task["ended"]))


def _dismiss(task: NDArray, thread: threading.Thread) -> None:
    _await(task)
    task["kind"] = QUIT
    release(task["started"].item())
    thread.join()
    for name in ("started", "ended"):
        free_lock(task[name].item())
