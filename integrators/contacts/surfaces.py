"""The contacts of a convex part with a surface.

They lie on the planes of flat nodes and on creases, and each of those gets a manifold of its own.
No other edge takes part, so none can be felt. `geometry.surface.masks` says which points count.
"""

import math
from typing import NamedTuple

from geometry.algebra import Frame, Pose, Vec, dot, largest, norm, place, rotation, sign, unit
from geometry.distance.signed import between_centres
from geometry.jit import kernel
from geometry.manifold.points import CLOSEST
from geometry.surface.elements import FIRST_EDGE, coincide, element_of, plane_facing
from geometry.surface.grid import depth_in
from geometry.surface.masks import is_highest, is_on_face, is_seam
from geometry.surface.nearest import nearest_element, plane_over
from geometry.surface.probes import first_triangle
from geometry.surface.records import corners_of, surface_unit
from geometry.surface.walk import aim, is_flat, least_distance, relative
from geometry.tolerances import MERGE_DISTANCE, PROBE
from geometry.tree import NONE
from integrators.contacts.narrow_phase import (
    add_manifold,
    choose_element,
    contacts_of,
    drop_last_manifold,
    measure_placed,
    place_pair,
    rests,
    shape_frame,
)
from integrators.tolerances import FLATNESS, NEAR, RISE, RISE_PER_REACH, STEEPEST_RISE, TOUCHING
from integrators.workspace import CORRECT, Contact, Manifold, Pair, Work


class Moment(NamedTuple):
    """A pair whose manifolds are being made."""

    pair: int
    pose: Pose  # of b
    distance: float
    first_contact: int


@kernel
def frame_on_surface(work: Work, pair: Pair, pose: Pose) -> Frame:
    """That of b's shape, in the surface's."""
    ground, centroid = work.motions[pair.a], work.model.bodies[pair.b].centroid
    frame = shape_frame(pose.position, rotation(pose.orientation), centroid)
    return relative(Frame(ground.start.position, ground.axes), frame)


@kernel
def aim_at(work: Work, pair: Pair, pose: Pose) -> None:
    bodies, flat = work.model.bodies, FLATNESS * min(pair.max_overlap, TOUCHING * pair.size)
    part = bodies[pair.b].shape.parts[pair.part_b]
    aim(work.walk, bodies[pair.a].shape.surface, part, frame_on_surface(work, pair, pose), flat)
    work.walk.crossed = pair.crossed


@surface_unit
def track_side(work: Work, pair: Pair, pose: Pose) -> None:
    """Of b's poses in the order of their times. The first marks the pair as examined.

    A sheet has no inside that would tell that a part has got through. A cast lets that happen only
    when its budgets run out, but then the part must come back.
    """
    bodies, pair.crossed = work.model.bodies, NONE
    surface, part = bodies[pair.a].shape.surface, bodies[pair.b].shape.parts[pair.part_b]
    centre = place(frame_on_surface(work, pair, pose), part.frame.origin)
    length = norm(centre - pair.centre) if pair.examined else 0.0
    if length > 0.0 and depth_in(surface, pair.centre) < 0.0:
        way = (centre - pair.centre) / length
        leaf = first_triangle(surface, work.walk.on_ray, pair.centre, way, length)[1]
        pair.crossed = NONE if leaf == NONE else plane_facing(surface, leaf, pair.centre)
    if pair.crossed == NONE:
        pair.centre, pair.examined = centre, True


@surface_unit
def measure_surface(work: Work, pair: Pair, pose: Pose, far: float) -> float:
    """As `measure`, with b at this pose. The pair is left with the nearest element."""
    aim_at(work, pair, pose)
    distance, element = nearest_element(work.walk, far)
    choose_element(pair, element)
    return distance


@kernel
def is_watched(work: Work, pair: Pair, element: int) -> bool:
    """Whether the element has contacts in this step already."""
    walk, at = work.walk, pair.last_manifold if work.stage != CORRECT else NONE
    while at != NONE:
        manifold = work.manifolds[at]
        same = coincide(walk.surface, (manifold.part_a, element), walk.search.b, walk.flat)
        if same and not manifold.retired:
            return True
        at = manifold.earlier
    return False


@surface_unit
def add_surface_manifolds(
    work: Work, index: int, pose: Pose, distance: float, near: float, resting: bool
) -> None:
    """Right after `measure_surface`, for the elements within `near` and those that may be resting.

    Unless `resting`, the nearest element gets a contact whatever the masks say.
    """
    pair, first = work.pairs[index], len(work.manifolds)
    first_contact, nearest = len(work.contacts), pair.part_a
    near = max(near, 0.5 * TOUCHING * pair.size)
    if distance > max(near, NEAR * pair.size):
        return
    buried, least = distance < 0.0 and plane_over(work.walk) != NONE, math.inf
    if not buried:
        _add_near(work, Moment(index, pose, distance, first_contact), near)
    for contact in work.contacts.part(first_contact, len(work.contacts)):
        least = min(least, contact.gap)
    tolerance = 0.5 * min(pair.max_overlap, TOUCHING * pair.size)
    if least > distance + tolerance and distance <= near:
        _measure_element(work, pair, nearest, pose, math.inf)
        manifold = add_manifold(work, index, work.motions[pair.a].start, pose)
        if resting and not rests(work, pair, manifold):
            drop_last_manifold(work)
    for at in range(first, len(work.manifolds)):
        manifold = work.manifolds[at]
        manifold.first_shared, manifold.last_shared = first_contact, len(work.contacts)
        manifold.earlier, pair.last_manifold = pair.last_manifold, at


