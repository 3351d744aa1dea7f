"""The entry point of a thread that takes tasks."""

from geometry.jit import Span, entry
from geometry.jit.locks import acquire, release
from integrators.contacts.activation import activate_resting_among
from integrators.contacts.depenetration import measure_ends_among
from integrators.contacts.shape_cast import cast_changed_among
from integrators.solver.grouping import solve_islands_among
from integrators.tasks import ACTIVATE, CAST, QUIT, SOLVE
from integrators.workspace import Task


@entry
def take_tasks(tasks: Span[Task]) -> None:
    """All that are put in the first of these, until it says to quit."""
    task, work = tasks[0], tasks[0].work[0]
    acquire(task.started)
    while task.kind != QUIT:
        if task.kind == ACTIVATE:
            activate_resting_among(work, task.first, task.last)
        elif task.kind == CAST:
            cast_changed_among(work, task.first, task.last)
        elif task.kind == SOLVE:
            solve_islands_among(work, task.first, task.last, task.weighted)
        else:
            measure_ends_among(work, task.first, task.last)
        release(task.ended)
        acquire(task.started)
