"""Solving an island that holds trees: Newton's method on `equations`, around the contact solve."""

import math

from geometry.algebra import (
    ZERO,
    Twist,
    angular,
    as_six,
    as_twist,
    linear,
    norm,
    six,
)
from geometry.jit import kernel
from geometry.tree import NONE
from integrators.features import joints_unit
from integrators.joints.constraints import joint_of, node_of, straighten_loops
from integrators.joints.energy import loops_do_work, missing_damping
from integrators.joints.equations import (
    LINEAR,
    link_change,
    link_change_block,
    midpoint_rule,
    needed_impulse,
    needed_impulse_block,
    transmitted_blocks,
)
from integrators.joints.kinematics import (
    joint_state,
    moved_coordinate,
    place_end,
    step_velocity,
)
from integrators.joints.link_terms import joint_impedance, link_state, move_bases, parent_change
from integrators.joints.quasi_newton import quasi_newton
from integrators.solver.blocks import apply, diagonal_block, masked_block, zero_block
from integrators.solver.cascade import forget, solve
from integrators.solver.island import Island, Member, Node
from integrators.solver.joint_law import push_joint_row
from integrators.solver.newton import linearise
from integrators.solver.passivity import solve_passively
from integrators.solver.sparse_lu import push
from integrators.solver.tree_lu import pass_up
from integrators.tolerances import (
    FIRST_DAMPING,
    LEAST_OVERLAP,
    TREE_ATTEMPTS,
    TREE_STEPS,
    TREES_SOLVED,
)
from integrators.workspace import CORRECT, IMPACT, KICK, Work


@joints_unit
def add_members(work: Work, island: Island) -> None:
    model = work.model
    for node in island.nodes:
        body, link, motion = model.bodies[node.body], work.links[node.body], work.motions[node.body]
        if not body.articulated:
            continue
        member = work.members.extend()
        node.member, island.jointed = (
            work.members.part(len(work.members) - 1, len(work.members)),
            True,
        )
        node.jointed, node.inertia_factor = body.joint != NONE, 1.0
        member.parent, member.length, member.link_change = NONE, 1.0, Twist(ZERO, ZERO)
        member.rate_change, member.stiffness = ZERO, zero_block()
        node.change = member.mask = member.joint_change = member.joint_step = six(ZERO, ZERO)
        member.joint_force = six(ZERO, ZERO)
        if island.stage == KICK:  # go on from the last round
            member.link_change, member.joint_change = link.change, six(link.kick, ZERO)
            speed = norm(linear(motion.free)) + norm(angular(motion.free)) * node.gyration
            island.speed = max(island.speed, speed)
        island.speed = max(island.speed, LEAST_OVERLAP * node.gyration / model.dt)
        if node.jointed:
            joint = model.joints[body.joint]
            member.parent, member.length = node_of(work, joint.parent), joint.length
            member.mask = model.bodies[joint.parent].unlocked
            member.before = link.at_end if island.stage == CORRECT else link.at_start


@kernel
def linearise_trees(work: Work, island: Island) -> None:
    """About the changes so far, which then start from zero again."""
    nodes = island.nodes
    for index in range(len(nodes) - 1, -1, -1):
        nodes[index].step = six(ZERO, ZERO)
        for member in nodes[index].member:
            _linearise_link(work, island, nodes[index], member)
    move_bases(island)
    _linearise_joints(work, island)


@kernel
def _linearise_link(work: Work, island: Island, node: Node, member: Member) -> None:
    body, link, rule = work.model.bodies[node.body], work.links[node.body], island.rule
    if node.jointed:
        joint = work.model.joints[body.joint]
        state, parent = (
            joint_state(work, joint, member.before.levers),
            parent_change(work, island, member, joint),
        )
        member.rate_change += linear(member.joint_change)
        member.link_change = link_change(rule, state, parent, member.rate_change)
        member.down = link_change_block(rule, state, parent, member.rate_change)
    else:
        member.link_change += as_twist(node.change)
    own = link_state(work, island, node.body)
    node.mass_block = masked_block(
        needed_impulse_block(rule, own, member.link_change), body.unlocked
    )
    member.joint_step, member.force = member.joint_change, six(ZERO, ZERO)
    node.change = member.joint_change = six(ZERO, ZERO)
    if island.stage == KICK:
        member.force = (
            as_six(link.applied - needed_impulse(rule, own, member.link_change)) * body.unlocked
        )
        link.change = member.link_change
        velocity = step_velocity(work, node.body)
        node.step, node.base = velocity - node.base, velocity


