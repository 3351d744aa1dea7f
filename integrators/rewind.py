"""The entry point that differentiates: one step's Jacobians, or a batch of rollouts' gradients."""

from geometry.algebra import Pose, Twist
from geometry.jit import Record, Span, entry
from integrators.memory import Trace
from integrators.model import Model
from integrators.pull_step import pull_step
from integrators.rollout import (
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
from integrators.tape import Sensitivity, Tape, prepare
from integrators.workspace import Report


class Rewinder(Record):
    runner: Runner
    tape: Tape


@entry
def rewind(
    rewinder: Rewinder,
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
    Without `cotangents` there is one step, and `by_states` has any number of rows, each of which is
    pulled back on its own: an identity matrix becomes the Jacobian.
    """
    runner, tape, work = rewinder.runner, rewinder.tape, rewinder.runner.work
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
        troubled[item] |= work.report.fell_back or work.report.overlap > 0.0

        rows = 1 if len(cotangents) > 0 else len(by_controls) // count
        for row in range(rows):
            state = piece(by_states, item + row, 2 * count)
            totals = piece(sums, item, len(work.model.bodies))
            pull_step(work, tape, state, piece(by_controls, index + row, count), totals)
            cotangent = piece(cotangents, at, 2 * count)
            for i in range(len(cotangent)):
                state[i] = Twist(
                    state[i].linear + cotangent[i].linear, state[i].angular + cotangent[i].angular
                )
        runner.done, spent = runner.done + 1, spent + effort(work)
    runner.done = 0
    return DONE, 0
