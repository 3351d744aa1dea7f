"""The backward pass's running derivatives of the loss, and its small shared operations.

The pass is linear in these, so it is written once. With floats it carries one loss. With duals,
read as sixteen plain lanes, it carries sixteen rows of a Jacobian at a time.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

from geometry.algebra import (
    Mat,
    Twist,
    Vec,
    angular,
    cross,
    dot,
    larger,
    linear,
    norm,
    partials,
    vec,
)
from geometry.jit import Buffer, Dual, Record, Six, Span, inline, kernel
from geometry.jit.lanes import PARTIALS
from geometry.jit.reverse import leaves
from integrators.contacts.narrow_phase import relative_velocity
from integrators.workspace import Contact, Work


class Sensitivity(Record):
    """With respect to a body's parameters, summed over steps."""

    mass: float  # at a fixed inertia
    inertia: Mat  # only its symmetric part means anything
    centroid: Vec  # at a fixed inertia
    frictions: Vec  # sliding, rolling and spinning
    restitution: float
    size: Vec  # at a fixed mass and inertia
    linear_damping: float
    angular_damping: float
    gravity: Vec  # this body's share
    felt_mass: float
    through_joints: Vec  # the part of `centroid` that moves it against its joints
    joint_damping: Vec  # of the joint to its parent
    joint_friction: Vec
    joint_stiffness: Vec
    armature: Vec


Sums = Span[Sensitivity] | None  # None compiles the parameters away


class BodyAdjoint(Record):
    """With respect to the fields of `Motion`."""

    start: Twist
    given: Twist
    previous: Twist
    free: Twist
    kicked: Twist
    velocity: Twist
    offset: Twist
    middle: Twist
    middle_velocity: Twist
    end: Twist


class LinkAdjoint(Record):
    """With respect to the fields of `Link`. A coordinate's is in its tangent."""

    start: Vec
    end: Vec
    given: Vec
    rate: Vec
    offset: Vec
    bias: Twist
    change: Twist
    applied: Twist
    end_twist: Twist


class ContactAdjoint(Record):
    """With respect to the fields of `Contact`."""

    normal: Vec
    arm_a: Vec
    arm_b: Vec
    start_gap: float
    turning: Vec
    barrier: float
    reached: bool


class Adjoints(Record):
    zero: float
    bodies: Buffer[BodyAdjoint]
    links: Buffer[LinkAdjoint]
    motors: Buffer[Vec]  # the control, kp and kd
    contacts: Buffer[ContactAdjoint]
    reached: Buffer[bool]  # for each manifold: whether its contacts' derivatives are set
    times: Buffer[float]  # for each solve that is an impact
    seeds: Buffer[Twist]  # for one island: d loss / dΔ,
    solution: Buffer[Twist]  # y,
    residuals: Buffer[Twist]
    reactions: Buffer[Vec]  # and Dᵀ J y
    joint_seeds: Buffer[Vec]  # the same four for its joints and their rows
    joint_solution: Buffer[Vec]
    joint_residuals: Buffer[Vec]
    joint_reactions: Buffer[float]


class PairGradient(NamedTuple):
    """With respect to the variables of a contact's duals."""

    offset: Vec
    turn_a: Vec
    turn_b: Vec
    size_a: Vec
    size_b: Vec

    def __add__(self, other: "PairGradient") -> "PairGradient":  # type: ignore[override]
        return PairGradient(*(a + b for a, b in zip(self, other, strict=True)))


PairGradient.TRACED = True  # type: ignore[attr-defined]


@kernel
def make_room(work: Work, adjoints: Adjoints) -> None:
    adjoints.bodies.resize(len(work.motions))
    adjoints.contacts.resize(len(work.contacts))
    adjoints.reached.resize(len(work.manifolds))
    adjoints.times.resize(len(work.islands))
    adjoints.reactions.resize(len(work.rows))
    for twists in (adjoints.seeds, adjoints.solution, adjoints.residuals):
        twists.resize(work.model.moving_count)
    adjoints.links.resize(len(work.motions) if work.model.jointed else 0)
    adjoints.motors.resize(work.model.motor_count)
    adjoints.joint_reactions.resize(len(work.joint_rows))
    for rates in (adjoints.joint_seeds, adjoints.joint_solution, adjoints.joint_residuals):
        rates.resize(len(adjoints.links))


def _vjp(grad_outputs: Any, outputs: Any) -> list[Vec]:
    """From the gradient with respect to duals, in matching tuples, to that for their variables."""
    pairs = list(zip(leaves(grad_outputs), leaves(outputs), strict=True))

    def summed(terms: list[Any]) -> Any:
        return sum(terms[1:], terms[0])

    threes = range(0, PARTIALS, 3)
    if pairs[0][0].is_dual:
        return [summed([partials(x, i) * weight for weight, x in pairs]) for i in threes]
    whole: Dual = summed([x * weight for weight, x in pairs])
    return [partials(whole, i) for i in threes]


@inline
def pair_vjp(grad_outputs: Any, outputs: Any) -> PairGradient:
    return PairGradient(*_vjp(grad_outputs, outputs))


