"""The memory that one thread needs for any entry point, and what those share."""

from typing import Annotated

from geometry.algebra import Twist
from geometry.jit import Buffer, Dual, Record, Span, kernel
from integrators.adjoint.tape import Tape
from integrators.adjoint.variables import Adjoints, Sensitivity
from integrators.contacts.hash_table import CacheEntry
from integrators.feedback import Activations
from integrators.workspace import Report, Work

DONE, TROUBLED, PAUSED, DIVERGED = range(4)
# A call returns after about a tenth of a second, so that Python can answer Ctrl-C.
EFFORT_PER_CALL = 100_000


class Runner(Record):
    work: Work
    log: Buffer[CacheEntry]  # the contact cache after every step so far
    done: int  # steps, counted over the whole batch
    activations: Activations
    numbers: Buffer[float]  # of the state and control that a cost reads
    slopes: Buffer[float]  # of a cost, or of one of its errors
    seeds: Buffer[Twist]  # the same for links, until they are passed on to the joints
    tangent: Buffer[float]
    sums: Buffer[Sensitivity]  # for parameters that nobody asked about
    tape: Tape
    adjoints: Adjoints
    wrenches: Buffer[Twist]  # for an adjoint that nobody asked for
    packed: Annotated[Adjoints, Dual]  # for sixteen rows of a Jacobian
    passed_rows: Buffer[int]  # those that need a pass,
    derived_rows: Buffer[int]  # and the others
    packed_state: Buffer[Dual]
    packed_wrenches: Buffer[Annotated[Twist, Dual]]


@kernel
def load_cache(work: Work, cache: Span[CacheEntry]) -> None:
    work.cache.resize(len(cache))
    for i in range(len(cache)):
        work.cache[i] = cache[i]


@kernel
def first_cache(cache: Span[CacheEntry], starts: Span[int], item: int) -> Span[CacheEntry]:
    """Without `starts` there is one first state, and they all belong to it."""
    return cache.part(starts[item], starts[item + 1]) if len(starts) > 0 else cache


@kernel
def logged_cache(log: Span[CacheEntry], reports: Span[Report], step: int) -> Span[CacheEntry]:
    return log.part(reports[step - 1].cache_end if step > 0 else 0, reports[step].cache_end)


@kernel
def cache_before(
    first: Span[CacheEntry], log: Span[CacheEntry], reports: Span[Report], index: int, steps: int
) -> Span[CacheEntry]:
    """Of a step that is counted over a batch of rollouts."""
    return first if index % steps == 0 else logged_cache(log, reports, index - 1)


@kernel
def effort(work: Work) -> int:
    """A rough measure of what the last step cost."""
    return (
        1
        + len(work.motions)
        + len(work.pairs)
        + (1 + work.report.iterations) * (len(work.contacts) + len(work.model.joints))
    )
