"""The entry point that steps forwards, for one step or a batch of rollouts."""

from geometry.algebra import Pose, Twist, dot
from geometry.jit import Buffer, Record, Span, entry, kernel
from geometry.jit.records import Item
from integrators.memory import Trace
from integrators.model import Model
from integrators.step import step, write_state
from integrators.workspace import Report, Work

DONE, TROUBLED, PAUSED, DIVERGED = range(4)
# A call returns after about a tenth of a second, so that Python can answer Ctrl-C.
EFFORT_PER_CALL = 100_000
_LARGEST_SQUARE = 1e60


class Runner(Record):
    work: Work
    log: Buffer[Trace]  # the memory after every step so far
    done: int  # steps, counted over the whole batch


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
def _is_finite(poses: Span[Pose], velocities: Span[Twist]) -> bool:
    size = 0.0
    for i in range(len(poses)):
        (position, orientation), (linear, angular) = poses[i], velocities[i]
        size += (
            dot(position, position) + orientation.w + dot(linear, linear) + dot(angular, angular)
        )
    return size < _LARGEST_SQUARE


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


@entry
def roll(
    runner: Runner,
    models: Span[Model],
    first_poses: Span[Pose],
    first_velocities: Span[Twist],
    traces: Span[Trace],
    trace_starts: Span[int],
    controls: Span[Twist],
    poses: Span[Pose],
    velocities: Span[Twist],
    reports: Span[Report],
    steps: int,
    lead: int,
) -> tuple[int, int]:
    """Go on with a batch of rollouts, each `steps` long. Returns a status and the log's length.

    For each rollout, `poses` and `velocities` have `lead` states that are left alone, then the state
    after every step. One model serves all rollouts, or each has its own. All progress is kept in
    the runner, so a call that pauses or runs out of memory is simply repeated.
    """
    work, count, log, spent = runner.work, models[0].moving_count, runner.log, 0
    while runner.done < len(reports):
        if spent > EFFORT_PER_CALL:
            return PAUSED, 0
        done, item = runner.done, runner.done // steps
        at, work.model = done + (item + 1) * lead, models[item if len(models) > 1 else 0]
        log.resize(reports[done - 1].memory_end if done > 0 else 0)
        if done == item * steps:
            recall(work, first_traces(traces, trace_starts, item))
            start = piece(first_poses, item, count), piece(first_velocities, item, count)
        else:
            recall(work, logged_traces(log, reports, done - 1))
            start = piece(poses, at - 1, count), piece(velocities, at - 1, count)
        step(work, start[0], start[1], piece(controls, done, count))
        write_state(work, piece(poses, at, count), piece(velocities, at, count))
        if not _is_finite(piece(poses, at, count), piece(velocities, at, count)):
            return DIVERGED, 0
        for trace in work.memory:
            log.append(trace)
        work.report.memory_end = len(log)
        reports[done] = work.report
        runner.done, spent = done + 1, spent + effort(work)
    runner.done = 0
    for report in reports:
        if report.fell_back or report.overlap > 0.0:
            return TROUBLED, len(log)
    return DONE, len(log)
