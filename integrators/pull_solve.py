"""A contact solve, backwards: the implicit function theorem on  M Δ = Jᵀ P(u).

With y = (M + Jᵀ D J)⁻ᵀ (d loss / dΔ), the loss changes with anything else as
(J y)·P − y·M Δ  does at a fixed Δ. In particular, d loss / du = −Dᵀ J y.
"""

import math

from geometry.algebra import (
    ZERO,
    Mat,
    Vec,
    absolute,
    angular,
    cross,
    dot,
    largest,
    linear,
    norm,
    six,
)
from geometry.jit import Six, Span, inline, kernel
from geometry.tree import NONE
from integrators.blocks import apply
from integrators.impact import ELASTIC, PLASTIC
from integrators.island import Island, Row
from integrators.sparse import push, substitute, velocity, velocity_step
from integrators.tape import ContactTape, Sensitivity, Tape
from integrators.tolerances import REFINE_ABOVE
from integrators.workspace import CORRECT, IMPACT, Motion, Work

_REFINEMENTS = 3


@inline
def wrench(force: Vec, arm: Vec) -> Six:
    return six(force, cross(arm, force))


@kernel
def is_zero(twist: Six) -> bool:
    return largest(absolute(linear(twist)) + absolute(angular(twist))) == 0.0


@kernel
def pull_coasting(velocity: Six, time: float, by_end: Six) -> tuple[Six, Six]:
    """By the first pose and by the velocity, through `coasting` and the Jacobian of exp."""
    turn, torque = angular(velocity) * time, angular(by_end)
    angle = norm(turn)
    first, second, third = 1.0 - angle**2 / 6, 0.5 - angle**2 / 24, 1 / 6 - angle**2 / 120
    if angle > 1e-3:  # below, the series are exact to rounding and the quotients are not
        first, second = math.sin(angle) / angle, 2.0 * (math.sin(0.5 * angle) / angle) ** 2
        third = (1.0 - first) / angle**2
    once = cross(turn, torque)
    twice = cross(turn, once)
    by_start = six(linear(by_end), torque - once * first + twice * second)
    return by_start, six(linear(by_end), torque - once * second + twice * third) * time


@kernel
def pull_mass(
    motion: Motion, adjoint: Six, change: Six, sums: Span[Sensitivity], index: int
) -> Six:
    """The term −y·M Δ. Returns its derivative by the first pose, which turns the inertia."""
    y, spin = angular(adjoint), angular(change)
    if len(sums) > 0:
        left, right, total = y @ motion.axes, spin @ motion.axes, sums[index].inertia
        sums[index].mass -= dot(linear(adjoint), linear(change))
        sums[index].inertia = Mat(
            total.x - left * right.x, total.y - left * right.y, total.z - left * right.z
        )
    return six(ZERO, cross(spin, motion.inertia @ y) - cross(motion.inertia @ spin, y))


@kernel
def pull_island(work: Work, tape: Tape, island: Island, sums: Span[Sensitivity]) -> None:
    bodies, reached = work.model.bodies, False
    for node in island.nodes:
        record, seed = tape.bodies[node.body], six(ZERO, ZERO)
        if island.stage == CORRECT:
            record.end, seed = pull_coasting(node.change, work.model.dt, record.end)
        elif island.stage == IMPACT:
            seed, record.final = record.final, seed
        else:
            seed, record.velocity = record.velocity, seed
        if island.stage != CORRECT:
            record.free += seed
        node.step = node.best = seed * bodies[node.body].unlocked
        reached |= not is_zero(seed)
    if not reached:
        return
    _solve_adjoint(island)
    for node in island.nodes:
        motion = work.motions[node.body]
        tape.bodies[node.body].start += pull_mass(motion, node.step, node.change, sums, node.body)
    for row in island.rows:
        _pull_row(work, tape, island, row, sums)


@kernel
def _solve_adjoint(island: Island) -> None:
    """From the right-hand side in `step` and `best`, leave y in `step` and Dᵀ J y in `offset`.

    Dᵀ J y multiplies rounding by the stiffness. Where that matters it is refined, as an unknown of
    its own.
    """
    nodes = island.nodes
    substitute(nodes)
    for row in island.rows:
        row.offset = velocity_step(nodes, row) @ row.tangency.stiffness
    for _ in range(_REFINEMENTS if island.stiffness > REFINE_ABOVE * island.lightest else 0):
        for node in nodes:
            node.interior, node.step = node.step, node.best - apply(node.mass_block, node.step)
        for row in island.rows:
            push(nodes, row, -row.offset)
        substitute(nodes)
        for row in island.rows:
            row.offset += velocity_step(nodes, row) @ row.tangency.stiffness
        for node in nodes:
            node.step += node.interior


@kernel
def _reach(work: Work, tape: Tape, index: int) -> ContactTape:
    """A contact's derivatives, which start from zero when the pass first comes to its manifold."""
    number = work.contacts[index].manifold
    if not tape.reached[number]:
        tape.reached[number], manifold = True, work.manifolds[number]
        for record in tape.contacts.part(manifold.first_contact, manifold.last_contact):
            record.normal = record.arm_a = record.arm_b = record.bias = ZERO
            record.rebound = record.softness = 0.0
    return tape.contacts[index]


@kernel
def _spins(work: Work, island: Island, body: int, node: int) -> tuple[Vec, Vec]:
    """A body's angular velocity in this solve, and the angular part of y."""
    spin = ZERO if island.stage == CORRECT else angular(work.motions[body].free)
    if node == NONE:
        return spin, ZERO
    return spin + angular(island.nodes[node].change), angular(island.nodes[node].step)


@kernel
def _pull_row(work: Work, tape: Tape, island: Island, row: Row, sums: Span[Sensitivity]) -> None:
    if row.tangency.stiffness.x.x == 0.0:
        return
    contact, record = work.contacts[row.contact], _reach(work, tape, row.contact)
    pair, moved = (
        work.pairs[work.manifolds[contact.manifold].pair],
        velocity_step(island.nodes, row),
    )
    by_velocity, impulse = row.frame @ -row.offset, row.frame @ row.impulse

    # The law turns with the normal.
    torque = cross(row.impulse, moved) + cross(velocity(island.nodes, row), row.offset)
    record.normal += row.frame @ Vec(0.0, torque.z, -torque.y)
    spin, adjoint = _spins(work, island, pair.a, row.a)
    record.arm_a -= cross(impulse, adjoint) + cross(by_velocity, spin)
    spin, adjoint = _spins(work, island, pair.b, row.b)
    record.arm_b += cross(impulse, adjoint) + cross(by_velocity, spin)
    record.softness += dot(moved, row.tangency.by_softness)

    if island.stage == IMPACT and contact.impact_role == ELASTIC:
        record.normal -= by_velocity * contact.rebound
        record.rebound -= dot(by_velocity, contact.normal)
    elif not (island.stage == IMPACT and contact.impact_role == PLASTIC):
        record.bias += by_velocity
    if island.stage != CORRECT:
        tape.bodies[pair.a].free -= wrench(by_velocity, contact.arm_a)
        tape.bodies[pair.b].free += wrench(by_velocity, contact.arm_b)
    if len(sums) > 0 and row.friction > 0.0:
        share = 0.5 * row.friction * dot(moved, row.tangency.by_friction)
        for body in (pair.a, pair.b):
            sums[body].friction += share / work.model.bodies[body].friction
