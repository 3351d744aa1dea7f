"""A body's free rotation, backwards. The adjoint of an orientation is a torque in world axes."""

from geometry.algebra import (
    IDENTITY,
    ZERO,
    Mat,
    Twist,
    Vec,
    angular,
    cross,
    dot,
    inverse,
    normalised,
    rotation,
    six,
    sqrt,
)
from geometry.jit import Span, inline, kernel, vjp
from integrators.adjoint.variables import Sums, add_outer, displaced_vjp, inertia_product_vjp
from integrators.free_motion import NO_ENERGY, Turn, half_time, in_world, spin_from
from integrators.workspace import Work

_half_time_vjp = vjp(half_time)


@inline
def _slope(inertia: Mat, middle: Vec, half: float) -> Mat:
    """∂F/∂middle of the midpoint rule,  F = I (middle − rate) + half middle × I middle."""
    return Mat(
        *(
            column + (cross(middle, column) + cross(axis, inertia @ middle)) * half
            for axis, column in zip(IDENTITY, inertia, strict=True)
        )
    )


@kernel
def drift_vjp(
    work: Work, index: int, turns: Span[Turn], spin: Vec, dt: float, grad: Vec, sums: Sums
) -> tuple[Vec, Vec]:
    """The adjoints of the first orientation and of the spin."""
    if len(turns) == 0:
        start, move = displaced_vjp(six(ZERO, spin * dt), Twist(grad, grad))
        return start.angular, move.angular * dt
    inertia, grad_rate = work.model.bodies[index].inertia, grad * 0.0
    for place in range(len(turns) - 1, -1, -1):
        turn = turns[place]
        middle, half = turn.middle, half_time(turn.rate, turn.time)
        # The Cayley map of g turns by  2 (dg + g × dg) / (1 + g·g).
        g, torque = middle * half, grad @ rotation(normalised(turn.orientation))
        grad_g = (torque - cross(g, torque)) * (2.0 / (1.0 + dot(g, g)))
        y = (grad_g * half + grad_rate * 2.0) @ inverse(_slope(inertia, middle, half))
        grad_half = dot(grad_g, middle) - dot(y, cross(middle, inertia @ middle))
        grad_rate = inertia @ y - grad_rate + _half_time_vjp(grad_half, turn.rate, turn.time)[0]
        if sums is not None:
            add_outer(sums, index, y, turn.rate - middle)
            add_outer(sums, index, cross(middle, y), g)
    grad_spin = work.motions[index].axes @ grad_rate
    return grad + cross(grad_spin, spin), grad_spin


@kernel
def carried_spin_vjp(
    work: Work, index: int, end: Mat, spin: Vec, grad: Vec, sums: Sums
) -> tuple[Vec, Vec, Vec]:
    """The adjoints of the first orientation, of the last, and of the spin."""
    body, motion = work.model.bodies[index], work.motions[index]
    inertia, unlocked, momentum = (
        in_world(body.inertia, end),
        angular(body.unlocked),
        motion.inertia @ spin,
    )
    carried = spin_from(inertia, unlocked, momentum)
    before, after = dot(spin, momentum), dot(carried, momentum)
    scale, per_before, per_after = 1.0, 0.0, 0.0
    if after > NO_ENERGY:
        scale = sqrt(before / after)
        per_before, per_after = 0.5 * scale / before, -0.5 * scale / after
    grad_scale = dot(grad, carried)
    y = spin_from(inertia, unlocked, grad * scale + momentum * (grad_scale * per_after))
    grad_momentum = y + (spin * per_before + carried * per_after) * grad_scale
    return (
        inertia_product_vjp(index, motion.inertia, motion.axes, grad_momentum, spin, sums),
        inertia_product_vjp(index, inertia, end, y, -carried, sums),
        motion.inertia @ grad_momentum + momentum * (grad_scale * per_before),
    )
