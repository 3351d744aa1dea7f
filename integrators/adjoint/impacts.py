"""An impact, backwards: its law, and its time."""

from geometry.algebra import ZERO, six
from geometry.jit import Six, kernel
from geometry.tree import NONE
from integrators.adjoint.variables import (
    Adjoints,
    Sums,
    contact_adjoint,
    is_nonzero,
    normal_speed_vjp,
    share_of_larger,
)
from integrators.solver.island import SLIDING, Island, Row
from integrators.solver.rows import base_velocity
from integrators.workspace import Work


@kernel
def twists_before(work: Work, island: Island, row: Row) -> tuple[Six, Six]:
    """The velocities of a row's bodies without its solve. No solve changes one that has no node."""
    pair = work.pairs[work.manifolds[work.contacts[row.contact].manifold].pair]
    a, b = work.motions[pair.a], work.motions[pair.b]
    return (
        base_velocity(a, island.stage) if row.a == NONE else island.nodes[row.a].base,
        base_velocity(b, island.stage) if row.b == NONE else island.nodes[row.b].base,
    )


@kernel
def impact_law_vjp(
    work: Work, adjoints: Adjoints, number: int, row: Row, grad_bias: float, sums: Sums
) -> None:
    """bias = e (u + c) + c,  with c = kick × (time / dt − ½)"""
    island, blow, dt = work.islands[number], row.blow, work.model.dt
    contact, record = work.contacts[row.contact], adjoints.contacts[row.contact]
    pair = work.pairs[work.manifolds[contact.manifold].pair]
    a, b, twists = (
        adjoints.bodies[pair.a],
        adjoints.bodies[pair.b],
        twists_before(work, island, row),
    )
    on_a, on_b = normal_speed_vjp(contact, record, twists, grad_bias * blow.restitution)
    a.velocity, b.velocity = a.velocity + on_a, b.velocity + on_b
    if blow.steady:
        first, second = work.motions[pair.a], work.motions[pair.b]
        kicks = first.kicked - first.previous, second.kicked - second.previous
        grad_lead = grad_bias * (1.0 + blow.restitution)
        adjoints.times[number] += grad_lead * (blow.kick / dt)
        on_a, on_b = normal_speed_vjp(contact, record, kicks, grad_lead * (island.time / dt - 0.5))
        a.kicked, b.kicked = a.kicked + on_a, b.kicked + on_b
        a.previous, b.previous = a.previous - on_a, b.previous - on_b
    if sums is not None and blow.bounces:
        own, other = work.model.bodies[pair.a].restitution, work.model.bodies[pair.b].restitution
        grad_restitution = grad_bias * (blow.speed + blow.lead)
        sums[pair.a].restitution += grad_restitution * share_of_larger(own, other)
        sums[pair.b].restitution += grad_restitution * share_of_larger(other, own)


@kernel
def impact_time_vjp(work: Work, adjoints: Adjoints, number: int) -> None:
    """time = −Σ g u / Σ u²  over the due contacts, whose gaps are  g + u × time."""
    island, grad_time, weight = work.islands[number], adjoints.times[number], 0.0
    if island.follows != NONE:
        adjoints.times[island.follows] += grad_time
    if not (island.timed and is_nonzero(grad_time)):
        return
    for row in island.rows:
        weight += row.blow.speed**2 if row.blow.due and row.kind == SLIDING else 0.0
    for row in island.rows:
        if not (row.blow.due and row.kind == SLIDING):
            continue
        contact, record = work.contacts[row.contact], contact_adjoint(work, adjoints, row.contact)
        pair, blow = work.pairs[work.manifolds[contact.manifold].pair], row.blow
        a, b, none = adjoints.bodies[pair.a], adjoints.bodies[pair.b], six(ZERO, ZERO)
        grad_gap = grad_time * (-blow.speed / weight)
        record.start_gap += grad_gap
        offsets = (
            none if row.a == NONE else island.nodes[row.a].offset,
            none if row.b == NONE else island.nodes[row.b].offset,
        )
        on_a, on_b = normal_speed_vjp(contact, record, offsets, grad_gap)
        a.offset, b.offset = a.offset + on_a, b.offset + on_b
        grad_speed = grad_time * (-(blow.gap + blow.speed * island.time) / weight)
        on_a, on_b = normal_speed_vjp(contact, record, twists_before(work, island, row), grad_speed)
        a.velocity, b.velocity = a.velocity + on_a, b.velocity + on_b
