"""Islands: finding them, solving each, and putting the solutions back."""

import math

from geometry.algebra import ZERO, Twist, angular, isotropic, linear, norm, six, total
from geometry.jit import compilation_unit, kernel
from geometry.tree import NONE
from integrators.contacts.bias import squeeze_speed
from integrators.features import joints_unit
from integrators.free_motion import displaced, forced_speed
from integrators.joints.constraints import add_joint_rows, joint_of, node_of
from integrators.joints.dynamics import add_members, put_back_joints, solve_trees
from integrators.model import LOOP
from integrators.solver.blocks import mass_block
from integrators.solver.cascade import forget
from integrators.solver.island import Island
from integrators.solver.ordering import clear_graph, connect, lay_out, set_parent
from integrators.solver.passivity import solve_passively
from integrators.solver.piles import order_within_budget, solve_pile
from integrators.solver.rows import add_rows, base_velocity, return_impulses
from integrators.tasks import SOLVE, await_tasks, split, start_tasks
from integrators.tolerances import (
    CROWD,
    GYROSCOPIC,
    LONGEST_CORRECTION,
    PILE,
    SOLVED,
    STIFFEST,
    STIFFNESS,
)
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
def _unite(work: Work, a: int, b: int) -> None:
    if work.model.bodies[a].dynamic and work.model.bodies[b].dynamic:
        work.motions[root_of(work, a)].parent = root_of(work, b)


@kernel
def include(work: Work, body: int) -> None:
    """Have its island solved, if forces move it."""
    if work.model.bodies[body].dynamic:
        work.motions[root_of(work, body)].unsolved = True


@kernel
def mark_piled(work: Work) -> None:
    """The bodies of every large group that the broad phase's pairs join."""
    motions = work.motions.part(0, work.model.moving_count)
    if work.model.exact_piles or len(motions) < PILE:
        return
    for index in range(len(motions)):
        motions[index].parent, motions[index].member_count = index, 0
    for pair in work.pairs:
        _unite(work, pair.a, pair.b)
    for index in range(len(motions)):
        motions[root_of(work, index)].member_count += 1
    for index in range(len(motions)):
        motions[index].piled = motions[root_of(work, index)].member_count >= PILE


@kernel
def group(work: Work) -> None:
    """Join the bodies of joints, and of the manifolds that are in the coming solve."""
    bodies, motions = work.model.bodies, work.motions.part(0, work.model.moving_count)
    for index in range(len(motions)):
        motion = motions[index]
        motion.parent, motion.unsolved, motion.member_count = index, False, 0
        motion.first_member = motion.first_manifold = NONE
    for manifold in work.manifolds:
        pair = work.pairs[manifold.pair]
        if manifold.joins:
            _unite(work, pair.a, pair.b)
    for joint in work.model.joints:
        _unite(work, joint.child, joint.parent)
    for constraint in work.model.constraints:
        for term in constraint.terms.part(1, len(constraint.terms)):
            _unite(work, constraint.terms[0].body, term.body)
    for index in range(len(motions) - 1, -1, -1):
        root = motions[root_of(work, index)]
        motions[index].next_member, root.first_member = root.first_member, index
        root.member_count += 1
    for index in range(len(motions)):
        in_tree = bodies[index].articulated and bodies[index].dynamic
        motions[index].crowded = in_tree or motions[root_of(work, index)].member_count >= CROWD
    for index in range(len(work.manifolds) - 1, -1, -1):
        manifold = work.manifolds[index]
        if manifold.joins:
            root = island_of(work, manifold)
            manifold.next, root.first_manifold = root.first_manifold, index


