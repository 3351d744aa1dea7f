"""The entry point that evaluates a policy outside a rollout."""

from geometry.algebra import Pose, Twist
from geometry.jit import Span, entry
from integrators.adjoint.feedback import controls_vjp
from integrators.feedback import Feedback, find_controls
from integrators.model import Model
from integrators.runner import Runner
from integrators.step import StateView, row_of, state_at


@entry
def evaluate_policy(
    runner: Runner,
    models: Span[Model],
    feedbacks: Span[Feedback],
    poses: Span[Pose],
    velocities: Span[Twist],
    joints: Span[float],
    controls: Span[float],
    grad_controls: Span[float],
    grad_states: Span[float],
) -> None:
    """For a batch of states, each as a rollout of one step. The last two may be empty."""
    model, feedback, kept = models[0], feedbacks[0], runner.activations
    count = len(poses) // model.moving_count
    size = len(controls) // count
    for index in range(count):
        state, place = state_at(model, StateView(poses, velocities, joints), index), (index, index)
        find_controls(model, feedback, kept, state, place, row_of(controls, index, size))
        if len(grad_controls) > 0:
            grad_state = row_of(grad_states, index, 2 * model.dofs)
            seed = row_of(grad_controls, index, size)
            controls_vjp(model, feedback, kept, state, place, seed, grad_state)
