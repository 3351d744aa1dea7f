"""A predictor-corrector interior-point method for the contact problem, which needs no good guess.

It follows the law of `law` with σ raised by a barrier parameter that falls to zero.
With Nesterov-Todd scaling, eliminating η leaves one non-symmetric 3×3 block for each contact. The
rows of joints go along by damped Newton steps, since the result is only a guess.
"""

import math

from geometry.algebra import X_AXIS, ZERO, Vec, dot, norm
from geometry.conic.lorentz import (
    Lorentz,
    inner,
    inverse_step,
    product,
    quotient,
    scaled,
    scaling_of,
    unscaled,
)
from geometry.jit import kernel
from geometry.tolerances import TO_BOUNDARY
from integrators.solver.island import Island, Row
from integrators.solver.joint_law import linearise_joint_row, row_step, row_velocity
from integrators.solver.law import stiffness_matrix, tangential
from integrators.solver.sparse_lu import assemble, factor, solve_linear, velocity, velocity_step
from integrators.tolerances import DAMPING, FRICTION_BARRIER


@kernel
def enter(island: Island, distance: float) -> None:
    """Start from the current iterate, moved inside the cones by this share of the speed."""
    speed = distance * island.speed
    for node in island.nodes:
        node.interior = node.change
        for member in node.member:
            member.joint_interior = member.joint_change
    for joint_row in island.joint_rows:
        joint_row.interior = joint_row.impulse
    for row in island.rows:
        state, u = row.interior, velocity(island.nodes, row)
        pressure, sideways = max(row.impulse.x, 0.0), tangential(row.impulse)
        if norm(sideways) > row.friction * pressure:
            sideways *= row.friction * pressure / norm(sideways)
        gap = max(u.x, 0.0) + speed
        pressure += (island.heaviest * speed * speed + row.barrier) / gap
        state.impulse = X_AXIS * pressure + sideways
        state.slack = X_AXIS * gap + tangential(u)
        state.slip = norm(tangential(u)) + gap / row.friction if row.friction > 0.0 else 0.0


@kernel
def adopt(island: Island) -> None:
    """Make the interior iterate the current one."""
    for node in island.nodes:
        node.change = node.interior
        for member in node.member:
            member.joint_change = member.joint_interior
    for joint_row in island.joint_rows:
        joint_row.impulse = joint_row.interior
    for row in island.rows:
        row.impulse = row.interior.impulse


@kernel
def _cones(row: Row, impulse: Vec, slack: Vec, slip: float) -> tuple[Lorentz, Lorentz]:
    return Lorentz(row.friction * impulse.x, tangential(impulse)), Lorentz(slip, tangential(slack))


@kernel
def mean_gap(island: Island, step: float) -> float:
    """The mean excess of the complementary products over σ, this far along the step."""
    excess, count = 0.0, 0
    for row in island.rows:
        state = row.interior
        impulse, slack, slip = state.impulse, state.slack, state.slip
        if step > 0.0:
            impulse, slack = impulse + state.impulse_step * step, slack + state.slack_step * step
            slip += state.slip_step * step
        excess += max(impulse.x * slack.x - row.barrier, 0.0)
        count += 1
        if row.friction > 0.0:
            x, s = _cones(row, impulse, slack, slip)
            excess += max(inner(x, s) - FRICTION_BARRIER * row.barrier, 0.0)
            count += 1
    return excess / count


@kernel
def _friction_model(row: Row) -> tuple[Vec, Vec, float, float]:
    """(k, unit heading, S along it, S across):  dβ = … + k μ dλ − S ds,  from W² without η."""
    point, gain = row.interior.scaling
    length, theta = norm(point.tail), gain * gain
    share = 1.0 / (1.0 + 2.0 * length * length)
    heading = point.tail / length if length > 0.0 else ZERO
    return point.tail * (2.0 * point.head * share), heading, theta * share, theta


@kernel
def _scale(row: Row, stiffness: float) -> None:
    state = row.interior
    normal = state.impulse.x / (state.slack.x + state.impulse.x / stiffness)
    drag, heading, along, across = ZERO, ZERO, 0.0, 0.0
    if row.friction > 0.0:
        x, s = _cones(row, state.impulse, state.slack, state.slip)
        state.scaling = scaling_of(x, s)
        state.middle = scaled(state.scaling, s)
        k, heading, along, across = _friction_model(row)
        drag = k * (row.friction / (1.0 + along / stiffness))
        along, across = along / (1.0 + along / stiffness), across / (1.0 + across / stiffness)
    row.law.stiffness = stiffness_matrix(normal, drag, heading, along, across)