@surface_unit
def add_hit_on_surface(work: Work, index: int, pose: Pose) -> None:
    """With b where it hits. All the new manifolds are timed by the element that it hits."""
    pair, first = work.pairs[index], len(work.manifolds)
    distance = measure_surface(work, pair, pose, math.inf)
    add_surface_manifolds(work, index, pose, distance, max(distance, 0.0), False)
    distance = _measure_element(work, pair, pair.hit_element, pose, math.inf)
    for manifold in work.manifolds.part(first, len(work.manifolds)):
        manifold.distance, manifold.closest.touch = distance, pair.touch
        manifold.closest_part_a = pair.hit_element


@kernel
def _measure_element(work: Work, pair: Pair, element: int, pose: Pose, far: float) -> float:
    choose_element(pair, element)
    place_pair(work, pair, work.motions[pair.a].start, pose)
    return measure_placed(work, pair, between_centres(work.clipper.search), far)


@kernel
def _add_near(work: Work, moment: Moment, near: float) -> None:
    """A flat node gives its plane. Below it, only creases are left to find."""
    size, walk, surface = work.pairs[moment.pair].size, work.walk, work.walk.surface
    at = flat_until = 0
    while at < len(surface.nodes):
        node, creased = surface.nodes[at], surface.slabs[at].relief > walk.flat
        # As between two bodies, what is near depends on the smaller one.
        reach = max(near, NEAR * min(largest(node.high - node.low), size))
        if (at < flat_until and not creased) or least_distance(walk, at, reach) >= reach:
            at = node.end
            continue
        if at >= flat_until and is_flat(walk, at):
            _add_plane(work, moment, at)
            flat_until = node.end
        for edge in range(3 if node.item != NONE else 0):
            if surface.triangles[node.first_leaf].reliefs[edge] > walk.flat:
                _add_edge(work, moment, at, edge, reach)
        at += 1


@kernel
def _opens(work: Work, moment: Moment, element: int, reach: float) -> bool:
    """Add an element's manifold if it is in reach. One that has contacts gets more only if it is
    the deepest, for then those have failed."""
    pair = work.pairs[moment.pair]
    distance = _measure_element(work, pair, element, moment.pose, reach)
    is_deepest = distance <= moment.distance + work.walk.flat
    if distance > reach or (is_watched(work, pair, element) and not is_deepest):
        return False
    add_manifold(work, moment.pair, work.motions[pair.a].start, moment.pose)
    return True


@kernel
def _on_surface(work: Work, pair: Pair, contact: Contact) -> tuple[Vec, Vec]:
    """A contact's point and normal, in the surface's frame."""
    axes = work.motions[pair.a].axes
    return contact.arm_a @ axes, contact.normal @ axes


@kernel
def _add_plane(work: Work, moment: Moment, node: int) -> None:
    pair, walk = work.pairs[moment.pair], work.walk
    element = plane_facing(walk.surface, node, walk.search.b.frame.origin)
    if not _opens(work, moment, element, math.inf):
        return
    manifold = work.manifolds[len(work.manifolds) - 1]
    kept = manifold.first_contact
    for contact in contacts_of(work, manifold):
        foot, normal = _on_surface(work, pair, contact)
        if (
            contact.gap >= moment.distance - TOUCHING * pair.size  # else it went round an edge
            and _is_new(work, contact, moment.first_contact, kept)
            and is_on_face(walk, node, foot, normal, max(-moment.distance, 0.0))
        ):
            work.contacts[kept], kept = contact, kept + 1
    _cut_to(work, manifold, kept)


@kernel
def _add_edge(work: Work, moment: Moment, leaf: int, edge: int, reach: float) -> None:
    pair, walk, surface = work.pairs[moment.pair], work.walk, work.walk.surface
    if not _opens(work, moment, element_of(leaf, FIRST_EDGE + edge), reach):
        return
    manifold, corners = work.manifolds[len(work.manifolds) - 1], corners_of(surface, leaf)
    along, kept = unit(corners[(edge + 1) % 3] - corners[edge]), manifold.first_contact
    is_open = math.isinf(surface.triangles[surface.nodes[leaf].first_leaf].reliefs[edge])
    for contact in contacts_of(work, manifold):
        (point, normal), slope = _on_surface(work, pair, contact), RISE
        if contact.feature_id.kind != CLOSEST:
            # A face may rock on the edge, and may lie against a wall at the edge's end.
            slope, part = min(RISE_PER_REACH * reach / pair.size, STEEPEST_RISE), walk.search.b
            point += along * (
                2.0 * PROBE * part.radius * sign(dot(along, part.frame.origin - point))
            )
        if (
            _is_new(work, contact, moment.first_contact, kept)
            and is_highest(walk, point, normal, slope)
            and not (is_open and is_seam(walk, leaf, edge, point))
        ):
            work.contacts[kept], kept = contact, kept + 1
    if _cut_to(work, manifold, kept) and not rests(work, pair, manifold):
        drop_last_manifold(work)


@kernel
def _is_new(work: Work, contact: Contact, first: int, last: int) -> bool:
    """Neighbouring elements find the same point."""
    merge = MERGE_DISTANCE * work.walk.search.b.thickness
    for index in range(last - 1, first - 1, -1):
        other = work.contacts[index]
        offset = other.arm_b - contact.arm_b
        if dot(offset, offset) < merge * merge and norm(other.normal - contact.normal) < RISE:
            return False
    return True


@kernel
def _cut_to(work: Work, manifold: Manifold, last: int) -> bool:
    """Keep the newest manifold's contacts up to this one. False if none is left."""
    if last == manifold.first_contact:
        drop_last_manifold(work)
        return False
    work.contacts.resize(last)
    manifold.last_contact = last
    return True
