"""Which pairs enter the solve. One that should not would stop a body dead at a seam, or deflect a
near miss; so but for resting contact, a pair enters only when the solved motion overlaps it."""

import math

from geometry.algebra import linear, norm
from geometry.jit import compilation_unit, kernel
from geometry.surface.records import surface_unit
from geometry.tolerances import MANIFOLD_POINTS
from integrators.contacts.bias import restitution_of, set_biases
from integrators.contacts.convex_cast import latest_struck
from integrators.contacts.narrow_phase import (
    add_manifold,
    add_rounded,
    contacts_of,
    drop_last_manifold,
    measure,
    normal_speed,
    rests,
)
from integrators.contacts.rolling import set_turning, with_middle
from integrators.contacts.shape_cast import cast
from integrators.contacts.surfaces import (
    add_hit_on_surface,
    add_surface_manifolds,
    measure_surface,
    track_side,
)
from integrators.contacts.warm_start import warm_start_features, warm_start_impulse
from integrators.free_motion import displaced, moved_at
from integrators.tasks import ACTIVATE, await_tasks, split, start_tasks
from integrators.tolerances import NEAR, ORDERED_ROUNDS, REACH, SIMULTANEOUS, TOUCHING
from integrators.workspace import KICK, Manifold, Pair, Work


@kernel
def activate_resting(work: Work) -> None:
    """Measure the new pairs at the step's start, and activate those that rest on each other."""
    first = last = len(work.pairs)
    while first > 0 and not work.pairs[first - 1].examined:
        first -= 1
    if split(work, ACTIVATE, first, last):
        _activate_in_threads(work, first, last)
    else:
        activate_resting_among(work, first, last)
    for index in range(first, last):  # these have any number of manifolds, so no thread takes them
        if work.pairs[index].on_surface:
            _activate_resting_on_surface(work, index)


@kernel
def _activate_in_threads(work: Work, first: int, last: int) -> None:
    """Each fills a stretch of its own, and the gaps between those are closed afterwards."""
    manifolds, contacts = work.manifolds, work.contacts
    manifold_count, contact_count = len(manifolds), len(contacts)
    manifolds.resize(manifold_count + last - first)
    contacts.resize(contact_count + (last - first) * MANIFOLD_POINTS)
    for index in range(len(work.motions)):  # lest two threads find it at once
        with_middle(work, index)
    for task in work.tasks:
        task.work[0].manifolds.resize(manifold_count + task.first - first)
        task.work[0].contacts.resize(contact_count + (task.first - first) * MANIFOLD_POINTS)
    start, room = manifold_count - first, (len(manifolds), len(contacts))
    manifolds.resize(manifold_count)
    contacts.resize(contact_count)
    activate_resting_among(work, first, start_tasks(work))
    await_tasks(work)
    manifold_count, contact_count = len(manifolds), len(contacts)
    manifolds.resize(room[0])
    contacts.resize(room[1])
    for task in work.tasks:
        for manifold in manifolds.part(start + task.first, len(task.work[0].manifolds)):
            found, manifold.first_contact = contacts_of(work, manifold), contact_count
            for contact in found:
                contact.manifold = manifold_count
                contacts[contact_count], contact_count = contact, contact_count + 1
            manifold.last_contact = manifold.last_shared = contact_count
            manifold.first_shared = manifold.first_contact
            manifolds[manifold_count], manifold_count = manifold, manifold_count + 1
    manifolds.resize(manifold_count)
    contacts.resize(contact_count)


@compilation_unit
def activate_resting_among(work: Work, first: int, last: int) -> None:
    model = work.model
    for index in range(first, last):
        pair = work.pairs[index]
        start_a, start_b = work.motions[pair.a].start, work.motions[pair.b].start
        if pair.on_surface:
            continue
        pair.examined = True
        if model.rounding > 0.0 and add_rounded(work, index, start_a, start_b):
            _activate(work, work.manifolds[len(work.manifolds) - 1], True)
            continue
        near = max(NEAR * pair.size, REACH * model.smoothing)
        guess = warm_start_features(work, pair)
        # Far enough to spare most shape casts their first sample.
        travel = norm(linear(work.motions[pair.a].free - work.motions[pair.b].free)) * model.dt
        pair.distance = measure(work, pair, start_a, start_b, guess, near + travel)
        pair.normal = pair.touch.normal
        if pair.distance <= near:
            manifold = add_manifold(work, index, start_a, start_b)
            manifold.clamped = _is_deep(pair)
            if model.smoothing + model.rounding > 0.0 or rests(work, pair, manifold):
                _activate(work, manifold, True)
            else:
                drop_last_manifold(work)


