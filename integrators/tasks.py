"""Sharing a stage of one step among threads. The thread that steps takes the first part.

Each thread takes a run of pairs or of islands. Those do not depend on each other, so the bits are
the same as without threads.
"""

from geometry.jit import kernel
from geometry.jit.locks import acquire, release, repeat_call
from integrators.workspace import Work

ACTIVATE, CAST, SOLVE, MEASURE_ENDS, QUIT = range(5)
# Below this many pairs or bodies, waking the threads takes as long as they save.
WORTH_SHARING = 200


@kernel
def split(work: Work, kind: int, first: int, last: int) -> bool:
    """Give each task an equal run, and a view of the step. False if that is not worth it."""
    tasks, parts = work.tasks, len(work.tasks) + 1
    if len(tasks) == 0 or last - first < WORTH_SHARING:
        return False
    for i in range(len(tasks)):
        task, own = tasks[i], tasks[i].work[0]
        task.kind, task.failed = kind, False
        task.first = first + (last - first) * (i + 1) // parts
        task.last = first + (last - first) * (i + 2) // parts
        own.model, own.commands, own.stage = work.model, work.commands, work.stage
        own.report, own.solve_count, own.bounded = work.report, work.solve_count, work.bounded
        own.clipper.search.shallow = work.clipper.search.shallow
        own.motions.borrow(work.motions)
        own.links.borrow(work.links)
        own.reactions.borrow(work.reactions)
        own.pairs.borrow(work.pairs)
        own.manifolds.borrow(work.manifolds)
        own.contacts.borrow(work.contacts)
        own.cache.borrow(work.cache)
        own.cache_index.slots.borrow(work.cache_index.slots)
    return True


@kernel
def start_tasks(work: Work) -> int:
    """Returns where this thread's own run ends."""
    tasks = work.tasks
    for task in tasks:
        task.running = True
        release(task.started)
    return tasks[0].first


@kernel
def await_tasks(work: Work) -> None:
    """If a thread ran out of room, it has made more by now, and the step starts again."""
    failed = False
    for task in work.tasks:
        if task.running:
            acquire(task.ended)
            task.running, failed = False, failed | task.failed
    if failed:
        repeat_call()
