"""Islands: finding them, posing their contact problems, and putting the solutions back."""

import math

from geometry.algebra import ZERO, Mat, Vec, cross, dot, isotropic, six, tangents, total
from geometry.jit import Six, kernel
from geometry.tree import NONE
from integrators.contacts.impact import ABSENT, ELASTIC, UNCHANGED, reduced_mass
from integrators.contacts.narrow_phase import relative_velocity
from integrators.free_motion import pose_after
from integrators.model import Body
from integrators.solver.blocks import Jacobian, mass_block
from integrators.solver.island import Island, Row
from integrators.solver.ordering import clear_graph, connect, eliminate, lay_out
from integrators.solver.passivity import solve_passively
from integrators.tolerances import CROWD, LEAST_OVERLAP, MASS_SHARE, STIFFEST, STIFFNESS, UNNOTICED
from integrators.workspace import CORRECT, IMPACT, MOVE, Contact, Manifold, Motion, Work


@kernel
def root_of(work: Work, body: int) -> int:
    motions = work.motions
    while motions[body].parent != body:
        motions[body].parent = motions[motions[body].parent].parent
        body = motions[body].parent
    return body


@kernel
def island_of(work: Work, manifold: Manifold) -> Motion:
    pair = work.pairs[manifold.pair]
    return work.motions[root_of(work, pair.b if work.model.bodies[pair.b].dynamic else pair.a)]


@kernel
def group(work: Work, first: int) -> None:
    """Join the bodies of the manifolds from `first` on. Islands with new ones are unsolved."""
    bodies, motions = work.model.bodies, work.motions.part(0, work.model.moving_count)
    for index in range(len(motions)):
        motion = motions[index]
        motion.parent, motion.unsolved, motion.bounces, motion.defers = index, False, False, False
        motion.first_member = motion.first_manifold = NONE
        motion.member_count = 0
    for manifold in work.manifolds.part(first, len(work.manifolds)):
        pair = work.pairs[manifold.pair]
        if bodies[pair.a].dynamic and bodies[pair.b].dynamic:
            motions[root_of(work, pair.a)].parent = root_of(work, pair.b)
    for index in range(len(motions) - 1, -1, -1):
        root = motions[root_of(work, index)]
        motions[index].next_member, root.first_member = root.first_member, index
        root.member_count += 1
    for index in range(len(motions)):
        motions[index].crowded = motions[root_of(work, index)].member_count >= CROWD
    for index in range(len(work.manifolds) - 1, first - 1, -1):
        manifold = work.manifolds[index]
        root = island_of(work, manifold)
        manifold.next, root.first_manifold = root.first_manifold, index
        root.bounces |= manifold.bounces
        root.defers |= manifold.defers
        root.unsolved |= manifold.solves_before == work.solve_count


@kernel
def solve_islands(work: Work, stage: int, weighted: bool) -> None:
    """Unless `weighted`, every body counts as a ball of unit mass."""
    for root in work.motions.part(0, work.model.moving_count):
        if not root.unsolved:
            continue
        if not work.recording:
            work.islands.resize(0)
            work.nodes.resize(0)
            work.rows.resize(0)
            work.entries.resize(0)
        island, report = work.islands.extend(), work.report
        # Where a contact defers there may be no room to rebound into, so bodies wait in touch.
        island.share, island.weighted = 1.0, weighted
        island.stage, island.lifts = stage, stage == MOVE and not root.defers
        _add_nodes(work, island, root)
        _add_rows(work, island, root)
        if len(island.rows) > 0:
            report.fell_back |= not solve_passively(island)
            report.iterations += island.iterations
            report.residual = max(report.residual, island.residual)
        _put_back(work, island)
        root.unsolved = False
        work.solve_count += 1


@kernel
def _add_nodes(work: Work, island: Island, root: Motion) -> None:
    motions, bodies, graph = work.motions, work.model.bodies, work.graph
    count, member = 0, root.first_member
    while member != NONE:
        motions[member].node, member = count, motions[member].next_member
        count += 1
    clear_graph(graph, count)
    at = root.first_manifold
    while at != NONE:
        pair, at = work.pairs[work.manifolds[at].pair], work.manifolds[at].next
        if bodies[pair.a].dynamic and bodies[pair.b].dynamic:
            connect(graph, motions[pair.a].node, motions[pair.b].node)
    eliminate(graph)
    work.nodes.resize(len(work.nodes) + count)
    island.nodes = work.nodes.part(len(work.nodes) - count, len(work.nodes))
    lay_out(graph, island.nodes, work.entries)

    member, island.lightest, island.heaviest = root.first_member, math.inf, 0.0
    while member != NONE:
        body, motion = bodies[member], motions[member]
        motion.node = graph.places[motion.node]
        node = island.nodes[motion.node]
        node.body, node.mass, node.gyration = member, body.mass, body.radius
        inertia = motion.inertia
        if not island.weighted:
            node.mass, inertia = 1.0, isotropic(body.radius**2)
        node.mass_block = mass_block(node.mass, inertia, body.unlocked, body.retention)
        node.change = six(ZERO, ZERO)
        if island.stage != CORRECT:
            node.change = (motion.final - motion.free) * body.unlocked
        island.lightest = min(island.lightest, node.mass)
        island.heaviest = max(island.heaviest, node.mass)
        member = motion.next_member
    island.stiffness = min(STIFFNESS * island.heaviest, STIFFEST * island.lightest)