@kernel
def _is_deep(pair: Pair) -> bool:
    """Deeper than any step leaves it, so that no ordinary state is near this kink."""
    return pair.distance < -2.0 * max(pair.max_overlap, TOUCHING * pair.size)


@surface_unit
def _activate_resting_on_surface(work: Work, index: int) -> None:
    pair, first = work.pairs[index], len(work.manifolds)
    pose, near = work.motions[pair.b].start, REACH * work.model.smoothing
    track_side(work, pair, pose)
    pair.distance = measure_surface(work, pair, pose, max(NEAR * pair.size, near))
    add_surface_manifolds(work, index, pose, pair.distance, near, True)
    for manifold in work.manifolds.part(first, len(work.manifolds)):
        manifold.clamped = _is_deep(pair)
        _activate(work, manifold, True)


@kernel
def activate_hits(work: Work, round_number: int) -> None:
    """Those that the kick is to stop short. Impacts are left for their turn, with all that follows
    them."""
    motions, bodies, waiting = work.motions, work.model.bodies, False
    for motion in motions:
        motion.earliest = motion.earliest_impact = math.inf
    for pair in work.pairs:
        if pair.hit_time < math.inf:
            waiting, impact_time = True, pair.hit_time if _is_impact(work, pair) else math.inf
            for motion in (motions[pair.a], motions[pair.b]):
                motion.earliest = min(motion.earliest, pair.hit_time)
                motion.earliest_impact = min(motion.earliest_impact, impact_time)
    for index in range(len(work.pairs) if waiting else 0):
        pair, latest, impact_time = work.pairs[index], 0.0, math.inf
        for body in (pair.a, pair.b):
            if bodies[body].dynamic:
                latest = max(latest, motions[body].earliest + SIMULTANEOUS * work.model.dt)
                impact_time = min(impact_time, motions[body].earliest_impact)
        in_turn = round_number >= ORDERED_ROUNDS or pair.hit_time <= latest
        if in_turn and pair.hit_time < impact_time:
            activate_hit(work, index)


@kernel
def _is_impact(work: Work, pair: Pair) -> bool:
    """A plastic hit can just as well take effect over two steps. In a crowd that spares a solve of
    the whole island for each."""
    a, b = work.motions[pair.a], work.motions[pair.b]
    crowded = a.crowded or b.crowded or a.piled or b.piled
    if restitution_of(work, pair) > 0.0:
        return pair.timed and (pair.fast or pair.manifold_count > 0)
    return pair.timed and pair.fast and not crowded


@kernel
def activate_hit(work: Work, index: int) -> None:
    pair = work.pairs[index]
    a, b = work.motions[pair.a], work.motions[pair.b]
    latest = latest_struck(work, pair)
    time = pair.hit_time if pair.timed else latest.clock
    moved_a, moved_b = moved_at(a, time), moved_at(b, time)
    pose_a, pose_b = displaced(a.start, moved_a), displaced(b.start, moved_b)
    first, lasting = (
        len(work.manifolds),
        pair.manifold_count == 0 and not (pair.timed and pair.fast),
    )
    if pair.on_surface:
        add_hit_on_surface(work, index, pose_b)
    else:
        measure(work, pair, pose_a, pose_b, pair.normal, math.inf)
        add_manifold(work, index, pose_a, pose_b)
    pair.hit_time, pair.hit_count, joins = math.inf, pair.hit_count + 1, False
    for manifold in work.manifolds.part(first, len(work.manifolds)):
        manifold.time, manifold.timed, manifold.impact = time, time > latest.clock, latest.impact
        manifold.moved_a, manifold.moved_b = moved_a, moved_b
        manifold.velocity_a, manifold.velocity_b = a.velocity, b.velocity
        manifold.clamped = manifold.timed or _is_deep(pair)
        for contact in contacts_of(work, manifold):
            contact.start_gap -= normal_speed(contact, moved_a, moved_b)
    for manifold in work.manifolds.part(first, len(work.manifolds)):
        _activate(work, manifold, lasting)
        joins |= manifold.joins
    if not (pair.timed or joins):  # no solve follows, after which it would be cast again
        cast(work, pair, 0.0)


@kernel
def _activate(work: Work, manifold: Manifold, lasting: bool) -> None:
    """A lasting contact is likely to go on as it did in the step before."""
    work.pairs[manifold.pair].manifold_count += 1
    if work.stage == KICK:
        set_biases(work, manifold)
        if lasting and manifold.joins:
            set_turning(work, manifold)
        for contact in contacts_of(work, manifold):
            if contact.held:
                warm_start_impulse(work, contact)
