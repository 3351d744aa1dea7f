"""A contact solve, backwards: the implicit function theorem on  M Δ = Jᵀ P(u).

With y = (M + Jᵀ D J)⁻ᵀ (d loss / dΔ), the loss changes with anything else as
(J y)·P − y·M Δ  does at a fixed Δ. In particular, d loss / du = −Dᵀ J y.
"""

import math

from geometry.algebra import (
    X_AXIS,
    Y_AXIS,
    Z_AXIS,
    ZERO,
    Twist,
    Vec,
    angular,
    cross,
    dot,
    linear,
    norm,
    six,
)
from geometry.jit import Six, Span, compilation_unit, kernel
from geometry.tree import NONE
from integrators.adjoint.impacts import impact_law_vjp, impact_time_vjp, twists_before
from integrators.adjoint.transposed import row_velocity, solve_transposed, spread
from integrators.adjoint.trees import seed_joint, trees_vjp
from integrators.adjoint.variables import (
    Adjoints,
    Sensitivity,
    Sums,
    contact_adjoint,
    displaced_vjp,
    is_nonzero,
    mass_vjp,
    nothing,
    power,
    relative_velocity_vjp,
    share_of_larger,
)
from integrators.contacts.narrow_phase import relative_velocity
from integrators.solver.island import ROLLING, SLIDING, Island, Row
from integrators.solver.rows import frictions_of, wrench_in_world
from integrators.solver.sparse_lu import velocity
from integrators.tolerances import ACCEPTED
from integrators.workspace import CORRECT, IMPACT, KICK, Pair, Work


@compilation_unit
def island_vjp(work: Work, adjoints: Adjoints, number: int, sums: Sums) -> None:
    island, zero, reached = work.islands[number], nothing(adjoints.zero), False
    nodes = island.nodes
    for i in range(len(nodes)):
        body, seed = adjoints.bodies[nodes[i].body], zero
        if nodes[i].jointed:
            seed_joint(work, adjoints, number, i, sums)
            reached |= is_nonzero(adjoints.joint_seeds[i])
        if island.stage == KICK:
            seed, body.velocity = body.velocity, zero
            body.free += seed
        elif island.stage == IMPACT:
            seed = body.velocity - body.offset * island.time
            adjoints.times[number] -= power(body.offset, nodes[i].change)
        else:
            body.end, seed = displaced_vjp(nodes[i].change * work.model.dt, body.end)
            seed *= work.model.dt
        adjoints.seeds[i] = adjoints.solution[i] = seed * work.model.bodies[nodes[i].body].unlocked
        reached |= is_nonzero(seed)
    if reached:
        solve_transposed(island, adjoints)
        for i in range(len(nodes) if island.weighted else 0):
            if len(nodes[i].member) > 0:
                continue
            index, change = nodes[i].body, nodes[i].change
            scaled = six(linear(change), angular(change) * nodes[i].inertia_factor)
            turn = mass_vjp(work, index, adjoints.solution[i], scaled, sums)
            adjoints.bodies[index].start += Twist(zero.linear, turn)
        for i in range(len(island.rows)):
            if island.rows[i].law.stiffness.x.x != 0.0:
                _row_vjp(work, adjoints, number, i, sums)
        if island.jointed:
            trees_vjp(work, adjoints, island, sums)
    if island.stage == IMPACT:
        impact_time_vjp(work, adjoints, number)