@inline
def is_nonzero(twist: Any) -> bool:
    result, *others = (x.is_nonzero() for x in leaves(twist))
    for other in others:
        result.code = result.builder.or_(result.code, other.code)
    return result


@inline
def magnitude(numbers: Any) -> float:
    """The largest absolute value among them, in any lane."""
    return reduce(larger, (x.magnitude() for x in leaves(numbers)))


@inline
def nothing(zero: float) -> Twist:
    return Twist(vec(zero, zero, zero), vec(zero, zero, zero))


@inline
def wrench(force: Vec, arm: Vec) -> Twist:
    return Twist(force, cross(arm, force))


@inline
def power(grad_velocity: Twist, velocity: Six) -> float:
    return dot(grad_velocity.linear, linear(velocity)) + dot(
        grad_velocity.angular, angular(velocity)
    )


@kernel
def displaced_vjp(move: Six, grad_end: Twist) -> tuple[Twist, Twist]:
    """The adjoints of the first pose and of the displacement, through the Jacobian of exp."""
    turn, (force, torque) = angular(move), grad_end
    angle = norm(turn)
    first, second, third = 1.0 - angle**2 / 6, 0.5 - angle**2 / 24, 1 / 6 - angle**2 / 120
    if angle > 1e-3:  # below, the series are exact to rounding and the quotients are not
        first, second = math.sin(angle) / angle, 2.0 * (math.sin(0.5 * angle) / angle) ** 2
        third = (1.0 - first) / angle**2
    once = cross(turn, torque)
    twice = cross(turn, once)
    grad_start = Twist(force, torque - once * first + twice * second)
    return grad_start, Twist(force, torque - once * second + twice * third)


@kernel
def mass_vjp(work: Work, index: int, adjoint: Twist, change: Six, sums: Sums) -> Vec:
    """The term −y·M Δ / retention. Returns the adjoint of the first turn, which turns M."""
    body, motion = work.model.bodies[index], work.motions[index]
    y, spin = adjoint.angular, angular(change) / body.retention[3]
    if sums is not None:
        along = dot(adjoint.linear, linear(change)) / body.retention[0]
        sums[index].mass -= along
        sums[index].linear_damping += along * body.mass * body.retention_slope[0]
        sums[index].angular_damping += dot(y, motion.inertia @ spin) * body.retention_slope[3]
    return inertia_product_vjp(index, motion.inertia, motion.axes, y, -spin, sums)


@kernel
def inertia_product_vjp(index: int, inertia: Mat, axes: Mat, y: Vec, x: Vec, sums: Sums) -> Vec:
    """The term y·I x, in world axes. Returns the adjoint of a turn of the body."""
    if sums is not None:
        add_outer(sums, index, y @ axes, x @ axes)
    return cross(inertia @ x, y) + cross(inertia @ y, x)


@kernel
def add_outer(sums: Span[Sensitivity], index: int, left: Vec, right: Vec) -> None:
    x, y, z = sums[index].inertia
    sums[index].inertia = Mat(x + left * right.x, y + left * right.y, z + left * right.z)


@kernel
def contact_adjoint(work: Work, adjoints: Adjoints, index: int) -> ContactAdjoint:
    """It starts from zero when the pass first comes to the contact's manifold."""
    number, zero = work.contacts[index].manifold, nothing(adjoints.zero).linear
    if not adjoints.reached[number]:
        manifold = work.manifolds[number]
        for shared in range(manifold.first_shared, manifold.last_shared):
            adjoints.reached[work.contacts[shared].manifold] = True
            record = adjoints.contacts[shared]
            record.normal = record.arm_a = record.arm_b = record.turning = zero
            record.start_gap = record.barrier = zero.x
            record.reached = work.model.smoothing > 0.0  # then they share their barrier
    adjoints.contacts[index].reached = True
    return adjoints.contacts[index]


@kernel
def relative_velocity_vjp(
    contact: Contact, record: ContactAdjoint, twists: tuple[Six, Six], grad: Vec
) -> tuple[Twist, Twist]:
    """Returns the adjoints of the two twists."""
    record.arm_a -= cross(grad, angular(twists[0]))
    record.arm_b += cross(grad, angular(twists[1]))
    return wrench(-grad, contact.arm_a), wrench(grad, contact.arm_b)


@kernel
def normal_speed_vjp(
    contact: Contact, record: ContactAdjoint, twists: tuple[Six, Six], grad: float
) -> tuple[Twist, Twist]:
    record.normal += relative_velocity(twists[0], contact.arm_a, twists[1], contact.arm_b) * grad
    return relative_velocity_vjp(contact, record, twists, contact.normal * grad)


@kernel
def share_of_larger(own: float, other: float) -> float:
    """The derivative of their maximum. A tie is shared."""
    return 0.5 if own == other else 1.0 if own > other else 0.0


@inline
def torque_of(axes: Mat, grad_axes: Mat) -> Vec:
    """The adjoint of a turn of these axes."""
    return cross(axes.x, grad_axes.x) + cross(axes.y, grad_axes.y) + cross(axes.z, grad_axes.z)
