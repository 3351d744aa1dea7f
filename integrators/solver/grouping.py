"""Islands: finding them, solving each, and putting the solutions back."""

import math

from geometry.algebra import ZERO, angular, isotropic, norm, six, total
from geometry.jit import kernel
from geometry.tree import NONE
from integrators.contacts.bias import squeeze_speed
from integrators.free_motion import displaced, forced_speed
from integrators.solver.blocks import mass_block
from integrators.solver.island import Island
from integrators.solver.ordering import clear_graph, connect, eliminate, lay_out
from integrators.solver.passivity import solve_passively
from integrators.solver.rows import add_rows, base_velocity, return_impulses
from integrators.tolerances import CROWD, GYROSCOPIC, STIFFEST, STIFFNESS
from integrators.workspace import CORRECT, IMPACT, KICK, Manifold, Motion, Work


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
def group(work: Work) -> None:
    """Join the bodies of the manifolds that are in the coming solve."""
    bodies, motions = work.model.bodies, work.motions.part(0, work.model.moving_count)
    for index in range(len(motions)):
        motion = motions[index]
        motion.parent, motion.unsolved, motion.member_count = index, False, 0
        motion.first_member = motion.first_manifold = NONE
    for manifold in work.manifolds:
        pair = work.pairs[manifold.pair]
        if manifold.joins and bodies[pair.a].dynamic and bodies[pair.b].dynamic:
            motions[root_of(work, pair.a)].parent = root_of(work, pair.b)
    for index in range(len(motions) - 1, -1, -1):
        root = motions[root_of(work, index)]
        motions[index].next_member, root.first_member = root.first_member, index
        root.member_count += 1
    for index in range(len(motions)):
        motions[index].crowded = motions[root_of(work, index)].member_count >= CROWD
    for index in range(len(work.manifolds) - 1, -1, -1):
        manifold = work.manifolds[index]
        if manifold.joins:
            root = island_of(work, manifold)
            manifold.next, root.first_manifold = root.first_manifold, index


@kernel
def solve_islands(work: Work, first: int, weighted: bool) -> None:
    """Those that hold a manifold from the first on."""
    for manifold in work.manifolds.part(first, len(work.manifolds)):
        island_of(work, manifold).unsolved |= manifold.joins
    for root in work.motions.part(0, work.model.moving_count):
        if root.unsolved:
            solve_island(work, open_island(work), root, weighted)


@kernel
def open_island(work: Work) -> Island:
    if not work.recording:
        work.islands.resize(0)
        work.nodes.resize(0)
        work.rows.resize(0)
        work.entries.resize(0)
    return work.islands.extend()


@kernel
def solve_island(work: Work, island: Island, root: Motion, weighted: bool) -> None:
    """Unless `weighted`, every body counts as a ball of unit mass."""
    island.stage, island.weighted, island.passive = work.stage, weighted, work.stage == IMPACT
    _add_nodes(work, island, root)
    add_rows(work, island, root)
    report = work.report
    report.fell_back |= not solve_passively(island)
    report.iterations += island.iterations
    report.residual = max(report.residual, island.residual)
    if island.stage == CORRECT:
        _drop_if_gripped(work, island)
    _put_back(work, island)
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
        angle = norm(angular(motion.velocity)) * work.model.dt
        spun_in = island.stage == CORRECT and 0.0 < motion.depth < angle * angle * body.radius
        node.inertia_factor = GYROSCOPIC if spun_in else 1.0
        inertia = motion.inertia @ isotropic(node.inertia_factor)
        if not island.weighted:
            node.mass, inertia = 1.0, isotropic(body.radius**2)
        node.mass_block = mass_block(node.mass, inertia, body.unlocked, body.retention)
        forced = forced_speed(body, motion) > 0.0
        node.leeway = math.inf if forced else squeeze_speed(work.model)
        node.base, node.offset = base_velocity(motion, island.stage), motion.offset
        node.change = six(ZERO, ZERO)
        if island.stage == KICK:
            node.change = (motion.kicked - motion.free) * body.unlocked
        island.lightest = min(island.lightest, node.mass)
        island.heaviest = max(island.heaviest, node.mass)
        member = motion.next_member
    island.stiffness = min(STIFFNESS * island.heaviest, STIFFEST * island.lightest)


@kernel
def _drop_if_gripped(work: Work, island: Island) -> None:
    """Where the compliance takes up the overlap, there is no room. To move a body all the same
    would let it creep out of a grip, so that pair is left as it is from the next round on."""
    gripped = False
    for row in island.rows:
        pair, bodies = (
            work.pairs[work.manifolds[work.contacts[row.contact].manifold].pair],
            work.model.bodies,
        )
        yields = row.impulse.x / island.stiffness > -0.1 * row.bias > 0.0
        if yields and (bodies[pair.a].kinematic or bodies[pair.b].kinematic):
            pair.gripped = gripped = True
    if gripped:
        island.rows = island.rows.part(0, 0)
        for node in island.nodes:
            node.change = six(ZERO, ZERO)


@kernel
def _put_back(work: Work, island: Island) -> None:
    return_impulses(work, island)
    for node in island.nodes:
        motion = work.motions[node.body]
        motion.changed = True
        if island.stage == KICK:
            motion.velocity = motion.kicked = node.base + node.change
        elif island.stage == IMPACT:
            motion.velocity += node.change
            motion.offset -= node.change * island.time
            motion.clock, motion.impact = island.time, work.solve_count
            motion.effort += len(island.nodes)
        else:
            motion.changed = total(node.change * node.change) > 0.0
            motion.displaced |= motion.changed
            motion.end = displaced(motion.end, node.change * work.model.dt)
