"""Placing a pair for a query, and turning what the query finds into contacts."""

import math

from geometry.algebra import (
    ZERO,
    Frame,
    Mat,
    Pose,
    Vec,
    angular,
    cross,
    dot,
    linear,
    norm,
    rotation,
    six,
    total,
    unit,
)
from geometry.conic.smooth import Meeting, meet
from geometry.distance.search import distance_found
from geometry.distance.signed import between_centres, signed_distance
from geometry.jit import Six, Span, compilation_unit, inline, kernel
from geometry.manifold.clipping import make_manifold
from geometry.manifold.points import CLOSEST, ContactPoint, gap_at
from geometry.shapes.convex import Part, put
from geometry.surface.elements import make_part
from geometry.tree import NONE
from integrators.contacts.hash_table import mix
from integrators.features import rounding_unit
from integrators.tolerances import LEAST_OVERLAP, NEAR, TOUCHING
from integrators.workspace import Contact, Manifold, Pair, Work


@inline
def shape_frame(centre: Vec, axes: Mat, centroid: Vec) -> Frame:
    return Frame(centre - axes @ centroid, axes)


@kernel
def parts_of(work: Work, pair: Pair) -> tuple[Part, Part]:
    shape, b = work.model.bodies[pair.a].shape, work.model.bodies[pair.b].shape.parts[pair.part_b]
    if not pair.on_surface:
        return shape.parts[pair.part_a], b
    make_part(work.element, shape.surface, pair.part_a, b.thickness)
    return work.element.part, b


@kernel
def choose_element(pair: Pair, element: int) -> None:
    """The features of another element are no hint for this one."""
    pair.part_a, pair.touch.a.site = element, NONE


@kernel
def pair_of(work: Work, manifold: Manifold) -> Pair:
    """With the parts that this manifold is between."""
    pair = work.pairs[manifold.pair]
    if pair.on_surface:
        choose_element(pair, manifold.part_a)
    return pair


@kernel
def place_pair(work: Work, pair: Pair, pose_a: Pose, pose_b: Pose) -> None:
    """In world axes about b's centre, so that no digits are lost far from the origin."""
    search, bodies, (a, b) = work.clipper.search, work.model.bodies, parts_of(work, pair)
    offset = pose_a.position - pose_b.position
    put(search.a, a, shape_frame(offset, rotation(pose_a.orientation), bodies[pair.a].centroid))
    put(search.b, b, shape_frame(ZERO, rotation(pose_b.orientation), bodies[pair.b].centroid))


@kernel
def measure(work: Work, pair: Pair, pose_a: Pose, pose_b: Pose, guess: Vec, far: float) -> float:
    """A result above `far` is only a lower bound, and may leave the pair unplaced.

    The parts' balls settle most pairs of two unions, in a fraction of a query's time. A guess of
    zero stands for the line between their centres.
    """
    if far < math.inf and not pair.on_surface:
        bodies, (a, b) = work.model.bodies, parts_of(work, pair)
        arm_a = rotation(pose_a.orientation) @ (a.frame.origin - bodies[pair.a].centroid)
        arm_b = rotation(pose_b.orientation) @ (b.frame.origin - bodies[pair.b].centroid)
        offset = pose_b.position - pose_a.position + arm_b - arm_a
        gap = norm(offset) - a.radius - b.radius
        if gap > max(far, 0.0):
            pair.touch.normal, pair.touch.a.site = unit(offset), NONE
            return gap
    place_pair(work, pair, pose_a, pose_b)
    first = guess if dot(guess, guess) > 0.0 else between_centres(work.clipper.search)
    return measure_placed(work, pair, first, far)


@kernel
def measure_placed(work: Work, pair: Pair, guess: Vec, far: float) -> float:
    search = work.clipper.search
    search.touch = pair.touch
    distance = signed_distance(search, guess, far, pair.touch.a.site != NONE)
    pair.touch = search.touch
    return distance


@inline
def relative_velocity(a: Six, arm_a: Vec, b: Six, arm_b: Vec) -> Vec:
    return linear(b) + cross(angular(b), arm_b) - linear(a) - cross(angular(a), arm_a)


@kernel
def contacts_of(work: Work, manifold: Manifold) -> Span[Contact]:
    return work.contacts.part(manifold.first_contact, manifold.last_contact)


@kernel
def normal_speed(contact: Contact, a: Six, b: Six) -> float:
    """How fast the gap opens at these velocities, or how far with these displacements."""
    return dot(contact.normal, relative_velocity(a, contact.arm_a, b, contact.arm_b))


@kernel
def _open_manifold(work: Work, index: int, pose_a: Pose, pose_b: Pose) -> Manifold:
    manifold = work.manifolds.extend()
    manifold.pair, manifold.stage, manifold.solves_before = index, work.stage, work.solve_count
    manifold.time, manifold.impact, manifold.pose_a, manifold.pose_b = 0.0, NONE, pose_a, pose_b
    manifold.moved_a = manifold.moved_b = six(ZERO, ZERO)
    manifold.timed = manifold.rounded = manifold.clamped = False
    manifold.turns = manifold.retired = manifold.joins = False
    manifold.first_contact = manifold.last_contact = len(work.contacts)
    manifold.first_shared = manifold.last_shared = len(work.contacts)
    manifold.part_a = manifold.closest_part_a = work.pairs[index].part_a
    return manifold


