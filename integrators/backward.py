"""The entry point that gives the gradients of a batch of rollouts."""

from geometry.algebra import Pose, Twist
from geometry.jit import Span, entry
from geometry.jit.spans import as_floats
from integrators.adjoint.feedback import controls_vjp
from integrators.adjoint.step import step_vjp
from integrators.adjoint.tape import prepare
from integrators.adjoint.variables import Sensitivity, make_room
from integrators.contacts.hash_table import CacheEntry
from integrators.feedback import Feedback, find_controls, is_held
from integrators.model import Model
from integrators.runner import (
    DONE,
    EFFORT_PER_CALL,
    PAUSED,
    Runner,
    cache_before,
    effort,
    first_cache,
    load_cache,
)
from integrators.step import StateView, row_of, state_at, step
from integrators.tolerances import ACCEPTED
from integrators.workspace import Report


@entry
def run_backward(
    runner: Runner,
    models: Span[Model],
    poses: Span[Pose],
    velocities: Span[Twist],
    joints: Span[float],
    cache: Span[CacheEntry],
    cache_starts: Span[int],
    log: Span[CacheEntry],
    reports: Span[Report],
    wrenches: Span[Twist],
    commands: Span[float],
    feedbacks: Span[Feedback],
    cotangents: Span[float],
    grad_states: Span[float],
    grad_wrenches: Span[Twist],
    grad_commands: Span[float],
    grad_gains: Span[float],
    sums: Span[Sensitivity],
    troubled: Span[bool],
    steps: int,
) -> tuple[int, int]:
    """Go on with the backward pass over the output of `run_forward`, redoing each step.

    `grad_states` starts as the last state's cotangent and ends as the first state's gradient.
    `grad_gains` sums each motor's for kp and for kd.
    """
    work, tape, adjoints, kept = runner.work, runner.tape, runner.adjoints, runner.activations
    count, motors, width = models[0].moving_count, models[0].motor_count, 2 * models[0].dofs
    states, spent = StateView(poses, velocities, joints), 0
    while runner.done < len(troubled) * steps:
        if spent > EFFORT_PER_CALL:
            return PAUSED, 0
        item = runner.done // steps
        index = (2 * item + 1) * steps - 1 - runner.done  # of the step, over the whole batch
        at, work.model = index + item, models[item if len(models) > 1 else 0]
        start, place = state_at(work.model, states, at), (item, index)
        load_cache(
            work, cache_before(first_cache(cache, cache_starts, item), log, reports, index, steps)
        )
        work.recording = True
        step(work, start, row_of(wrenches, index, count), row_of(commands, index, motors))
        for feedback in feedbacks:
            if not is_held(feedback, index):
                find_controls(work.model, feedback, kept, start, place, commands.part(0, 0))
        prepare(work, tape)
        make_room(work, adjoints)
        troubled[item] |= (
            work.report.fell_back or work.report.overlap > 0.0 or reports[index].residual > ACCEPTED
        )

        state, cotangent = row_of(grad_states, item, width), row_of(cotangents, at, width)
        totals = row_of(sums, item, len(work.model.bodies))
        step_vjp(work, tape, adjoints, state, row_of(grad_wrenches, index, count), totals)
        for motor in range(motors):
            command, kp, kd = adjoints.motors[motor]
            grad_commands[index * motors + motor] = command
            grad_gains[2 * (item * motors + motor)] += kp
            grad_gains[2 * (item * motors + motor) + 1] += kd
        for feedback in feedbacks:
            grad = as_floats(row_of(grad_wrenches, index, count))
            grad = row_of(grad_commands, index, motors) if work.model.jointed else grad
            controls_vjp(work.model, feedback, kept, start, place, grad, state)
        for i in range(len(state)):
            state[i] += cotangent[i]
        runner.done, spent = runner.done + 1, spent + effort(work)
    runner.done = 0
    return DONE, 0
