"""A contact solve, backwards: the implicit function theorem on  M Δ = Jᵀ P(u).

With y = (M + Jᵀ D J)⁻ᵀ (d loss / dΔ), the loss changes with anything else as
(J y)·P − y·M Δ  does at a fixed Δ. In particular, d loss / du = −Dᵀ J y.
"""

from geometry.algebra import ZERO, Twist, Vec, angular, cross, dot, vec
from geometry.jit import Span, inline, kernel
from geometry.tree import NONE
from integrators.adjoint.variables import (
    Adjoints,
    ContactAdjoint,
    Sums,
    is_nonzero,
    mass_vjp,
    nothing,
    pose_after_vjp,
    power,
    wrench,
)
from integrators.contacts.impact import ELASTIC, PLASTIC
from integrators.solver.blocks import Block, Jacobian
from integrators.solver.island import Island, Node, Row
from integrators.solver.sparse_lu import velocity
from integrators.workspace import CORRECT, IMPACT, Work


@kernel
def island_vjp(work: Work, adjoints: Adjoints, island: Island, sums: Sums) -> None:
    nodes, zero, reached = island.nodes, nothing(adjoints.zero), False
    for i in range(len(nodes)):
        body, seed = adjoints.bodies[nodes[i].body], zero
        if island.stage == CORRECT:
            body.end, seed = pose_after_vjp(nodes[i].change, work.model.dt, body.end)
        else:
            if island.stage == IMPACT:
                seed, body.final = body.final, zero
            else:
                seed, body.velocity = body.velocity, zero
            body.free += seed
        adjoints.seeds[i] = adjoints.solution[i] = seed * work.model.bodies[nodes[i].body].unlocked
        reached |= is_nonzero(seed)
    if not reached:
        return
    _solve_adjoint(island, adjoints)
    for i in range(len(nodes) if island.weighted else 0):
        index = nodes[i].body
        turn = mass_vjp(work, index, adjoints.solution[i], nodes[i].change, sums)
        adjoints.bodies[index].start += Twist(zero.linear, turn)
    for i in range(len(island.rows)):
        if island.rows[i].law.stiffness.x.x != 0.0:
            _row_vjp(work, adjoints, island, i, sums)


@inline
def _transposed(block: Block, x: Twist) -> Twist:
    """blockᵀ x"""
    sums = [power(x, column) for column in block]
    return Twist(vec(*sums[:3]), vec(*sums[3:]))


@inline
def _divide_transposed(factors: Block, x: Twist) -> Twist:
    """By (L U)ᵀ, for the result of `blocks.decompose`."""
    y = [*x.linear, *x.angular]
    for k in range(6):
        for j in range(k):
            y[k] = y[k] - y[j] * factors[k][j]
        y[k] = y[k] * factors[k][k]
    for k in reversed(range(5)):
        for j in range(k + 1, 6):
            y[k] = y[k] - y[j] * factors[k][j]
    return Twist(vec(*y[:3]), vec(*y[3:]))


@kernel
def _substitute_transposed(nodes: Span[Node], x: Span[Twist]) -> None:
    for i in range(len(nodes)):
        for entry in nodes[i].entries:
            x[entry.node] -= _transposed(entry.upper, x[i])
    for i in range(len(nodes) - 1, -1, -1):
        rest = x[i]
        for entry in nodes[i].entries:
            rest -= _transposed(entry.lower, x[entry.node])
        x[i] = _divide_transposed(nodes[i].diagonal, rest)


@inline
def _along(jacobian: Jacobian, y: Twist) -> Vec:
    return vec(*(power(y, row) for row in jacobian))


@inline
def _spread(jacobian: Jacobian, impulse: Vec) -> Twist:
    sums = [dot(Vec(*(row[i] for row in jacobian)), impulse) for i in range(6)]
    return Twist(vec(*sums[:3]), vec(*sums[3:]))


@kernel
def _moved(row: Row, y: Span[Twist]) -> Vec:
    """J y"""
    if row.a == NONE:
        return _along(row.jacobian_b, y[row.b])
    moved = _along(row.jacobian_a, y[row.a])
    return moved if row.b == NONE else moved + _along(row.jacobian_b, y[row.b])


