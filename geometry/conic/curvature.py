"""Second derivatives of a point on the central path, seeded, by one adjoint solve.

Differentiating the optimality conditions twice along a path of poses gives the same linear system
as once, with right-hand sides that are quadratic in the first derivatives:

    e = 2 ẑ′ ∘ ẑ′ / √τ − W⁻¹ G ξ″        ξ″ = −2 θ × r′ + θ × (θ × r)       r = x − position
    r = Σ F″                            F″ = 2 θ × (Σ zᵢ′ gᵢ) + θ × (θ × F)

for each shape's turn θ and force F. This is (11) to (13) of Dietz et al., for any cones.
A face of a large hull multiplies the first term of e by its `bend`.
"""

import math

from geometry.algebra import (
    ZERO,
    Twist,
    Vec,
    cross,
    dot,
    linear,
    partial,
    values,
    variables,
)
from geometry.conic.cone_program import ALPHA, Program, read_cone, respond, unscale
from geometry.conic.smooth import Meeting, Response, force_on
from geometry.jit import Dual, Record, Span, kernel

POSE_PAIR = 12


class Seed(Record):
    """Weights of the value and of the twelve entries of the normal."""

    value: float
    a: Twist
    b: Twist


@kernel
def _add(rows: Span[Dual], a: Dual, b: Dual) -> None:
    for i in range(POSE_PAIR):
        rows[i] += b * partial(a, i)


@kernel
def _add_dot(rows: Span[Dual], a: Vec, b: Vec) -> None:
    for k in range(3):
        _add(rows, a[k], b[k])


@kernel
def second_derivative(
    program: Program,
    response: Response,
    meeting: Meeting,
    arms: tuple[Vec, Vec],
    seed: Seed,
    rows: Span[Dual],
) -> None:
    """Add a matrix whose symmetric part is the Hessian. `arms` are the duals r of both shapes."""
    levers = cross(seed.b.angular, arms[1]) - cross(seed.a.angular, arms[0])
    grad_force = seed.b.linear - seed.a.linear + values(levers)
    grad_point = cross(values(meeting.force), seed.b.angular - seed.a.angular)
    _add_dot(rows, meeting.force * 2.0, levers)

    adjoint, steps = program.changes, program.steps
    for i in range(len(adjoint)):
        adjoint[i] = program.slacks[i].of_b * dot(grad_force, linear(program.slacks[i].gradient))
    for k in range(len(steps)):
        steps[k] = -grad_point[k] if k < ALPHA else 0.0
    steps[ALPHA] = -seed.value * program.cost
    unscale(program, adjoint)
    respond(program, adjoint, steps)

    first, weight = response.changes, 2.0 / math.sqrt(program.tau)
    for i in range(program.linear_count):
        _add(rows, first[i] * (weight * program.slacks[i].bend * adjoint[i]), first[i])
    for cone in range(len(program.scalings)):
        change, share = read_cone(program, cone, first), read_cone(program, cone, adjoint) * weight
        _add(rows, change.head, change.head * share.head + 2.0 * dot(share.tail, change.tail))
        _add_dot(rows, change.tail, change.tail * share.head)

    unscale(program, adjoint)
    for side in range(2):
        of_b, turn, arm = side == 1, variables(ZERO, 6 * side + 3), arms[side]
        grad_turned_force = grad_force * (1.0 * side) - Vec(steps[0], steps[1], steps[2])
        force = force_on(program, response.multipliers, of_b) * 2.0
        force += cross(turn, force_on(program, program.z, of_b))
        moved = arm * 2.0 - cross(turn, values(arm))
        lever = cross(moved, force_on(program, adjoint, of_b)) + cross(force, grad_turned_force)
        _add_dot(rows, turn, lever)
