"""The entry point that steps forwards, for one step or a batch of rollouts."""

from geometry.algebra import Pose, Twist, dot
from geometry.jit import Span, entry, kernel
from geometry.jit.spans import as_floats
from integrators.contacts.hash_table import CacheEntry
from integrators.feedback import Feedback, find_controls, is_held
from integrators.model import Model
from integrators.runner import (
    DIVERGED,
    DONE,
    EFFORT_PER_CALL,
    PAUSED,
    TROUBLED,
    Runner,
    cache_before,
    effort,
    first_cache,
    load_cache,
)
from integrators.step import StateView, row_of, state_at, step, write_state
from integrators.workspace import Report

_LARGEST_SQUARE = 1e60


@kernel
def _is_finite(poses: Span[Pose], velocities: Span[Twist]) -> bool:
    size = 0.0
    for i in range(len(poses)):
        (position, orientation), (linear, angular) = poses[i], velocities[i]
        size += (
            dot(position, position) + orientation.w + dot(linear, linear) + dot(angular, angular)
        )
    return size < _LARGEST_SQUARE


@entry
def run_forward(
    runner: Runner,
    models: Span[Model],
    first_poses: Span[Pose],
    first_velocities: Span[Twist],
    first_joints: Span[float],
    cache: Span[CacheEntry],
    cache_starts: Span[int],
    wrenches: Span[Twist],
    commands: Span[float],
    feedbacks: Span[Feedback],
    poses: Span[Pose],
    velocities: Span[Twist],
    joints: Span[float],
    reports: Span[Report],
    steps: int,
    lead: int,
    recording: bool,
) -> tuple[int, int]:
    """Go on with a batch of rollouts, each `steps` long. Returns a status and the log's length.

    For each rollout, `poses`, `velocities` and `joints` have `lead` states that are left alone,
    then the state after every step. One model serves all rollouts, or each has its own. All
    progress is kept in the runner, so a call that pauses or runs out of memory is simply repeated.
    A feedback, if there is one, writes the controls.
    """
    work, count, log, spent = runner.work, models[0].moving_count, runner.log, 0
    work.recording, states = recording, StateView(poses, velocities, joints)
    while runner.done < len(reports):
        if spent > EFFORT_PER_CALL:
            return PAUSED, 0
        done, item = runner.done, runner.done // steps
        at, work.model = done + (item + 1) * lead, models[item if len(models) > 1 else 0]
        log.resize(reports[done - 1].cache_end if done > 0 else 0)
        load_cache(
            work, cache_before(first_cache(cache, cache_starts, item), log, reports, done, steps)
        )
        if done == item * steps:
            start = state_at(
                work.model, StateView(first_poses, first_velocities, first_joints), item
            )
        else:
            start = state_at(work.model, states, at - 1)
        forces, motors = (
            row_of(wrenches, done, count),
            row_of(commands, done, work.model.motor_count),
        )
        for feedback in feedbacks:
            applied = commands if work.model.jointed else as_floats(wrenches)
            controls = row_of(applied, done, len(applied) // len(reports))
            if is_held(feedback, done):
                for i in range(len(controls)):
                    controls[i] = applied[(done - 1) * len(controls) + i]
            else:
                place = item, done
                find_controls(work.model, feedback, runner.activations, start, place, controls)
        step(work, start, forces, motors)
        write_state(work, state_at(work.model, states, at))
        if not _is_finite(row_of(poses, at, count), row_of(velocities, at, count)):
            return DIVERGED, 0
        for cached in work.cache:
            log.append(cached)
        work.report.cache_end = len(log)
        reports[done] = work.report
        runner.done, spent = done + 1, spent + effort(work)
    runner.done = 0
    for report in reports:
        if report.fell_back or report.overlap > 0.0 or (recording and work.bounded):
            return TROUBLED, len(log)
    return DONE, len(log)
