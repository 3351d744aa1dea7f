"""Impacts, one after another in the order of their times.

After the kick the bodies fly straight. At the earliest contact that closes, an island of closed
contacts is solved with Newton's law,  u⁺ ≥ −e u⁻,  and flies on. It holds the contacts that are
due, each with its pair's e, and those that bear a load, with e = 1 on their tiny u⁻. Any other
contact waits until it closes itself, which passes a blow down a row of balls.

The kinetic energy changes by  Σ P·(u⁻ + u⁺) / 2.  Along a normal that is  λ (1 − e) u⁻ / 2,  which
is not positive, since u⁻ < 0 wherever e < 1. Only friction whose slip reverses can give energy, and
`solver.passivity` then scales the rebound down until it does not.

Bodies whose impacts have used up their budget stop all their remaining hits at once, plastically.
"""

import math

from geometry.jit import kernel
from geometry.tree import NONE
from integrators.contacts.activation import activate_hit, activate_resting
from integrators.contacts.bias import is_forced, rebounds, restitution_of, slowest_impact
from integrators.contacts.broad_phase import update_pairs
from integrators.contacts.convex_cast import latest_struck
from integrators.contacts.narrow_phase import contacts_of, normal_speed
from integrators.contacts.shape_cast import cast, cast_changed_pairs
from integrators.solver.grouping import group, island_of, open_island, solve_island
from integrators.solver.island import Island
from integrators.tolerances import MOST_IMPACTS, SIMULTANEOUS, TOUCHING
from integrators.workspace import IMPACT, Contact, Manifold, Motion, Pair, Work


@kernel
def resolve_impacts(work: Work) -> None:
    work.stage = IMPACT
    for motion in work.motions:
        motion.kicked = motion.velocity
    for _ in range(MOST_IMPACTS * (len(work.pairs) + 1)):
        index, time = _next_contact(work)
        if _activate_hits_before(work, time):
            continue
        if index == NONE:
            return
        _strike(work, work.contacts[index], time)
        update_pairs(work)
        activate_resting(work)
        cast_changed_pairs(work)
    work.report.fell_back = True


@kernel
def _is_spent(work: Work, pair: Pair) -> bool:
    return max(work.motions[pair.a].effort, work.motions[pair.b].effort) >= MOST_IMPACTS


@kernel
def _gap_line(work: Work, pair: Pair, contact: Contact) -> tuple[float, float]:
    """(g, u), for which the gap is  g + u × time."""
    a, b = work.motions[pair.a], work.motions[pair.b]
    gap = contact.start_gap + normal_speed(contact, a.offset, b.offset)
    return gap, normal_speed(contact, a.velocity, b.velocity)


@kernel
def _closing_time(work: Work, pair: Pair, contact: Contact) -> float:
    """Infinity if it stays open in this step, or if a solve already sees to it."""
    latest = latest_struck(work, pair)
    if contact.bearing or contact.inert or (contact.held and latest.impact == NONE):
        return math.inf
    gap, speed = _gap_line(work, pair, contact)
    closes = speed < -slowest_impact(work, pair) and gap + speed * work.model.dt < 0.0
    return max(gap / -speed, latest.clock) if closes else math.inf


@kernel
def _next_contact(work: Work) -> tuple[int, float]:
    """Those that close at once go in the order of their causes, so rounding decides nothing."""
    first, earliest, least = NONE, math.inf, math.inf
    for manifold in work.manifolds:
        if manifold.retired:
            continue
        pair = work.pairs[manifold.pair]
        for index in range(manifold.first_contact, manifold.last_contact):
            time = rank = _closing_time(work, pair, work.contacts[index])
            latest = latest_struck(work, pair)
            if time < latest.clock + SIMULTANEOUS * work.model.dt:
                rank = float(latest.impact - work.solve_count)
            if rank < least:
                first, earliest, least = index, time, rank
    return first, earliest


@kernel
def _activate_hits_before(work: Work, time: float) -> bool:
    """The earliest, which may prevent the others, and all that are near or to stop at once."""
    first, count = NONE, len(work.manifolds)
    for index in range(len(work.pairs)):
        pair = work.pairs[index]
        if pair.hit_time < math.inf and (_is_spent(work, pair) or not pair.timed):
            _activate(work, index)
        elif pair.hit_time < math.inf and pair.hit_time <= time:
            first, time = index, pair.hit_time
    if first != NONE:
        _activate(work, first)
    return len(work.manifolds) > count