@kernel
def _jacobian(frame: Mat, arm: Vec, mask: Six) -> Jacobian:
    return Jacobian(
        six(frame.x, cross(arm, frame.x)) * mask,
        six(frame.y, cross(arm, frame.y)) * mask,
        six(frame.z, cross(arm, frame.z)) * mask,
    )


@kernel
def _bias(contact: Contact, island: Island, dt: float) -> Vec:
    if island.stage == IMPACT and contact.impact_role != UNCHANGED:
        return contact.normal * (-contact.rebound if contact.impact_role == ELASTIC else 0.0)
    return contact.bias - contact.normal * (
        contact.lift / dt if contact.bounces and island.lifts else 0.0
    )


@kernel
def _can_part(contact: Contact, a: Body, b: Body, size: float) -> bool:
    """If locks leave no motion along the normal, they bear the load, and there is no friction."""
    normal = contact.normal
    first = six(normal, cross(contact.arm_a, normal) / size) * a.unlocked
    second = six(normal, cross(contact.arm_b, normal) / size) * b.unlocked
    return total(first * first + second * second) > UNNOTICED**2


@kernel
def _add_rows(work: Work, island: Island, root: Motion) -> None:
    first, at, stage, island.speed = len(work.rows), root.first_manifold, island.stage, 0.0
    while at != NONE:
        manifold, at = work.manifolds[at], work.manifolds[at].next
        pair = work.pairs[manifold.pair]
        body_a, body_b = work.model.bodies[pair.a], work.model.bodies[pair.b]
        motion_a, motion_b = work.motions[pair.a], work.motions[pair.b]
        a, b = motion_a.node if body_a.dynamic else NONE, motion_b.node if body_b.dynamic else NONE
        link, mass = (
            _link(island, a, b),
            MASS_SHARE * (reduced_mass(body_a, body_b) if island.weighted else 1.0),
        )
        friction = 0.0 if stage == CORRECT else math.sqrt(body_a.friction * body_b.friction)
        island.speed = max(island.speed, LEAST_OVERLAP * pair.size / work.model.dt)
        for index in range(manifold.first_contact, manifold.last_contact):
            contact = work.contacts[index]
            absent = stage == IMPACT and contact.impact_role == ABSENT
            if absent or not _can_part(contact, body_a, body_b, pair.size):
                contact.impulse = ZERO
                continue
            row, (s, t) = work.rows.extend(), tangents(contact.normal)
            row.contact, row.a, row.b, row.link = index, a, b, link
            row.mass, row.friction, row.barrier = mass, friction, contact.barrier
            row.frame = Mat(contact.normal, s, t)
            row.jacobian_a = _jacobian(row.frame, contact.arm_a, -body_a.unlocked)
            row.jacobian_b = _jacobian(row.frame, contact.arm_b, body_b.unlocked)
            base, row.push = _bias(contact, island, work.model.dt), 0.0
            if stage != CORRECT:
                row.rebounds = contact.bounces
                row.push = max(-dot(base, contact.normal), 0.0) * (
                    stage == IMPACT or not contact.bounces
                )
                base += relative_velocity(
                    motion_a.free, contact.arm_a, motion_b.free, contact.arm_b
                )
            row.base, row.impulse = base @ row.frame, contact.impulse @ row.frame
            island.speed = max(island.speed, _speed_of(row))
    island.rows = work.rows.part(first, len(work.rows))


@kernel
def _speed_of(row: Row) -> float:
    """How fast it closes, or its smoothing pushes. Sliding counts a little, for its rounding."""
    sliding = abs(row.base.y) + abs(row.base.z)
    return max(-row.base.x, math.sqrt(row.barrier / row.mass), 1e-2 * sliding)


@kernel
def _link(island: Island, a: int, b: int) -> int:
    if a == NONE or b == NONE:
        return NONE
    entries, link = island.nodes[min(a, b)].entries, 0
    while entries[link].node != max(a, b):
        link += 1
    return link


@kernel
def _put_back(work: Work, island: Island) -> None:
    for row in island.rows:
        work.contacts[row.contact].impulse = row.frame @ row.impulse
    for node in island.nodes:
        motion = work.motions[node.body]
        motion.changed = True
        if len(island.rows) == 0:
            node.change = six(ZERO, ZERO)
        if island.stage == CORRECT:
            motion.changed = total(node.change * node.change) > 0.0
            motion.displaced |= motion.changed
            motion.end = pose_after(motion.end, node.change, work.model.dt)
        else:
            motion.final = motion.free + node.change
        if island.stage == MOVE:
            motion.velocity = motion.final