@kernel
def solve_islands(work: Work, first: int, weighted: bool) -> None:
    """Those that are included, or hold a manifold from the first on."""
    for manifold in work.manifolds.part(first, len(work.manifolds)):
        island_of(work, manifold).unsolved |= manifold.joins
    roots, count, largest = work.motions.part(0, work.model.moving_count), 0, 0
    for root in roots.part(0, len(roots) if len(work.tasks) > 0 else 0):
        count += root.member_count * root.unsolved
        largest = max(largest, root.member_count * root.unsolved)
    if split(work, SOLVE, 0, count - largest):
        _solve_in_threads(work, count, weighted)
    else:
        solve_islands_among(work, 0, len(roots), weighted)


@kernel
def _solve_in_threads(work: Work, count: int, weighted: bool) -> None:
    """Each takes about as many of the bodies to be solved."""
    tasks, report, at, passed = work.tasks, work.report, 0, 0
    for i in range(len(tasks)):
        while passed * (len(tasks) + 1) < count * (i + 1):
            passed += work.motions[at].member_count * work.motions[at].unsolved
            at += 1
        tasks[i].first, tasks[i].last, tasks[i].weighted = at, work.model.moving_count, weighted
        if i > 0:
            tasks[i - 1].last = at
    iterations, solve_count = report.iterations, work.solve_count
    solve_islands_among(work, 0, start_tasks(work), weighted)
    await_tasks(work)
    for task in tasks:
        own = task.work[0]
        report.fell_back, work.bounded = (
            report.fell_back | own.report.fell_back,
            work.bounded | own.bounded,
        )
        report.residual = max(report.residual, own.report.residual)
        report.iterations += own.report.iterations - iterations
        work.solve_count += own.solve_count - solve_count


@kernel
def solve_islands_among(work: Work, first: int, last: int, weighted: bool) -> None:
    for root in work.motions.part(first, last):
        if root.unsolved:
            solve_island(work, open_island(work), root, weighted)


@kernel
def forget_islands(work: Work) -> None:
    work.islands.resize(0)
    work.nodes.resize(0)
    work.rows.resize(0)
    work.entries.resize(0)
    work.members.resize(0)
    work.joint_rows.resize(0)
    work.row_terms.resize(0)


@kernel
def open_island(work: Work) -> Island:
    if not work.recording:
        forget_islands(work)
    return work.islands.extend()


@compilation_unit
def solve_island(work: Work, island: Island, root: Motion, weighted: bool) -> None:
    """Unless `weighted`, every body counts as a ball of unit mass."""
    island.stage, island.weighted, island.passive = work.stage, weighted, work.stage == IMPACT
    _add_nodes(work, island, root)
    add_rows(work, island, root)
    report, island.jointed, island.goal = work.report, False, SOLVED
    island.joint_rows = work.joint_rows.part(0, 0)
    if work.model.jointed:
        add_members(work, island)
        add_joint_rows(work, island)
    if island.budget < math.inf:
        converged = solve_pile(work, island)
    else:
        converged = solve_trees(work, island) if island.jointed else solve_passively(island)
    report.fell_back |= not converged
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
    at, touching = root.first_manifold, 0
    while at != NONE:
        pair, at = work.pairs[work.manifolds[at].pair], work.manifolds[at].next
        touching += 1
        if bodies[pair.a].dynamic and bodies[pair.b].dynamic:
            connect(graph, motions[pair.a].node, motions[pair.b].node)
    if work.model.jointed:
        _connect_joints(work, root)
    order_within_budget(work, island, root, touching)
    work.nodes.resize(len(work.nodes) + count)
    island.nodes = work.nodes.part(len(work.nodes) - count, len(work.nodes))
    if island.ordered:
        lay_out(graph, island.nodes, work.entries)

    member, island.lightest, island.heaviest = root.first_member, math.inf, 0.0
    while member != NONE:
        body, motion = bodies[member], motions[member]
        motion.node = graph.places[motion.node] if island.ordered else motion.node
        node = island.nodes[motion.node]
        node.body, node.mass, node.gyration = member, body.felt_mass, body.gyration
        node.member, node.jointed = work.members.part(0, 0), False
        angle = norm(angular(motion.velocity)) * work.model.dt
        spun_in = island.stage == CORRECT and 0.0 < motion.depth < angle * angle * body.radius
        node.inertia_factor = GYROSCOPIC if spun_in else 1.0
        inertia = motion.inertia @ isotropic(node.inertia_factor)
        if not island.weighted:
            node.mass, inertia = 1.0, isotropic(body.gyration**2)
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


