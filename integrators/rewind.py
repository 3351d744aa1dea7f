"""The entry point that gives the gradients of a batch of rollouts."""

from geometry.algebra import Pose, Twist
from geometry.jit import Span, entry
from integrators.adjoints import Sensitivity, make_room
from integrators.memory import Trace
from integrators.model import Model
from integrators.pull_step import pull_step
from integrators.runner import (
    DONE,
    EFFORT_PER_CALL,
    PAUSED,
    Runner,
    effort,
    first_traces,
    logged_traces,
    piece,
    recall,
)
from integrators.step import step
from integrators.tape import prepare
from integrators.workspace import Report


@entry
def rewind(
    runner: Runner,
    models: Span[Model],
    poses: Span[Pose],
    velocities: Span[Twist],
    traces: Span[Trace],
    trace_starts: Span[int],
    log: Span[Trace],
    reports: Span[Report],
    controls: Span[Twist],
    cotangents: Span[Twist],
    by_states: Span[Twist],
    by_controls: Span[Twist],
    sums: Span[Sensitivity],
    troubled: Span[bool],
    steps: int,
) -> tuple[int, int]:
    """Go on with the backward pass over the output of `roll`, redoing each step from its state.

    `by_states` starts as the last state's cotangent and ends as the gradient by the first.
    """
    work, tape, adjoints = runner.work, runner.tape, runner.adjoints
    count, spent = models[0].moving_count, 0
    while runner.done < len(troubled) * steps:
        if spent > EFFORT_PER_CALL:
            return PAUSED, 0
        item = runner.done // steps
        index = (2 * item + 1) * steps - 1 - runner.done  # of the step, over the whole batch
        work.model, work.recording = models[item if len(models) > 1 else 0], True
        if index == item * steps:
            recall(work, first_traces(traces, trace_starts, item))
        else:
            recall(work, logged_traces(log, reports, index - 1))
        at = index + item
        step(
            work,
            piece(poses, at, count),
            piece(velocities, at, count),
            piece(controls, index, count),
        )
        prepare(work, tape)
        make_room(work, adjoints)
        troubled[item] |= work.report.fell_back or work.report.overlap > 0.0

        state, cotangent = piece(by_states, item, 2 * count), piece(cotangents, at, 2 * count)
        totals = piece(sums, item, len(work.model.bodies))
        pull_step(work, tape, adjoints, state, piece(by_controls, index, count), totals)
        for i in range(len(state)):
            state[i] += cotangent[i]
        runner.done, spent = runner.done + 1, spent + effort(work)
    runner.done = 0
    return DONE, 0
