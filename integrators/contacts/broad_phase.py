"""Candidate pairs: a tree over the bodies' paths, then each shape's tree over its parts."""

import math

from geometry.algebra import Vec, absolute, angular, highest, linear, lowest, norm
from geometry.distance.gjk import on_segment
from geometry.jit import kernel
from geometry.shapes.convex import Part, is_surface
from geometry.tree import NONE, build, next_overlap
from integrators.contacts.hash_table import clear_table, insert, slot_for
from integrators.free_motion import moved_at
from integrators.model import Body, Model
from integrators.tolerances import PATH_SLACK, REACH, TOUCHING, TURN_SLACK
from integrators.workspace import Motion, Work

_ONES = Vec(1.0, 1.0, 1.0)


@kernel
def widen_bounds(work: Work, index: int, path: Vec, bend: float, angle: float) -> bool:
    """Make a body's bounds hold a motion within `bend` of this path. True if they had to grow."""
    body, motion = work.model.bodies[index], work.motions[index]
    miss = norm(path - motion.path)
    if miss + bend <= motion.slack and angle <= motion.turn:
        return False
    kicked = norm(linear(motion.free - motion.previous)) * work.model.dt
    motion.path, motion.slack = path, PATH_SLACK * body.radius + 2.0 * kicked + bend
    motion.turn = max(motion.turn, 1.5 * angle + TURN_SLACK)
    return True


@kernel
def update_pairs(work: Work) -> None:
    """Make sure that the pairs include all that the current velocities can bring together."""
    dt, widened = work.model.dt, False
    for index in range(work.model.moving_count):
        motion = work.motions[index]
        if motion.changed:
            end, bend = moved_at(motion, dt), norm(linear(motion.offset)) * (1 - motion.clock / dt)
            widened |= widen_bounds(work, index, linear(end), bend, norm(angular(end)))
    if widened:
        find_pairs(work)


@kernel
def _margin(model: Model) -> float:
    """Each body's half of the distance over which smoothed forces act. A rounded gap can be much
    less than the true one."""
    return REACH * model.smoothing * (1.5 if model.rounding > 0.0 else 0.5)


@kernel
def find_pairs(work: Work) -> None:
    """Add the pairs that are not yet known."""
    model, tree = work.model, work.tree
    clear_table(work.known_pairs, len(work.pairs))
    for index in range(len(work.pairs)):
        insert(work.known_pairs, work.pairs[index].key, index)
    tree.leaves.resize(0)
    for index in range(model.moving_count):
        if len(model.bodies[index].shape.parts) == 0:
            continue
        leaf, motion = tree.leaves.extend(), work.motions[index]
        start, room = (
            motion.start.position,
            model.bodies[index].radius + motion.slack + _margin(model),
        )
        leaf.low = lowest(start, start + motion.path) - _ONES * room
        leaf.high, leaf.item = highest(start, start + motion.path) + _ONES * room, index
    if len(tree.leaves) == 0:
        return
    build(tree)
    nodes = tree.nodes
    for at in range(len(nodes)):
        if nodes[at].item != NONE:
            _pair_with_leaves(work, nodes[at].item, at + 1, nodes[at].low, nodes[at].high)
    for index in range(model.moving_count, len(model.bodies)):
        if len(model.bodies[index].shape.parts) > 0:
            low, high = _static_box(model.bodies[index], work.motions[index], _margin(model))
            _pair_with_leaves(work, index, 0, low, high)


@kernel
def _static_box(body: Body, motion: Motion, margin: float) -> tuple[Vec, Vec]:
    if math.isinf(body.radius):
        return _ONES * -math.inf, _ONES * math.inf
    root, axes = body.shape.tree[0], motion.axes
    centre, half = (
        motion.start.position + axes @ (root.low + root.high) * 0.5,
        (root.high - root.low) * 0.5,
    )
    reach = absolute(axes.x) * half.x + absolute(axes.y) * half.y + absolute(axes.z) * half.z
    return centre - reach - _ONES * margin, centre + reach + _ONES * margin


@kernel
def _pair_with_leaves(work: Work, index: int, at: int, low: Vec, high: Vec) -> None:
    nodes, bodies = work.tree.nodes, work.model.bodies
    at = next_overlap(nodes, at, low, high)
    while at < len(nodes):
        other, at = nodes[at].item, next_overlap(nodes, at + 1, low, high)
        if _may_collide(bodies[index], bodies[other]):
            if bodies[index].radius >= bodies[other].radius or is_surface(bodies[index].shape):
                _pair_parts(work, index, other)
            else:
                _pair_parts(work, other, index)


@kernel
def _may_collide(a: Body, b: Body) -> bool:
    for body, other in ((a, b), (b, a)):
        for tag in body.ignored_tags:
            if tag in (other.name_tag, other.group_tag, other.weld_tag):
                return False
    return a.dynamic or b.dynamic


@kernel
def _pair_parts(work: Work, large: int, small: int) -> None:
    """A ball around each part of the small body, against the large one's tree."""
    model, outer, inner = work.model, work.motions[large], work.motions[small]
    host, guest = model.bodies[large], model.bodies[small]
    path = inner.path - outer.path
    room = outer.slack + inner.slack + 2.0 * _margin(model)
    if outer.turn > 0.0:
        room += min(outer.turn, 2.0) * host.radius
    for index in range(len(guest.shape.parts)):
        part = guest.shape.parts[index]
        arm = inner.axes @ (part.frame.origin - guest.centroid)
        offset = inner.start.position - outer.start.position + arm
        radius = part.radius + room + min(inner.turn, 2.0) * norm(arm)
        start = offset @ outer.axes + host.centroid
        stop = start + path @ outer.axes
        low, high = lowest(start, stop) - _ONES * radius, highest(start, stop) + _ONES * radius
        if math.isinf(host.radius):
            if low.z < 0.0:
                _add_pair(work, large, 0, small, index)
            continue
        if norm(offset + path * 0.5) > host.radius + radius + 0.5 * norm(path):
            continue
        nodes = host.shape.tree
        at = next_overlap(nodes, 0, low, high)
        while at < len(nodes):
            if _passes(host.shape.parts[nodes[at].item], start, stop, radius):
                _add_pair(work, large, nodes[at].item, small, index)
            at = next_overlap(nodes, at + 1, low, high)


@kernel
def _passes(part: Part, start: Vec, stop: Vec, radius: float) -> bool:
    """Whether a ball on its way meets the part's own, which can be tighter than its box."""
    nearest = on_segment(start - part.frame.origin, stop - part.frame.origin)[0]
    return norm(nearest) <= part.radius + radius


@kernel
def _add_pair(work: Work, a: int, part_a: int, b: int, part_b: int) -> None:
    model = work.model
    if a < b:  # static bodies come last, and so become a
        a, part_a, b, part_b = b, part_b, a, part_a
    body_a, body_b = model.bodies[a], model.bodies[b]
    key = ((body_a.first_part + part_a) << 32) + body_b.first_part + part_b
    if slot_for(work.known_pairs, key).item != NONE:
        return
    pair = work.pairs.extend()
    pair.a, pair.b, pair.part_a, pair.part_b, pair.key = a, b, part_a, part_b, key
    pair.size = min(body_a.shape.extent, body_b.shape.extent)
    pair.max_overlap = model.max_overlap if model.max_overlap > 0.0 else TOUCHING * pair.size
    pair.examined, pair.manifold_count, pair.hit_time = False, 0, math.inf
    pair.touch.a.site, pair.gripped = NONE, False
    pair.on_surface, pair.last_manifold, pair.hit_count = is_surface(body_a.shape), NONE, 0
