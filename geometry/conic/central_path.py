"""A primal-dual predictor-corrector method that stops *on* the central path of a cone program."""

import math

from geometry.algebra import ZERO, Vec, norm, six, total, vec, with_lane
from geometry.conic.cone_program import (
    ALPHA,
    Program,
    cone_rows,
    factor,
    read_cone,
    respond,
    write_cone,
)
from geometry.conic.hull_steps import cut, gather, line_search, step_length
from geometry.conic.lorentz import (
    Lorentz,
    determinant,
    inverse_step,
    product,
    quotient,
    scaled,
    scaling_of,
    unscaled,
)
from geometry.conic.near_faces import admit_faces, taper
from geometry.jit import kernel
from geometry.tolerances import (
    CENTRED,
    CONE_ATTEMPTS,
    CONE_ITERATIONS,
    CONSISTENT,
    LEAST_SMOOTHING,
    NEARLY_CENTRED,
    TO_BOUNDARY,
)

_GOLDEN = (math.sqrt(5) - 1) / 2
# With a large hull, the solver turns to the near faces when s ∘ z is this close to τ e.
_ROUGHLY_CENTRED = 2.0
# It looks them up after each Newton step, until one is shorter than _SETTLED in the barrier's own
# norm. Rounding may add to that, up to _MOST_NOISE.
_SETTLED, _MOST_NOISE = 1e-6, 0.1
_HULL_ITERATIONS = 300


@kernel
def solve_program(program: Program, point: Vec, unit: float, tau: float) -> bool:
    """Start at a point that is inside any plane, with `unit` a typical α. Leaves Ĝ factored.

    A failed solve is repeated with the rows' multipliers rescaled by factors from 1 to 10, which
    sends the iterates along another route to the same point (Dietz et al., section III-D).
    """
    for attempt in range(CONE_ATTEMPTS):
        _start(program, point, unit * (1.0 + attempt) + tau * _degree(program), attempt)
        followed = _follow_path(program, tau, unit, attempt == 0)
        if followed and (len(program.hulls) == 0 or _settle(program)):
            return True
    return False


@kernel
def _degree(program: Program) -> int:
    return program.linear_count + len(program.scalings)


@kernel
def _start(program: Program, point: Vec, room: float, attempt: int) -> None:
    """α large enough to put the point well inside both shapes, and z centred for that."""
    slacks, s, z, alpha = program.slacks, program.s, program.z, -math.inf
    for i in range(len(slacks)):
        s[i] = slacks[i].constant + total(slacks[i].gradient * six(point, ZERO))
        if i < program.linear_count and slacks[i].gradient[ALPHA] > 0.0:
            alpha = max(alpha, -s[i] / slacks[i].gradient[ALPHA])
    for cone in range(len(program.scalings)):
        head, tail = read_cone(program, cone, s)
        alpha = max(alpha, (norm(tail) - head) / cone_rows(program, cone)[0].gradient[ALPHA])
    alpha += 0.25 * abs(alpha) + 0.25 * room
    program.unknowns = six(point, vec(alpha, 0.0, 0.0))
    for i in range(len(slacks)):
        s[i] += alpha * slacks[i].gradient[ALPHA]
        z[i] = (1.0 + 9.0 * (attempt * (i + 1) * _GOLDEN % 1.0)) / s[i]
    for cone in range(len(program.scalings)):
        values = read_cone(program, cone, s)
        write_cone(program, cone, z, Lorentz(values.head, -values.tail) * (1 / determinant(values)))
    growth = 0.0
    for i in range(len(slacks)):
        growth += z[i] * slacks[i].gradient[ALPHA]
    for i in range(len(slacks)):
        z[i] *= program.cost / growth


@kernel
def _follow_path(program: Program, tau: float, unit: float, corrected: bool) -> bool:
    """A large hull gains faces on the way, and the path is then only followed roughly."""
    feasible, previous, large = False, math.inf, len(program.hulls) > 0
    for _ in range(_HULL_ITERATIONS if large else CONE_ITERATIONS):
        program.tau = max(tau, LEAST_SMOOTHING * (unit + abs(program.unknowns[ALPHA])))
        if large and (corrected or feasible) and cut(program):
            feasible = False
        mean, error = _scale(program)
        if not math.isfinite(mean):
            return False
        if large and feasible and error < (_ROUGHLY_CENTRED if corrected else NEARLY_CENTRED):
            return True
        factor(program)
        if feasible and (error < CENTRED or 0.5 * previous < error < NEARLY_CENTRED):
            return _is_consistent(program)
        previous, target = error if feasible else math.inf, program.tau
        step = _direction(program, target, False)
        if step < 1.0 or error > NEARLY_CENTRED:
            if mean > target:
                target += (1.0 - step) ** (3 if corrected else 1) * (mean - target)
            plain, step = step, _direction(program, target, corrected)
            if corrected and step < 0.5 * plain:  # far from the centre, the corrector can jam
                step = _direction(program, target, False)
        _advance(program, step)
        feasible = step == 1.0
    return False