@kernel
def _solve_adjoint(island: Island, adjoints: Adjoints) -> None:
    """Dᵀ J y multiplies rounding by the stiffness. Where that matters it is an unknown of its own,
    in `reactions`, and both are refined."""
    nodes, rows, y, z = island.nodes, island.rows, adjoints.solution, adjoints.reactions
    _substitute_transposed(nodes, y)
    if island.refinements == 0:
        return
    for i in range(len(rows)):
        z[i] = _moved(rows[i], y) @ rows[i].law.stiffness
    residuals = adjoints.residuals
    for _ in range(island.refinements):
        for i in range(len(nodes)):
            residuals[i] = adjoints.seeds[i] - _transposed(nodes[i].mass_block, y[i])
        for i in range(len(rows)):
            for node, jacobian in (
                (rows[i].a, rows[i].jacobian_a),
                (rows[i].b, rows[i].jacobian_b),
            ):
                if node != NONE:
                    residuals[node] -= _spread(jacobian, z[i])
        _substitute_transposed(nodes, residuals)
        for i in range(len(rows)):
            z[i] += _moved(rows[i], residuals) @ rows[i].law.stiffness
        for i in range(len(nodes)):
            y[i] += residuals[i]


@kernel
def _reach(work: Work, adjoints: Adjoints, index: int) -> ContactAdjoint:
    """A contact's derivatives, which start from zero when the pass first comes to its manifold."""
    number, zero = work.contacts[index].manifold, nothing(adjoints.zero).linear
    if not adjoints.reached[number]:
        adjoints.reached[number], manifold = True, work.manifolds[number]
        for record in adjoints.contacts.part(manifold.first_contact, manifold.last_contact):
            record.normal = record.arm_a = record.arm_b = record.bias = zero
            record.lift = record.rebound = record.barrier = zero.x
            record.reached = work.model.smoothing > 0.0  # then they share their barrier
    adjoints.contacts[index].reached = True
    return adjoints.contacts[index]


@kernel
def _row_vjp(work: Work, adjoints: Adjoints, island: Island, index: int, sums: Sums) -> None:
    row, stage = island.rows[index], island.stage
    contact, record = work.contacts[row.contact], _reach(work, adjoints, row.contact)
    pair, moved = work.pairs[work.manifolds[contact.manifold].pair], _moved(row, adjoints.solution)
    reaction = adjoints.reactions[index] if island.refinements else moved @ row.law.stiffness
    grad_velocity, impulse = -(row.frame @ reaction), row.frame @ row.impulse

    # The law turns with the normal.
    torque = cross(row.impulse, moved) + cross(velocity(island.nodes, row), reaction)
    record.normal += row.frame.y * torque.z - row.frame.z * torque.y
    for is_b in (False, True):
        body, node, arm = (pair.b, row.b, contact.arm_b) if is_b else (pair.a, row.a, contact.arm_a)
        spin = ZERO if stage == CORRECT else angular(work.motions[body].free)
        if node != NONE:
            spin += angular(island.nodes[node].change)
        grad_arm, side = cross(grad_velocity, spin), 1.0 if is_b else -1.0
        if node != NONE:
            grad_arm += cross(impulse, adjoints.solution[node].angular)
        if is_b:
            record.arm_b += grad_arm
        else:
            record.arm_a -= grad_arm
        if stage != CORRECT:
            adjoints.bodies[body].free += wrench(grad_velocity * side, arm)

    if row.barrier > 0.0:
        record.barrier += dot(moved, row.law.wrt_barrier)
    if row.push > 0.0 and island.share < 1.0:  # the bias's normal part was scaled
        grad_velocity -= contact.normal * (
            dot(grad_velocity, contact.normal) * (1.0 - island.share)
        )
        record.normal += grad_velocity * (row.push * (1.0 - island.share))
    if stage == IMPACT and contact.impact_role == ELASTIC:
        record.normal -= grad_velocity * contact.rebound
        record.rebound -= dot(grad_velocity, contact.normal)
    elif not (stage == IMPACT and contact.impact_role == PLASTIC):
        record.bias += grad_velocity
        if contact.bounces and island.lifts:
            record.normal -= grad_velocity * (contact.lift / work.model.dt)
            record.lift -= dot(grad_velocity, contact.normal) / work.model.dt
    if sums is not None and row.friction > 0.0:
        share = 0.5 * row.friction * dot(moved, row.law.wrt_friction)
        for body in (pair.a, pair.b):
            sums[body].friction += share / work.model.bodies[body].friction
