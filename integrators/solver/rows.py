"""From an island's contacts to the rows of its problem, and from their impulses back."""

import math

from geometry.algebra import (
    X_AXIS,
    ZERO,
    Mat,
    Twist,
    Vec,
    angular,
    cross,
    dot,
    like,
    linear,
    six,
    tangents,
    vec,
)
from geometry.jit import Six, kernel
from geometry.tree import NONE
from integrators.contacts.bias import reduced_mass, slowest_impact
from integrators.contacts.narrow_phase import relative_velocity
from integrators.model import Body
from integrators.solver.blocks import Jacobian
from integrators.solver.island import ROLLING, SLIDING, SPINNING, Island, Row
from integrators.tolerances import LEAST_OVERLAP, MASS_SHARE, NEAR, TOUCHING
from integrators.workspace import CORRECT, IMPACT, KICK, Motion, Pair, Work


@kernel
def base_velocity(motion: Motion, stage: int) -> Six:
    if stage == CORRECT:
        return six(ZERO, ZERO)
    return motion.free if stage == KICK else motion.velocity


@kernel
def frictions_of(a: Body, b: Body, stage: int) -> Vec:
    """Against sliding, rolling and spinning. Overlap is removed without any, except that a body
    does not slip out of a kinematic one's grip."""
    sliding = math.sqrt(a.friction * b.friction)
    if stage == CORRECT:
        return Vec(sliding if a.kinematic or b.kinematic else 0.0, 0.0, 0.0)
    rolling = max(a.rolling_friction, b.rolling_friction)
    return Vec(sliding, rolling, max(a.spinning_friction, b.spinning_friction))


@kernel
def add_rows(work: Work, island: Island, root: Motion) -> None:
    first, at, island.speed = len(work.rows), root.first_manifold, 0.0
    while at != NONE:
        manifold, at = work.manifolds[at], work.manifolds[at].next
        pair, bodies = work.pairs[manifold.pair], work.model.bodies
        frictions = frictions_of(bodies[pair.a], bodies[pair.b], island.stage)
        island.speed = max(island.speed, LEAST_OVERLAP * pair.size / work.model.dt)
        for index in range(manifold.first_contact, manifold.last_contact):
            for kind in range(3 if work.contacts[index].joins else 0):
                if kind == SLIDING or frictions[kind] > 0.0:
                    row = work.rows.extend()
                    row.contact, row.kind, row.friction = index, kind, frictions[kind]
                    row.copies = 1 + (frictions.y > 0.0) + (frictions.z > 0.0)
                    _fill_row(work, island, pair, row)
                    island.speed = max(island.speed, _speed_of(row))
    island.rows = work.rows.part(first, len(work.rows))


@kernel
def _fill_row(work: Work, island: Island, pair: Pair, row: Row) -> None:
    contact, stage = work.contacts[row.contact], island.stage
    body_a, body_b = work.model.bodies[pair.a], work.model.bodies[pair.b]
    a, b, (s, t) = work.motions[pair.a], work.motions[pair.b], tangents(contact.normal)
    row.a, row.b = a.node if body_a.dynamic else NONE, b.node if body_b.dynamic else NONE
    row.link, row.frame, row.lever = _link(island, row.a, row.b), Mat(contact.normal, s, t), 1.0
    if row.kind != SLIDING:  # a power of two, so that it does not vary with the size
        row.lever = 2.0 ** math.floor(math.log2(pair.size))
    row.friction *= row.copies / row.lever
    row.mass = MASS_SHARE * (reduced_mass(body_a, body_b) if island.weighted else 1.0)
    row.barrier = contact.barrier / row.copies if stage == KICK else 0.0
    row.jacobian_a = _jacobian(row, contact.arm_a, -body_a.unlocked)
    row.jacobian_b = _jacobian(row, contact.arm_b, body_b.unlocked)

    base_a, base_b = base_velocity(a, stage), base_velocity(b, stage)
    sliding = relative_velocity(base_a, contact.arm_a, base_b, contact.arm_b)
    row.base = row.answered = _in_row(row, sliding, angular(base_b - base_a) * row.lever)
    row.bias, row.impulse = contact.bias, ZERO
    row.closed = stage == IMPACT or contact.start_gap < TOUCHING * pair.size
    row.push = X_AXIS * (row.bias if row.closed else 0.0)
    row.base += X_AXIS * row.bias
    if stage == KICK:
        force, torque = linear(contact.wrench), angular(contact.wrench)
        row.impulse = _in_row(row, force, torque / row.lever) * Vec(1.0 / row.copies, 1.0, 1.0)
        turning = _in_row(row, contact.turning, ZERO)
        row.base, row.push = row.base + turning, row.push + turning
    elif stage == IMPACT:
        row.blow, row.answered = contact.blow, row.answered + X_AXIS * contact.blow.lead
    else:
        row.push = ZERO


@kernel
def _in_row(row: Row, along: Vec, about: Vec) -> Vec:
    """The three parts that a row sees, of a linear and an angular vector."""
    if row.kind == SLIDING:
        return along @ row.frame
    normal, (spin, s, t) = dot(along, row.frame.x), about @ row.frame
    return Vec(normal, s, t) if row.kind == ROLLING else Vec(normal, spin, 0.0)


@kernel
def wrench_in_world(row: Row, impulse: Vec) -> Twist:
    """The force at the point, and the torque."""
    (normal, s, t), zero = row.frame, like(impulse.x, 0.0)
    if row.kind == SLIDING:
        return Twist(row.frame @ impulse, vec(zero, zero, zero))
    torque = s * impulse.y + t * impulse.z if row.kind == ROLLING else normal * impulse.y
    return Twist(normal * impulse.x, torque * row.lever)


@kernel
def _jacobian(row: Row, arm: Vec, mask: Six) -> Jacobian:
    normal, s, t = row.frame
    first = six(normal, cross(arm, normal)) * mask
    if row.kind == SLIDING:
        return Jacobian(first, six(s, cross(arm, s)) * mask, six(t, cross(arm, t)) * mask)
    if row.kind == SPINNING:
        s, t = normal, ZERO
    return Jacobian(first, six(ZERO, s * row.lever) * mask, six(ZERO, t * row.lever) * mask)


@kernel
def _speed_of(row: Row) -> float:
    """How fast it closes, or its smoothing pushes. Sliding counts a little, for its rounding."""
    sliding = abs(row.base.y) + abs(row.base.z)
    return max(-row.base.x, math.sqrt(row.barrier / row.mass), 1e-2 * sliding)


@kernel
def _link(island: Island, a: int, b: int) -> int:
    if a == NONE or b == NONE or not island.ordered:
        return NONE
    entries, link = island.nodes[min(a, b)].entries, 0
    while entries[link].node != max(a, b):
        link += 1
    return link


@kernel
def return_impulses(work: Work, island: Island) -> None:
    for row in island.rows:
        contact, (force, torque) = work.contacts[row.contact], wrench_in_world(row, row.impulse)
        if island.stage == IMPACT:
            contact.impact_wrench += six(force, torque)
        elif row.kind != SLIDING:
            contact.wrench += six(force, torque)
        else:
            pair = work.pairs[work.manifolds[contact.manifold].pair]
            loaded = row.impulse.x > row.mass * slowest_impact(work, pair)
            contact.wrench = six(force, torque)
            contact.bearing = loaded and contact.start_gap <= NEAR * pair.size