@kernel
def _settle(program: Program) -> bool:
    """Newton's method on the barrier of the near faces, whose z follows from their s."""
    tau, s, z = program.tau, program.s, program.z
    settled, previous = False, math.inf
    if not gather(program, program.unknowns):
        return False
    for _ in range(_HULL_ITERATIONS):
        if not settled:
            admit_faces(program, program.first_face)
        for i in range(program.first_face, program.linear_count):
            z[i] = tau / s[i]  # centred, so that the step asks only for a balance of forces
        error = _scale(program)[1]
        taper(program)
        factor(program)
        step = _direction(program, tau, False)
        length, noise = step_length(program)
        error = max(error, length)
        if not math.isfinite(error):
            return False
        if error < CENTRED or (settled and 0.5 * previous < error < NEARLY_CENTRED):
            return _is_consistent(program)
        # A look-up rounds each s anew, which would hide the last digits of the forces.
        settled, previous = settled or error < min(_SETTLED + noise, _MOST_NOISE), error
        _advance(program, step if settled else line_search(program, step))
    return False


@kernel
def _is_consistent(program: Program) -> bool:
    """s is updated beside u, not from it, and a wild iterate on the way would part them."""
    worst, size = 0.0, 0.0
    for i in range(len(program.slacks)):
        slack = program.slacks[i]
        terms = slack.gradient * program.unknowns
        worst = max(worst, abs(total(terms) + terms[6] + terms[7] + slack.constant - program.s[i]))
        size = max(size, abs(slack.constant) + abs(program.s[i]) + abs(terms[ALPHA]))
    return worst <= CONSISTENT * size


@kernel
def _scale(program: Program) -> tuple[float, float]:
    """Update W. Returns the mean of s·z, and how far s ∘ z is from τ e."""
    s, z, middle, tau = program.s, program.z, program.middle, program.tau
    products, error = 0.0, 0.0
    for i in range(program.linear_count):
        middle[i] = math.sqrt(s[i] * z[i])
        program.slacks[i].weight = middle[i] / s[i]
        products += s[i] * z[i]
        error = max(error, abs(s[i] * z[i] - tau))
    for cone in range(len(program.scalings)):
        dual = read_cone(program, cone, z)
        scaling = program.scalings[cone] = scaling_of(read_cone(program, cone, s), dual)
        values = scaled(scaling, dual)
        write_cone(program, cone, middle, values)
        square = product(values, values)
        products += square.head
        error = max(error, abs(square.head - tau) + norm(square.tail))
    return products / _degree(program), error / tau


@kernel
def _direction(program: Program, target: float, corrected: bool) -> float:
    """Newton's step to s ∘ z = target e, and how much of it can be taken.

    The corrector takes the second-order term from the direction before.
    """
    middle, aims, changes = program.middle, program.aims, program.changes
    for i in range(program.linear_count):
        second = (aims[i] - changes[i]) * changes[i] if corrected else 0.0
        aims[i] = (target - second) / middle[i] - middle[i]
    for cone in range(len(program.scalings)):
        wanted, values = Lorentz(target, ZERO), read_cone(program, cone, middle)
        if corrected:
            dual = read_cone(program, cone, changes)
            wanted -= product(read_cone(program, cone, aims) - dual, dual)
        write_cone(program, cone, aims, quotient(wanted, values) - values)
    residual = six(ZERO, vec(-program.cost, 0.0, 0.0))
    for i in range(len(changes)):
        changes[i] = aims[i]
        residual += program.slacks[i].gradient * program.z[i]
    for k in range(len(program.steps)):
        program.steps[k] = residual[k]
    respond(program, changes, program.steps)

    shortest = TO_BOUNDARY
    for i in range(program.linear_count):
        shortest = max(shortest, max(-changes[i], changes[i] - aims[i]) / middle[i])
    for cone in range(len(program.scalings)):
        values, dual = read_cone(program, cone, middle), read_cone(program, cone, changes)
        primal = read_cone(program, cone, aims) - dual
        shortest = max(shortest, inverse_step(values, dual), inverse_step(values, primal))
    return TO_BOUNDARY / shortest


@kernel
def _advance(program: Program, step: float) -> None:
    s, z, aims, changes = program.s, program.z, program.aims, program.changes
    for k in range(len(program.steps)):
        moved = program.unknowns[k] + step * program.steps[k]
        program.unknowns = with_lane(program.unknowns, k, moved)
    for i in range(program.linear_count):
        s[i] += step * (aims[i] - changes[i]) / program.slacks[i].weight
        z[i] += step * changes[i] * program.slacks[i].weight
    for cone in range(len(program.scalings)):
        scaling, dual = program.scalings[cone], read_cone(program, cone, changes) * step
        primal = read_cone(program, cone, aims) * step - dual
        write_cone(program, cone, s, read_cone(program, cone, s) + scaled(scaling, primal))
        write_cone(program, cone, z, read_cone(program, cone, z) + unscaled(scaling, dual))