@kernel
def _linearise_joints(work: Work, island: Island) -> None:
    """From the leaves up, since a joint's geometric stiffness depends on all that it carries."""
    nodes = island.nodes
    for node in nodes:
        node.step = -apply(node.mass_block, node.change)
        for member in node.member:
            node.step += member.force
    for row in island.rows:
        push(nodes, row, row.impulse)
    for joint_row in island.joint_rows:
        push_joint_row(nodes, joint_row, joint_row.impulse)
    for node in nodes:
        if not node.jointed:
            continue
        member, joint = node.member[0], joint_of(work, node.body)
        state, parent = (
            joint_state(work, joint, member.before.levers),
            parent_change(work, island, member, joint),
        )
        member.impulse, change = -node.step, member.rate_change
        member.up, bending = transmitted_blocks(
            island.rule, state, as_twist(member.impulse), parent.angular, change
        )
        pass_up(nodes, node)
        diagonal, force = joint_impedance(work, island, node.body)
        if island.stage == KICK:
            member.joint_force = six(force - diagonal * change, ZERO)
        member.stiffness = bending + diagonal_block(six(diagonal, ZERO))


@joints_unit
def solve_trees(work: Work, island: Island) -> bool:
    """False if it had to fall back."""
    island.rule, island.damping, island.share = LINEAR, 0.0, 1.0
    if island.stage != KICK:
        return _solve_linear(work, island)
    # Where links whip round, the equations may have no solution nearby, or one that makes energy.
    # Damping slows them until they do.
    iterations, island.rule = 0, midpoint_rule(work.model.dt)
    for attempt in range(TREE_ATTEMPTS):
        converged = _newton(work, island)
        iterations = island.iterations = iterations + island.iterations
        if converged and island.rule.dt > 0.0 and loops_do_work(work, island):
            island.damping = FIRST_DAMPING
            _go_first_order(work, island)
            continue
        missing = missing_damping(work, island) if converged else 0.0
        if converged and missing == 0.0:
            return True
        wanted = island.damping + missing
        if not converged or 2 * attempt >= TREE_ATTEMPTS:  # the estimate may only creep up
            wanted = max(3.0 * island.damping, FIRST_DAMPING)
        wanted = min(wanted, 64.0 * max(island.damping, 1.0))
        # In steps, so that it has no derivative.
        island.damping = 2.0 ** (math.ceil(4.0 * math.log2(wanted)) / 4.0)
        if not converged:
            _start_again(island)
    _go_first_order(work, island)
    solve(island)
    island.iterations += iterations
    return False


@kernel
def _solve_linear(work: Work, island: Island) -> bool:
    """In an impact or a correction the links' equations are those of one pose."""
    if work.recording:
        linearise_trees(work, island)
    converged = island.stage == CORRECT and quasi_newton(work, island)
    if not converged:
        if not work.recording:
            linearise_trees(work, island)
        converged = solve_passively(island)
    elif work.recording:
        linearise(island)
    if work.recording:  # the backward pass needs the joints' impulses
        for node in island.nodes:
            for member in node.member:
                member.link_change = as_twist(node.change)
                member.rate_change = linear(member.joint_change)
        _linearise_joints(work, island)
    return converged


@kernel
def _go_first_order(work: Work, island: Island) -> None:
    """Drop all that is not linear, so that no constraint can do work."""
    _start_again(island)
    island.rule = LINEAR
    linearise_trees(work, island)
    straighten_loops(work, island)


@kernel
def _newton(work: Work, island: Island) -> bool:
    """Done when the island, linearised afresh, needs no iteration."""
    island.goal, converged = TREES_SOLVED, False
    if quasi_newton(work, island):
        if work.recording:
            linearise_trees(work, island)
            linearise(island)
        return True
    iterations = island.iterations
    for _ in range(TREE_STEPS):
        linearise_trees(work, island)
        solved = solve(island)
        iterations, converged = iterations + island.iterations, solved and island.iterations == 0
        if converged or not solved or _overshoots(island):
            break
        island.goal = max(TREES_SOLVED, 2.0 * island.residual)
    island.iterations = iterations
    return converged


@kernel
def _overshoots(island: Island) -> bool:
    """A lever that the midpoint would turn by a radian is far from where the rule makes sense."""
    for node in island.nodes:
        if len(node.member) > 0 and not norm(angular(node.change)) * island.rule.ahead < 1.0:
            return True
    return False


@kernel
def _start_again(island: Island) -> None:
    """The next linearisation moves the rows' bases back."""
    forget(island)
    for node in island.nodes:
        for member in node.member:
            member.link_change, member.joint_change = (
                Twist(ZERO, ZERO),
                -six(member.rate_change, ZERO),
            )


@joints_unit
def put_back_joints(work: Work, island: Island) -> None:
    """After the bodies."""
    for row in island.joint_rows:
        if island.stage == KICK:
            work.reactions[row.constraint].impulse = row.impulse
        elif island.stage == IMPACT:
            work.reactions[row.constraint].blows += row.impulse
    for index in range(len(island.nodes) - 1, -1, -1):
        node = island.nodes[index]
        if not node.jointed:
            continue
        member, link, joint = node.member[0], work.links[node.body], joint_of(work, node.body)
        change = linear(member.joint_change)
        if island.stage == KICK:
            link.kick = member.rate_change + change
            link.rate = link.given + link.kick
        elif island.stage == IMPACT:
            link.rate, link.offset = link.rate + change, link.offset - change * island.time
        else:
            link.end = moved_coordinate(joint, link.end, change * work.model.dt)
            place_end(work, joint)
            member.after = link.at_end
