"""A policy inside a rollout, backwards."""

from geometry.algebra import ZERO, Twist, cross, rotation, six
from geometry.jit import Span, kernel
from geometry.jit.spans import as_floats
from geometry.tree import NONE
from integrators.adjoint.kinematics import logarithm_vjp
from integrators.features import feedback_unit
from integrators.feedback import Activations, Feedback, is_held, vectors_for
from integrators.model import Model
from integrators.solver.dense_lu import LANES, lane_sum
from integrators.step import StateView, row_of
from integrators.tangent import read_rates, read_twist, write_rates, write_twist


@feedback_unit
def controls_vjp(
    model: Model,
    feedback: Feedback,
    kept: Activations,
    state: StateView,
    place: tuple[int, int],
    grad_controls: Span[float],
    grad_state: Span[float],
) -> None:
    """Right after `find_controls`. It adds to the adjoints of the state and of the weights.

    A held step only hands its adjoint to the step before, in the place of that one's offsets.
    """
    numbers, grads, count = as_floats(kept.values), as_floats(kept.grads), len(feedback.actuated)
    outputs, column = len(kept.values) - vectors_for(count), len(feedback.weights)
    direct = row_of(feedback.grad_controls, place[1], len(grad_controls))
    grad_offsets = row_of(feedback.grad_offsets, place[1], count)
    for i in range(count):
        entry = feedback.actuated[i]
        grad_offsets[i] += grad_controls[entry] + (direct[entry] if len(direct) > 0 else 0.0)
    if is_held(feedback, place[1]):
        for i in range(count):
            feedback.grad_offsets[(place[1] - 1) * count + i] = grad_offsets[i]
            grad_offsets[i] = 0.0
        return
    for i in range(count):
        at = outputs * LANES + i
        grads[at] = grad_offsets[i] = grad_offsets[i] * (1.0 - numbers[at] ** 2)
    weights, grad_weights = feedback.weights, row_of(feedback.grad_weights, place[0], column)
    for layer in range(len(feedback.widths) - 1, -1, -1):
        height = vectors_for(feedback.widths[layer])
        count = feedback.widths[layer - 1] if layer > 0 else len(feedback.observed)
        inputs, column = outputs - vectors_for(count), column - (count + 1) * height
        for j in range(count):
            summed, value = six(ZERO, ZERO), numbers[inputs * LANES + j]
            for i in range(height):
                summed += weights[column + j * height + i] * kept.grads[outputs + i]
                grad_weights[column + j * height + i] += kept.grads[outputs + i] * value
            grads[inputs * LANES + j] = lane_sum(summed) * (1.0 - value**2 if layer > 0 else 1.0)
        for i in range(height):
            grad_weights[column + count * height + i] += kept.grads[outputs + i]
        outputs = inputs
    for i in range(len(kept.grad_errors)):
        kept.grad_errors[i] = 0.0
    for i in range(len(feedback.observed)):
        kept.grad_errors[feedback.observed[i]] = grads[i]
    _errors_vjp(model, feedback.base, state, kept)
    for i in range(len(grad_state)):
        grad_state[i] += kept.grad_errors[i]


@kernel
def _errors_vjp(model: Model, base: int, state: StateView, kept: Activations) -> None:
    """In place."""
    errors, grads = kept.errors, kept.grad_errors
    for index in range(model.moving_count):
        if model.bodies[index].joint == NONE:
            dof = model.bodies[index].dof
            force, torque = read_twist(grads, dof)
            torque = logarithm_vjp(read_twist(errors, dof).angular, torque)
            if index == base:
                seen, grad = (
                    read_twist(errors, model.dofs + dof),
                    read_twist(grads, model.dofs + dof),
                )
                axes = rotation(state.poses[index].orientation)
                torque += axes @ (
                    cross(grad.linear, seen.linear) + cross(grad.angular, seen.angular)
                )
                write_twist(grads, model.dofs + dof, Twist(axes @ grad.linear, axes @ grad.angular))
            write_twist(grads, dof, Twist(force, torque))
    for joint in model.joints:
        if joint.dofs == 3:
            turn, own = read_rates(errors, joint.dof, 3, 0.0), read_rates(grads, joint.dof, 3, 0.0)
            write_rates(grads, joint.dof, 3, logarithm_vjp(turn, own))