@kernel
def _row_vjp(work: Work, adjoints: Adjoints, number: int, index: int, sums: Sums) -> None:
    island = work.islands[number]
    row, stage, y = island.rows[index], island.stage, adjoints.solution
    contact, record = work.contacts[row.contact], contact_adjoint(work, adjoints, row.contact)
    manifold, moved = work.manifolds[contact.manifold], row_velocity(row, y)
    pair, normal = work.pairs[manifold.pair], contact.normal
    reaction = adjoints.reactions[index] if island.refinements else moved @ row.law.stiffness
    grad, impulse = wrench_in_world(row, -reaction), wrench_in_world(row, row.impulse)

    for node, jacobian in ((row.a, row.jacobian_a), (row.b, row.jacobian_b)):
        if island.jointed and node != NONE:
            adjoints.seeds[node] -= spread(jacobian, reaction)

    a, b = twists_before(work, island, row)
    if row.a != NONE:
        a += island.nodes[row.a].change
        record.arm_a -= cross(impulse.linear, y[row.a].angular)
    if row.b != NONE:
        b += island.nodes[row.b].change
        record.arm_b += cross(impulse.linear, y[row.b].angular)
    on_a, on_b = relative_velocity_vjp(contact, record, (a, b), grad.linear)
    if row.kind == SLIDING:  # the law turns with the normal
        torque = cross(row.impulse, moved) + cross(velocity(island.nodes, row), reaction)
        record.normal += row.frame.y * torque.z - row.frame.z * torque.y
    else:
        record.normal += cross(
            _angular_row_torque(work, adjoints, island, row, (a, b), grad), normal
        )
        on_a = Twist(on_a.linear, on_a.angular - grad.angular)
        on_b = Twist(on_b.linear, on_b.angular + grad.angular)

    kept = island.share if row.closed else 1.0
    record.normal += grad.linear * (row.bias * kept)
    grad_bias, body_a, body_b = reaction.x * -kept, adjoints.bodies[pair.a], adjoints.bodies[pair.b]
    if stage == IMPACT:
        body_a.velocity, body_b.velocity = body_a.velocity + on_a, body_b.velocity + on_b
        impact_law_vjp(work, adjoints, number, row, grad_bias, sums)
    elif row.bias == contact.start_gap / work.model.dt:
        record.start_gap += grad_bias / work.model.dt
    if stage == KICK:
        body_a.free, body_b.free = body_a.free + on_a, body_b.free + on_b
        record.turning += grad.linear * island.share
        if row.barrier > 0.0:
            record.barrier += dot(moved, row.law.wrt_barrier) / row.copies
    if sums is not None and row.friction > 0.0:
        _friction_vjp(work, pair, row, dot(moved, row.law.wrt_friction), sums)
    if sums is not None and row.kind == SLIDING and stage != CORRECT:
        _absent_friction_vjp(work, adjoints, island, row, angular(b - a), sums)


@kernel
def _angular_row_torque(
    work: Work, adjoints: Adjoints, island: Island, row: Row, twists: tuple[Six, Six], grad: Twist
) -> Vec:
    """The adjoint of a turn of the frame, for a row that does not see all of either velocity."""
    contact, moved = work.contacts[row.contact], nothing(adjoints.zero)
    for node, arm, side in ((row.a, contact.arm_a, -1.0), (row.b, contact.arm_b, 1.0)):
        if node != NONE:
            shift, turn = adjoints.solution[node]
            moved += Twist(shift + cross(turn, arm), turn) * side
    sliding = relative_velocity(twists[0], contact.arm_a, twists[1], contact.arm_b)
    sliding += contact.turning * island.share if island.stage == KICK else ZERO
    force, torque = wrench_in_world(row, row.impulse)
    result = cross(force, moved.linear) + cross(torque, moved.angular)
    return (
        result + cross(grad.linear, sliding) + cross(grad.angular, angular(twists[1] - twists[0]))
    )


@kernel
def _friction_vjp(work: Work, pair: Pair, row: Row, grad: float, sums: Span[Sensitivity]) -> None:
    """Sliding friction is the geometric mean of the two bodies', and the others are the larger."""
    for index, other_index in ((pair.a, pair.b), (pair.b, pair.a)):
        own, other = work.model.bodies[index], work.model.bodies[other_index]
        if row.kind == SLIDING:
            share = X_AXIS * (0.5 * math.sqrt(other.friction / own.friction))
        elif row.kind == ROLLING:
            share = Y_AXIS * share_of_larger(own.rolling_friction, other.rolling_friction)
        else:
            share = Z_AXIS * share_of_larger(own.spinning_friction, other.spinning_friction)
        sums[index].frictions += share * (grad * row.copies / row.lever)


@kernel
def _absent_friction_vjp(
    work: Work, adjoints: Adjoints, island: Island, row: Row, spin: Vec, sums: Span[Sensitivity]
) -> None:
    """A rolling or spinning friction of 0 has no row. Raised, it would act against the spin."""
    contact, moved = work.contacts[row.contact], nothing(adjoints.zero).angular
    pair = work.pairs[work.manifolds[contact.manifold].pair]
    frictions = frictions_of(work.model.bodies[pair.a], work.model.bodies[pair.b], island.stage)
    for node, side in ((row.a, -1.0), (row.b, 1.0)):
        if node != NONE:
            moved += adjoints.solution[node].angular * side
    spinning = contact.normal * dot(spin, contact.normal)
    for axis, part in ((Y_AXIS, spin - spinning), (Z_AXIS, spinning)):
        if dot(frictions, axis) == 0.0 and norm(part) * pair.size > ACCEPTED * island.speed:
            grad = axis * (dot(moved, part) * -row.impulse.x * row.copies / norm(part))
            sums[pair.a].frictions += grad
            sums[pair.b].frictions += grad
