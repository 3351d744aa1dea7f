"""Contacts that turn: rolling, pivoting, and riding on a body that spins.

A step's velocity is that of its middle, but its contacts are found at its start. If they stuck
there, all that turns would drift outwards at first order. So each contact is located again, on the
same features, after half a step without forces. What its velocity gains by then is a bias in the
law. Taking that from the velocity before the kick keeps a fast top stable; the one after does not.
"""

import math

from geometry.algebra import ZERO, Pose, Vec, angular, cross, dot, linear, norm, rotation, six
from geometry.distance.features import better_normal, converge
from geometry.distance.search import Search, Touch
from geometry.jit import compilation_unit, kernel
from geometry.manifold.points import CLOSEST, CORNER, DISC, locate
from geometry.tolerances import MANIFOLD_POINTS
from geometry.tree import NONE
from integrators.contacts.bias import slowest_impact
from integrators.contacts.narrow_phase import (
    contacts_of,
    pair_of,
    parts_of,
    place_pair,
    relative_velocity,
)
from integrators.free_motion import carried_spin, drift, keeps_momentum
from integrators.tolerances import LEAP, NEAR
from integrators.workspace import Contact, Manifold, Motion, Pair, Work


@compilation_unit
def set_turning(work: Work, manifold: Manifold) -> None:
    pair, search = pair_of(work, manifold), work.clipper.search
    if manifold.rounded or (manifold.clamped and not manifold.timed) or not _may_turn(work, pair):
        return
    a, b, contacts = (
        with_middle(work, pair.a),
        with_middle(work, pair.b),
        contacts_of(work, manifold),
    )
    place_pair(work, pair, a.middle, b.middle)
    manifold.middle_outlines = manifold.outlines
    outlines = manifold.middle_outlines
    if contacts[0].feature_id.kind != CLOSEST and not _follow(search, outlines.touch):
        return
    for contact in contacts:
        contact.middle_id = contact.feature_id
        if contact.middle_id.kind == CLOSEST and not _follow(search, contact.middle_id.touch):
            continue
        normal, point_a, arm_b = locate(
            search.a, search.b, outlines, outlines.touch.normal, contact.middle_id
        )
        arm_a = point_a - (a.middle.position - b.middle.position)
        # Where features are nearly parallel the point leaps, and says nothing about the step.
        if min(norm(arm_a - contact.arm_a), norm(arm_b - contact.arm_b)) < LEAP * pair.size:
            first = relative_velocity(a.given, contact.arm_a, b.given, contact.arm_b)
            middle = relative_velocity(a.middle_velocity, arm_a, b.middle_velocity, arm_b)
            tilt = dot(normal - contact.normal, middle)
            contact.turning = middle - first + contact.normal * tilt
            contact.slips = _slips(contact, a, b, first, work.model.dt)
            if contact.slips:
                contact.turning = contact.normal * dot(contact.normal, contact.turning)
            if _is_overtaken(pair, manifold, contact, dot(contact.normal, first) * work.model.dt):
                contact.inert, contact.held, contact.joins = True, False, False
            contact.turns = manifold.turns = True


@kernel
def _slips(contact: Contact, a: Motion, b: Motion, velocity: Vec, dt: float) -> bool:
    """Sliding friction acts at the start, against the slip there. A contact that sticks also seems
    to slip there, but only at second order."""
    spin_a, spin_b = angular(a.given), angular(b.given)
    bend = dot(spin_a, spin_a) * norm(contact.arm_a) + dot(spin_b, spin_b) * norm(contact.arm_b)
    return norm(cross(velocity, contact.normal)) > bend * dt + 2.0 * norm(contact.turning)


@kernel
def _is_overtaken(pair: Pair, manifold: Manifold, contact: Contact, change: float) -> bool:
    """The next point of a rolling rim seems to come down, but the lowest point gets there first."""
    feature, outlines = contact.feature_id, manifold.outlines
    own = outlines.a if feature.on_a else outlines.b
    on_rim = feature.kind == CORNER and own.kind == DISC and own.tilted
    next_to_lowest = on_rim and feature.index in (1, MANIFOLD_POINTS - 1)
    return next_to_lowest and NEAR * pair.size < contact.gap < -change


@kernel
def _may_turn(work: Work, pair: Pair) -> bool:
    """The bias is of second order in the motion, and on a plane in the spin alone."""
    a, b = work.motions[pair.a].given, work.motions[pair.b].given
    speed = (norm(angular(a)) + norm(angular(b))) * pair.size
    if parts_of(work, pair)[0].radius < math.inf:
        speed += norm(linear(b - a))
    return speed > slowest_impact(work, pair)


@kernel
def with_middle(work: Work, index: int) -> Motion:
    body, motion, dt = work.model.bodies[index], work.motions[index], work.model.dt
    if not motion.has_middle:
        (position, orientation), velocity, spin = motion.start, linear(motion.given), ZERO
        if index < work.model.moving_count:
            spin = angular(motion.given)
            orientation = drift(body, orientation, spin, 0.5 * dt, None)
            if keeps_momentum(body):
                spin = carried_spin(body, motion, rotation(orientation), spin)
        motion.middle = Pose(position + velocity * (0.5 * dt), orientation)
        motion.middle_velocity, motion.has_middle = six(velocity, spin), True
    return motion


@kernel
def _follow(search: Search, touch: Touch) -> bool:
    """Move the normal of these features to where the solids are now."""
    if touch.a.face == NONE and touch.b.face == NONE:
        return converge(search.a, search.b, touch)
    touch.normal = better_normal(search.a, search.b, touch)
    return True