@kernel
def _activate(work: Work, index: int) -> None:
    """A body that spins by radians can touch at points that already part. Since no impact then
    follows, the cast must go on from there."""
    pair, closing, first = work.pairs[index], math.inf, len(work.contacts)
    activate_hit(work, index)
    manifold = work.manifolds[len(work.manifolds) - 1]
    for contact in work.contacts.part(first, len(work.contacts)):
        closing = min(closing, _closing_time(work, pair, contact))
    if manifold.timed and closing > manifold.time + SIMULTANEOUS * work.model.dt:
        cast(work, pair, manifold.time)


@kernel
def _strike(work: Work, trigger: Contact, time: float) -> None:
    """Apply the law to the island of a contact that closes at about this time."""
    _choose_contacts(work, time)
    group(work)
    root = island_of(work, work.manifolds[trigger.manifold])
    island = open_island(work)
    _set_time(work, island, root, time)
    at = root.first_manifold
    while at != NONE:
        manifold, at = work.manifolds[at], work.manifolds[at].next
        for contact in contacts_of(work, manifold):
            if contact.joins:
                _set_law(work, work.pairs[manifold.pair], contact, island.time)
    solve_island(work, island, root, True)
    at = root.first_manifold
    while at != NONE:
        manifold, at = work.manifolds[at], work.manifolds[at].next
        _settle(work, manifold)


@kernel
def _choose_contacts(work: Work, time: float) -> None:
    for manifold in work.manifolds:
        pair, manifold.joins = work.pairs[manifold.pair], False
        if manifold.retired:
            continue
        for contact in contacts_of(work, manifold):
            blow, (gap, speed) = contact.blow, _gap_line(work, pair, contact)
            blow.gap, blow.speed = gap + speed * time, speed
            closing = speed < -slowest_impact(work, pair) and not (contact.bearing or contact.inert)
            blow.due = closing and blow.gap <= TOUCHING * pair.size
            stopped = _is_spent(work, pair) and _closing_time(work, pair, contact) < math.inf
            contact.joins = blow.due or contact.bearing or stopped
            manifold.joins |= contact.joins


@kernel
def _set_time(work: Work, island: Island, root: Motion, time: float) -> None:
    """At which the due gaps are closed in least squares, so that a flat landing is no kink."""
    moment, weight, latest, at = 0.0, 0.0, root, root.first_manifold
    while at != NONE:
        manifold, at = work.manifolds[at], work.manifolds[at].next
        struck = latest_struck(work, work.pairs[manifold.pair])
        latest = struck if (struck.clock, struck.impact) > (latest.clock, latest.impact) else latest
        for contact in contacts_of(work, manifold):
            if contact.blow.due:
                moment += contact.blow.gap * contact.blow.speed
                weight += contact.blow.speed**2
    closed = time - moment / weight
    island.time = min(max(closed, latest.clock), work.model.dt)
    island.timed, island.follows = (
        island.time == closed,
        latest.impact if closed < latest.clock else NONE,
    )


@kernel
def _set_law(work: Work, pair: Pair, contact: Contact, time: float) -> None:
    """A step's velocity is the true one at its middle. So at a steady acceleration the law holds
    for  u + c,  with c = kick × (time / dt − ½),  and an elastic ball keeps its height."""
    blow, a, b = contact.blow, work.motions[pair.a], work.motions[pair.b]
    blow.gap = _gap_line(work, pair, contact)[0] + blow.speed * time
    blow.kick = normal_speed(contact, a.kicked - a.previous, b.kicked - b.previous)
    blow.steady, spent = is_forced(work, pair, blow.kick), _is_spent(work, pair)
    blow.lead = blow.kick * (time / work.model.dt - 0.5) if blow.steady else 0.0
    blow.restitution = restitution_of(work, pair)
    rebound = -blow.restitution * (blow.speed + blow.lead) - blow.lead
    elastic = blow.due and blow.restitution > 0.0 and not spent
    blow.bounces = elastic and rebounds(work, pair, contact, rebound)
    if not blow.bounces:
        blow.restitution = 1.0 if contact.bearing and not spent else 0.0
        blow.steady, blow.lead = False, 0.0
    contact.bias = blow.restitution * (blow.speed + blow.lead) + blow.lead


@kernel
def _settle(work: Work, manifold: Manifold) -> None:
    """After the solve: what stays closed bears a load, and what bounced is cast afresh."""
    pair, bounced = work.pairs[manifold.pair], False
    for contact in contacts_of(work, manifold):
        if contact.joins:
            speed, blow = _gap_line(work, pair, contact)[1], contact.blow
            opens = speed > blow.restitution * abs(blow.speed) + slowest_impact(work, pair)
            contact.bearing = not blow.bounces and (not opens or _is_spent(work, pair))
            bounced |= blow.bounces
    if bounced and work.model.rounding == 0.0:
        manifold.retired = True
        pair.manifold_count -= 1