@kernel
def _aim(row: Row, u: Vec, target: float, corrected: bool, stiffness: float) -> None:
    """The row's offset, for a step to products of σ + target."""
    state = row.interior
    wanted = target + row.barrier
    if corrected:
        wanted -= state.impulse_step.x * state.slack_step.x
    error = u + state.impulse / stiffness - state.slack
    error += X_AXIS * (state.slack.x - wanted / state.impulse.x)
    row.offset = state.impulse - row.law.stiffness @ error
    if row.friction > 0.0:
        products = Lorentz(target + FRICTION_BARRIER * row.barrier, ZERO)
        if corrected:
            dx, ds = _cones(row, state.impulse_step, state.slack_step, state.slip_step)
            products -= product(unscaled(state.scaling, dx), scaled(state.scaling, ds))
        state.aim = scaled(state.scaling, quotient(products, state.middle) - state.middle)
        k, heading, along, across = _friction_model(row)
        free = state.aim.tail - k * state.aim.head
        parallel = heading * dot(heading, free)
        row.offset += parallel / (1.0 + along / stiffness) + (free - parallel) / (
            1.0 + across / stiffness
        )


@kernel
def _follow(row: Row, u: Vec, du: Vec, stiffness: float) -> float:
    """The row's step, and 1 / the longest share of it that stays inside the cones."""
    state = row.interior
    impulse = row.offset - row.law.stiffness @ du
    state.impulse_step = impulse - state.impulse
    state.slack_step = u + du + impulse / stiffness - state.slack
    state.slip_step = 0.0
    shortest = max(-state.impulse_step.x / state.impulse.x, -state.slack_step.x / state.slack.x)
    if row.friction > 0.0:
        k, _, along, _ = _friction_model(row)
        share = along / state.scaling.gain**4
        state.slip_step = (state.aim.head - row.friction * state.impulse_step.x) * share
        state.slip_step -= dot(k, state.slack_step)
        dx, ds = _cones(row, state.impulse_step, state.slack_step, state.slip_step)
        shortest = max(
            shortest,
            inverse_step(state.middle, unscaled(state.scaling, dx)),
            inverse_step(state.middle, scaled(state.scaling, ds)),
        )
    return shortest


@kernel
def _direction(island: Island, target: float, corrected: bool) -> float:
    nodes, stiffness, shortest = island.nodes, island.stiffness, TO_BOUNDARY
    for row in island.rows:
        _aim(row, velocity(nodes, row), target, corrected, stiffness)
    solve_linear(island)
    for row in island.rows:
        blocked = _follow(row, velocity(nodes, row), velocity_step(nodes, row), stiffness)
        if not blocked <= shortest:
            shortest = blocked if blocked > shortest else math.inf
    return TO_BOUNDARY / shortest


@kernel
def interior_step(island: Island) -> float:
    """One iteration, and the share of the step taken."""
    island.iterations += 1
    adopt(island)
    for row in island.rows:
        _scale(row, island.stiffness)
    for joint_row in island.joint_rows:
        linearise_joint_row(island, joint_row, row_velocity(island.nodes, joint_row), DAMPING)
    assemble(island)
    factor(island.nodes)
    now, plain = mean_gap(island, 0.0), _direction(island, 0.0, False)
    if not plain > 0.0:
        return 0.0
    share = min(mean_gap(island, plain) / now, 1.0) if now > 0.0 else 0.0
    step = _direction(island, now * share**3, True)
    if step > 0.0:
        for node in island.nodes:
            node.interior += node.step * step
            for member in node.member:
                member.joint_interior += member.joint_step * step
        for joint_row in island.joint_rows:
            aim = joint_row.offset - joint_row.slope * row_step(island.nodes, joint_row)
            joint_row.interior += (aim - joint_row.interior) * step
        for row in island.rows:
            state = row.interior
            state.impulse += state.impulse_step * step
            state.slack += state.slack_step * step
            state.slip += state.slip_step * step
    return step