@joints_unit
def _connect_joints(work: Work, root: Motion) -> None:
    model, graph, member = work.model, work.graph, root.first_member
    while member != NONE:
        node, parent = _with_parent(work, member)
        if parent != NONE:
            set_parent(graph, node, parent)
        for index in model.bodies[member].constraints:
            terms, on_joints = model.constraints[index].terms, model.constraints[index].kind != LOOP
            for later in range(1, len(terms)):
                for earlier in terms.part(0, later):
                    _connect_terms(work, earlier.body, terms[later].body, on_joints)
        member = work.motions[member].next_member


@kernel
def _connect_terms(work: Work, first: int, second: int, on_joints: bool) -> None:
    """A row on two joints reaches their parents too."""
    firsts, seconds = _with_parent(work, first), _with_parent(work, second)
    for i, j in ((0, 0), (0, 1), (1, 0), (1, 1)):
        a, b = firsts[i], seconds[j]
        if NONE not in (a, b) and a != b and (on_joints or i + j == 0):
            connect(work.graph, a, b)


@kernel
def _with_parent(work: Work, body: int) -> tuple[int, int]:
    """The nodes of a body and of its parent."""
    has_parent = work.model.bodies[body].joint != NONE
    return node_of(work, body), node_of(work, joint_of(work, body).parent) if has_parent else NONE


@kernel
def _drop_if_gripped(work: Work, island: Island) -> None:
    """Where the compliance takes up the overlap, there is no room. To move a body all the same
    would let it creep out of a grip, so that pair is left as it is from the next round on.

    A body that is caught in a shape that is not convex has none either: a link in a tight chain,
    or a robot on both sides of a sheet. The normals nearly cancel, so it would be thrown far
    sideways, through that shape. But for bodies that are tangled, any way out will do.
    """
    gripped, tangled, bodies, thrown = False, False, work.model.bodies, _is_thrown(work, island)
    for node in island.nodes:
        tangled |= work.motions[node.body].tangled
    for row in island.rows:
        pair = work.pairs[work.manifolds[work.contacts[row.contact].manifold].pair]
        yields = row.impulse.x / island.stiffness > -0.1 * row.bias > 0.0
        squeezed = yields and (bodies[pair.a].kinematic or bodies[pair.b].kinematic)
        parts = max(len(bodies[pair.a].shape.parts), len(bodies[pair.b].shape.parts))
        caught = pair.on_surface or (parts > 1 and not tangled)
        if squeezed or (thrown and caught and row.bias < 0.0):
            pair.gripped = gripped = True
    if gripped:
        forget(island)
        island.rows, island.joint_rows = island.rows.part(0, 0), island.joint_rows.part(0, 0)
        for node in island.nodes:
            for member in node.member:
                member.link_change, member.rate_change = Twist(ZERO, ZERO), ZERO
                member.impulse = six(ZERO, ZERO)


@kernel
def _is_thrown(work: Work, island: Island) -> bool:
    """Whether a correction moves some body by more than its size and the overlaps can explain.
    Those of free bodies add up, as in a stack."""
    depth, stacked, dt, thrown = 0.0, 0.0, work.model.dt, False
    for row in island.rows:
        depth = max(depth, -row.bias * dt)
    for node in island.nodes:
        stacked += 0.0 if node.jointed else work.motions[node.body].depth
    explained = max(LONGEST_CORRECTION * depth, stacked)
    for node in island.nodes:
        thrown |= norm(linear(node.change)) * dt > node.gyration + explained
    return thrown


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
    if island.jointed:
        put_back_joints(work, island)
