"""The memory that one thread needs for any entry point, and what those share."""

from typing import Annotated

from geometry.algebra import Twist
from geometry.jit import Buffer, Dual, Record, Span, kernel
from geometry.jit.records import Item
from integrators.adjoints import Adjoints
from integrators.memory import Trace
from integrators.tape import Tape
from integrators.workspace import Report, Work

DONE, TROUBLED, PAUSED, DIVERGED = range(4)
# A call returns after about a tenth of a second, so that Python can answer Ctrl-C.
EFFORT_PER_CALL = 100_000


class Runner(Record):
    work: Work
    log: Buffer[Trace]  # the memory after every step so far
    done: int  # steps, counted over the whole batch
    tape: Tape
    adjoints: Adjoints
    packed: Annotated[Adjoints, Dual]  # for sixteen rows of a Jacobian
    packed_state: Buffer[Annotated[Twist, Dual]]
    packed_controls: Buffer[Annotated[Twist, Dual]]


@kernel
def piece(items: Span[Item], index: int, size: int) -> Span[Item]:
    """The index-th run of this size. An empty span gives empty pieces."""
    start = min(index * size, len(items))
    return items.part(start, min(start + size, len(items)))


@kernel
def recall(work: Work, traces: Span[Trace]) -> None:
    work.memory.resize(len(traces))
    for i in range(len(traces)):
        work.memory[i] = traces[i]


@kernel
def first_traces(traces: Span[Trace], starts: Span[int], item: int) -> Span[Trace]:
    """Without `starts` there is one first state, and they all belong to it."""
    return traces.part(starts[item], starts[item + 1]) if len(starts) > 0 else traces


@kernel
def logged_traces(log: Span[Trace], reports: Span[Report], step: int) -> Span[Trace]:
    return log.part(reports[step - 1].memory_end if step > 0 else 0, reports[step].memory_end)


@kernel
def effort(work: Work) -> int:
    """A rough measure of what the last step cost."""
    return (
        1 + len(work.motions) + len(work.pairs) + (1 + work.report.iterations) * len(work.contacts)
    )
