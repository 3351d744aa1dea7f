"""Which pairs enter the solve. One that should not would stop a body dead at a seam, or deflect a
near miss; so but for resting contact, a pair enters only when the solved motion overlaps it."""

import math

from geometry.algebra import Frame, dot, linear, norm
from geometry.distance.signed import signed_distance
from geometry.jit import kernel
from geometry.shapes.convex import is_plane
from geometry.tree import NONE
from integrators.contacts.impact import set_biases
from integrators.contacts.narrow_phase import (
    add_manifold,
    add_rounded,
    contacts_of,
    drop_last_manifold,
    measure,
    measure_placed,
    place_pair,
    relative_velocity,
)
from integrators.contacts.shape_cast import cast
from integrators.contacts.warm_start import warm_start_features, warm_start_impulse
from integrators.free_motion import pose_after
from integrators.tolerances import (
    CLOSED,
    GRAZING,
    NEAR,
    ORDERED_ROUNDS,
    REACH,
    SIMULTANEOUS,
    SKIN,
    TOUCHING,
)
from integrators.workspace import MOVE, Manifold, Pair, Work


@kernel
def activate_resting(work: Work) -> bool:
    """Measure the new pairs at the step's start, and activate those that rest on each other."""
    model, count = work.model, len(work.manifolds)
    for index in range(len(work.pairs)):
        pair = work.pairs[index]
        if pair.examined:
            continue
        start_a, start_b = work.motions[pair.a].start, work.motions[pair.b].start
        pair.examined = True
        if model.rounding > 0.0 and add_rounded(work, index, start_a, start_b):
            _activate(work, work.manifolds[len(work.manifolds) - 1])
            continue
        near = max(NEAR * pair.size, REACH * model.smoothing)
        place_pair(work, pair, start_a, start_b)
        guess = warm_start_features(work, pair)
        # Far enough to spare most shape casts their first sample.
        travel = norm(linear(work.motions[pair.a].free - work.motions[pair.b].free)) * model.dt
        pair.distance = measure_placed(work, pair, guess, near + travel)
        pair.normal = pair.touch.normal
        if pair.distance <= near:
            manifold = add_manifold(work, index, MOVE, start_a, start_b)
            manifold.clamped = _is_deep(pair)
            if model.smoothing + model.rounding > 0.0 or _rests(work, pair, manifold):
                _activate(work, manifold)
            else:
                drop_last_manifold(work)
    return len(work.manifolds) > count


@kernel
def _is_deep(pair: Pair) -> bool:
    """Deeper than any step leaves it, so that no ordinary state is near this kink."""
    return pair.distance < -2.0 * max(pair.max_overlap, TOUCHING * pair.size)


@kernel
def _rests(work: Work, pair: Pair, manifold: Manifold) -> bool:
    """Whether a near pair may enter the solve without a shape cast."""
    search, contacts, touch = (
        work.clipper.search,
        contacts_of(work, manifold),
        manifold.outlines.touch,
    )
    on_face = touch.a.face != NONE or touch.b.face != NONE
    if not on_face or pair.distance > CLOSED * pair.size:
        # A face's plane is exact. The tangent plane at an edge is not, and would be felt as a bump.
        leeway = NEAR if on_face else SKIN if _may_have_seams(work, pair) else TOUCHING
        a, b = work.motions[pair.a].previous, work.motions[pair.b].previous
        for contact in contacts:
            speed = dot(contact.normal, relative_velocity(a, contact.arm_a, b, contact.arm_b))
            if max(contact.gap, 0.0) + speed * work.model.dt < -leeway * pair.size:
                return False
    if is_plane(search.a) or (on_face and len(contacts) >= 3):
        return True
    # Pressed together, it must really overlap, and not pass edge by edge.
    depth, normal = 2.0 * GRAZING * pair.size, contacts[0].normal
    if search.a.padding + search.b.padding > depth or 1 in (
        len(search.a.sites),
        len(search.b.sites),
    ):
        return True
    search.b.frame = Frame(
        search.b.frame.origin - normal * (depth + max(pair.distance, 0.0)), search.b.frame.axes
    )
    return signed_distance(search, normal, math.inf, True) < min(pair.distance, 0.0) - 0.5 * depth


@kernel
def _may_have_seams(work: Work, pair: Pair) -> bool:
    """Loose convex bodies have none, which spares a pile most of its shape casts."""
    a, b = work.model.bodies[pair.a], work.model.bodies[pair.b]
    return not (a.dynamic and b.dynamic and len(a.shape.parts) == len(b.shape.parts) == 1)


@kernel
def activate_hits(work: Work, round_number: int) -> bool:
    """Cast the pairs whose velocities changed, and activate those that hit."""
    motions, count, waiting = work.motions, len(work.manifolds), False
    for motion in motions:
        motion.earliest = math.inf
    for pair in work.pairs:
        a, b = motions[pair.a], motions[pair.b]
        if a.changed or b.changed:
            cast(work, pair)
        a.earliest, b.earliest = min(a.earliest, pair.hit_time), min(b.earliest, pair.hit_time)
        waiting |= pair.hit_time < math.inf
    for motion in motions:
        motion.changed = False
    for index in range(len(work.pairs) if waiting else 0):
        pair, bodies = work.pairs[index], work.model.bodies
        latest = max(
            motions[pair.a].earliest if bodies[pair.a].dynamic else 0.0,
            motions[pair.b].earliest if bodies[pair.b].dynamic else 0.0,
        )
        in_turn = (
            round_number >= ORDERED_ROUNDS or pair.hit_time <= latest + SIMULTANEOUS * work.model.dt
        )
        if pair.hit_time < math.inf and in_turn:
            _activate_hit(work, index)
    return len(work.manifolds) > count


@kernel
def _activate_hit(work: Work, index: int) -> None:
    pair = work.pairs[index]
    a, b, time = work.motions[pair.a], work.motions[pair.b], pair.hit_time * pair.timed
    pose_a, pose_b = pose_after(a.start, a.velocity, time), pose_after(b.start, b.velocity, time)
    measure(work, pair, pose_a, pose_b, pair.normal, math.inf)
    manifold = add_manifold(work, index, MOVE, pose_a, pose_b)
    manifold.clamped = time > 0.0 or _is_deep(pair)
    if time > 0.0:
        manifold.time, manifold.predicted_a, manifold.predicted_b = time, a.velocity, b.velocity
    pair.hit_time = math.inf
    _activate(work, manifold)


@kernel
def _activate(work: Work, manifold: Manifold) -> None:
    work.pairs[manifold.pair].manifold_count += 1
    set_biases(work, manifold)
    for contact in contacts_of(work, manifold):
        warm_start_impulse(work, contact)
