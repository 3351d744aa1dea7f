"""A policy inside a rollout: some coordinates of the state, through dense layers, to the controls.

    u = centre + limit × tanh((layers(errors) + offset) / limit)

Every layer but the last ends in a tanh. With one layer it is a linear feedback. One that tracks a
plan has a reference and weights for each step, and bounds at which it is clipped.
"""

import math

from geometry.algebra import ZERO, Pose, Twist, compose, conjugate, rotation, six
from geometry.jit import Buffer, Record, Six, Span, kernel
from geometry.jit.spans import as_floats
from geometry.tree import NONE
from integrators.features import feedback_unit
from integrators.joints.kinematics import logarithm, quaternion_at
from integrators.model import Model
from integrators.solver.dense_lu import LANES, clear
from integrators.step import StateView, row_of, state_at
from integrators.tangent import write_rates, write_twist


class Feedback(Record):
    """Spans that are "for each" run over a whole batch, and may be empty."""

    poses: Span[Pose]  # of one reference state, or of one for each rollout, or of the plan
    velocities: Span[Twist]
    joints: Span[float]
    base: int  # a body whose velocity is observed in its own axes, or NONE
    observed: Span[int]  # among the tangent coordinates
    widths: Span[int]  # of the layers' outputs
    weights: Span[Six]  # each layer by columns, with the biases last
    actuated: Span[int]  # in the flattened control
    centres: Span[float]
    limits: Span[float]  # may be infinite
    lower: Span[float]  # empty unless it tracks a plan
    upper: Span[float]
    steps: int  # of a rollout
    hold: int  # the steps for which a control lasts
    offsets: Span[float]  # for each step
    grad_controls: Span[float]  # for each step: the loss's own
    grad_weights: Span[Six]  # for each rollout
    grad_offsets: Span[float]  # for each step


class Activations(Record):
    errors: Buffer[float]  # of the whole state from the reference
    values: Buffer[Six]  # the observed errors, then each layer's outputs, each in whole vectors
    grads: Buffer[Six]
    grad_errors: Buffer[float]


@kernel
def vectors_for(count: int) -> int:
    return (count + LANES - 1) // LANES


@kernel
def is_held(feedback: Feedback, step: int) -> bool:
    """Whether a step, counted over the whole batch, repeats the controls of the one before."""
    return step % feedback.steps % feedback.hold != 0


@feedback_unit
def find_controls(
    model: Model,
    feedback: Feedback,
    kept: Activations,
    state: StateView,
    place: tuple[int, int],
    controls: Span[float],
) -> None:
    """`place` is the number of the rollout, and that of the step over the whole batch."""
    references = StateView(feedback.poses, feedback.velocities, feedback.joints)
    tracks, step = len(feedback.lower) > 0, place[1] % feedback.steps
    own = step if tracks else place[0] * (len(feedback.poses) > model.moving_count)
    reference = state_at(model, references, own)
    _find_errors(model, feedback.base, state, reference, kept.errors)
    length = vectors_for(len(feedback.observed))
    for width in feedback.widths:
        length += vectors_for(width)
    clear(kept.values, length)
    clear(kept.grads, length)
    kept.grad_errors.resize(len(kept.errors))
    numbers, count = as_floats(kept.values), len(feedback.observed)
    for i in range(count):
        numbers[i] = kept.errors[feedback.observed[i]]
    inputs, column = 0, tracks * step * len(feedback.weights) // feedback.steps
    for layer in range(len(feedback.widths)):
        outputs, height = inputs + vectors_for(count), vectors_for(feedback.widths[layer])
        for i in range(height):
            summed = six(ZERO, ZERO) + feedback.weights[column + count * height + i]
            for j in range(count):
                summed += feedback.weights[column + j * height + i] * numbers[inputs * LANES + j]
            kept.values[outputs + i] = summed
        inputs, column, count = outputs, column + (count + 1) * height, feedback.widths[layer]
        for i in range(count if layer < len(feedback.widths) - 1 else 0):
            numbers[inputs * LANES + i] = math.tanh(numbers[inputs * LANES + i])
    offsets = row_of(feedback.offsets, place[1], count)
    for i in range(count):
        command, limit = numbers[inputs * LANES + i], feedback.limits[i]
        command += offsets[i] if len(offsets) > 0 else 0.0
        share = numbers[inputs * LANES + i] = math.tanh(command / limit)
        if len(controls) > 0:
            squashed = limit * share if limit < math.inf else command
            if tracks:
                squashed = min(max(squashed, feedback.lower[i]), feedback.upper[i])
            controls[feedback.actuated[i]] = feedback.centres[i] + squashed


@kernel
def _find_errors(
    model: Model, base: int, state: StateView, reference: StateView, errors: Buffer[float]
) -> None:
    """As `State.minus`."""
    errors.resize(2 * model.dofs)
    for index in range(model.moving_count):
        if model.bodies[index].joint == NONE:
            (position, orientation), (origin, upright) = state.poses[index], reference.poses[index]
            turn, dof = logarithm(compose(orientation, conjugate(upright))), model.bodies[index].dof
            write_twist(errors, dof, Twist(position - origin, turn))
            velocity = state.velocities[index] - reference.velocities[index]
            if index == base:
                axes = rotation(orientation)
                velocity = Twist(velocity.linear @ axes, velocity.angular @ axes)
            write_twist(errors, model.dofs + dof, velocity)
    for joint in model.joints:
        q, v = joint.q_index, joint.v_index
        for axis in range(joint.dofs):
            errors[model.dofs + joint.dof + axis] = (
                state.joints[v + axis] - reference.joints[v + axis]
            )
        if joint.dofs == 1:
            errors[joint.dof] = state.joints[q] - reference.joints[q]
        elif joint.dofs == 3:
            ball, wanted = quaternion_at(state.joints, q), quaternion_at(reference.joints, q)
            write_rates(errors, joint.dof, 3, logarithm(compose(ball, conjugate(wanted))))