@kernel
def _add_contact(
    work: Work, manifold: Manifold, location: ContactPoint, gap: float, key: int
) -> Contact:
    contact = work.contacts.extend()
    contact.manifold, contact.key = len(work.manifolds) - 1, key
    contact.normal, contact.gap, contact.start_gap = location.normal, gap, gap
    contact.arm_a = location.point_a - (manifold.pose_a.position - manifold.pose_b.position)
    contact.arm_b, contact.barrier, contact.turning = location.point_b, 0.0, ZERO
    contact.wrench = contact.impact_wrench = six(ZERO, ZERO)
    contact.turns = contact.held = contact.bearing = contact.joins = False
    contact.inert = _is_locked(work, work.pairs[manifold.pair], contact)
    manifold.last_contact = manifold.last_shared = len(work.contacts)
    return contact


@kernel
def _is_locked(work: Work, pair: Pair, contact: Contact) -> bool:
    """If locks leave no motion along the normal, they bear the load, and there is no friction."""
    normal, bodies = contact.normal, work.model.bodies
    first = six(normal, cross(contact.arm_a, normal) / pair.size) * bodies[pair.a].unlocked
    second = six(normal, cross(contact.arm_b, normal) / pair.size) * bodies[pair.b].unlocked
    return total(first * first + second * second) <= LEAST_OVERLAP**2


@compilation_unit
def add_manifold(work: Work, index: int, pose_a: Pose, pose_b: Pose) -> Manifold:
    """Right after `measure` at these poses."""
    clipper, pair = work.clipper, work.pairs[index]
    manifold = _open_manifold(work, index, pose_a, pose_b)
    manifold.closest.kind, manifold.closest.touch = CLOSEST, clipper.search.touch
    manifold.distance = distance_found(clipper.search)
    make_manifold(clipper, 0.25 * min(pair.max_overlap, TOUCHING * pair.size), work.model.gravity)
    manifold.outlines = clipper.outlines
    own_key = mix(pair.key, pair.part_a) if pair.on_surface else pair.key
    for point in clipper.points:
        feature, location = point.feature_id, point.location
        key = mix(mix(mix(own_key, 2 * feature.kind + feature.on_a), feature.index), feature.other)
        _add_contact(work, manifold, location, gap_at(location), key).feature_id = feature
    return manifold


@kernel
def rests(work: Work, pair: Pair, manifold: Manifold) -> bool:
    """Whether a near pair may enter the solve without a shape cast. Pressed together, it must
    really overlap, and not pass edge by edge. This moves the placed solids."""
    search, contacts, touch = (
        work.clipper.search,
        contacts_of(work, manifold),
        manifold.outlines.touch,
    )
    a, b, depth, normal = search.a, search.b, 2.0 * NEAR * pair.size, contacts[0].normal
    flat = (touch.a.face != NONE or touch.b.face != NONE) and len(contacts) >= 3
    if flat or min(len(a.sites), len(b.sites)) <= 1 or a.padding + b.padding > depth:
        return True
    distance = manifold.distance
    b.frame = Frame(b.frame.origin - normal * (depth + max(distance, 0.0)), b.frame.axes)
    return signed_distance(search, normal, math.inf, True) < min(distance, 0.0) - 0.5 * depth


@kernel
def drop_last_manifold(work: Work) -> None:
    work.contacts.resize(work.manifolds[len(work.manifolds) - 1].first_contact)
    work.manifolds.resize(len(work.manifolds) - 1)


@kernel
def rounded_meeting(work: Work, pair: Pair) -> tuple[Meeting, bool, float]:
    """Of a placed pair: where it meets, whether by offset, and the size that divides τ if not."""
    search, (a, b) = work.clipper.search, parts_of(work, pair)
    offset = a.offset.linear_count > 0 and b.offset.linear_count > 0
    size = b.radius if math.isinf(a.radius) else a.radius + b.radius
    tau = work.model.rounding if offset else work.model.rounding / size
    return meet(work.program, a, search.a.frame, b, search.b.frame, offset, tau), offset, size


@kernel
def rounded_contact(meeting: Meeting, offset: bool) -> tuple[ContactPoint, float]:
    """The constraint of Dietz et al., divided by the length of its normal."""
    length = norm(meeting.force)
    gap = meeting.value if offset else meeting.value - 1.0
    return ContactPoint(meeting.force / length, meeting.point, meeting.point), gap / length


@rounding_unit
def add_rounded(work: Work, index: int, pose_a: Pose, pose_b: Pose) -> bool:
    """One smoothed contact. False if the pair is so deep in each other that it has no normal."""
    pair = work.pairs[index]
    place_pair(work, pair, pose_a, pose_b)
    meeting, offset, size = rounded_meeting(work, pair)
    location, gap = rounded_contact(meeting, offset)
    if not (math.isfinite(gap) and gap > -size):
        return False
    manifold = _open_manifold(work, index, pose_a, pose_b)
    manifold.rounded = True
    _add_contact(work, manifold, location, gap, mix(pair.key, 0))
    return True
