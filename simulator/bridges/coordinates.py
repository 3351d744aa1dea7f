"""Gradients between tangent coordinates and the arrays of a state, which hold quaternions."""

import numpy as np

from geometry.checks import Array
from geometry.rotations import conjugate, product
from simulator.layout import Layout
from simulator.trajectory import Trajectory


def grad_tangents(
    layout: Layout,
    run: Trajectory,
    grad_q: Array,
    grad_v: Array,
    grad_joint_q: Array,
    grad_joint_v: Array,
) -> tuple[Array, Array]:
    """The cotangent and the body cotangent that `backward` takes."""
    lead, places = run.q.shape[:-2], layout.joint_places
    on_bodies = np.empty((*lead, layout.body_tangent_size))
    poses, velocities = np.moveaxis(layout.halves(on_bodies), -3, 0)
    poses[..., :3], velocities[:] = grad_q[..., :3], grad_v
    poses[..., 3:] = _grad_turn(run.q[..., 3:], grad_q[..., 3:])

    cotangent = np.zeros((*lead, layout.tangent_size))
    cotangent[..., places[layout.scalar_v]] = grad_joint_q[..., layout.scalar_q]
    cotangent[..., places[layout.ball_v]] = _grad_turn(
        run.joint_q[..., layout.ball_q], grad_joint_q[..., layout.ball_q]
    )
    cotangent[..., layout.dofs + places] = grad_joint_v
    return cotangent, on_bodies


def grad_coordinates(
    layout: Layout, q: Array, joint_q: Array, grad_tangent: Array
) -> tuple[Array, Array, Array, Array]:
    """With respect to a batch's q, v, joint_q and joint_v. The rows of links are never read."""
    positions, velocities = np.split(grad_tangent, 2, axis=-1)
    roots, own = layout.roots, positions[:, layout.root_places]
    grad_q, grad_v = np.zeros(q.shape), np.zeros((len(q), *layout.velocity_shape))
    grad_q[:, roots, :3], grad_v[:, roots] = own[..., :3], velocities[:, layout.root_places]
    grad_q[:, roots, 3:] = _grad_quaternion(q[:, roots, 3:], own[..., 3:])

    grad_joint_q, moves = np.empty(joint_q.shape), positions[:, layout.joint_places]
    grad_joint_q[:, layout.scalar_q] = moves[:, layout.scalar_v]
    grad_joint_q[:, layout.ball_q] = _grad_quaternion(
        joint_q[:, layout.ball_q], moves[:, layout.ball_v]
    )
    return grad_q, grad_v, grad_joint_q, velocities[:, layout.joint_places]


def _grad_turn(quaternion: Array, grad: Array) -> Array:
    """A unit quaternion r changes by ½ (0, dθ) ⊗ r, so grad_θ = ½ vec(grad_r ⊗ r*)."""
    return product(grad, conjugate(quaternion))[..., 1:] / 2


def _grad_quaternion(quaternion: Array, grad_turn: Array) -> Array:
    """Any r turns by dθ = 2 vec(dr ⊗ r*) / |r|², so grad_r = 2 (0, grad_θ) ⊗ r / |r|²."""
    pure = np.insert(grad_turn, 0, 0, axis=-1)
    return 2 * product(pure, quaternion) / (quaternion**2).sum(-1, keepdims=True)
