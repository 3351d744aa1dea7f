"""The quick way to solve a robot's island: the exact residual, with the matrix of `joint_space`.

An iteration is then one pass down the trees and one up, and gains as many digits as a link's turn
in a step is small. The matrix is factored again only when the law of some row has changed.
"""

import math

from geometry.algebra import (
    NIL,
    NIL_VEC,
    ZERO,
    Twist,
    Vec,
    absolute,
    as_six,
    as_twist,
    largest,
    six,
    total,
)
from geometry.jit import Span, inline, kernel
from geometry.jit.spans import as_floats
from geometry.tree import NONE
from integrators.features import joints_unit
from integrators.joints.constraints import joint_of
from integrators.joints.equations import (
    JointState,
    Rule,
    Turned,
    link_change,
    midpoint_of,
    needed_impulse,
    transmitted_by,
)
from integrators.joints.joint_space import (
    add_impulse,
    dofs_of,
    factor_in_joint_space,
    jacobian_of,
    lay_out_dofs,
    row_velocity,
)
from integrators.joints.kinematics import is_hinge, joint_state, step_velocity
from integrators.joints.link_terms import move_bases, parent_change
from integrators.joints.records import JointSpace, LinkIterate
from integrators.solver.blocks import apply, wrench_of
from integrators.solver.dense_lu import clear, substitute_dense
from integrators.solver.island import Island, JointRow
from integrators.solver.joint_law import linearise_joint_row
from integrators.solver.law import linearise_row
from integrators.solver.newton import damping_at
from integrators.solver.sparse_lu import relative
from integrators.tolerances import (
    DENSE_DOFS,
    QUASI_PATIENCE,
    QUASI_STEPS,
    SOLVED,
    STALE,
    TREES_SOLVED,
)
from integrators.workspace import KICK, Work


@joints_unit
def quasi_newton(work: Work, island: Island) -> bool:
    """For a kick or a correction. False leaves the guess as it was."""
    space, count, island.iterations = work.space, 0, 0
    for node in island.nodes:
        count += dofs_of(work, node)
    for joint_row in island.joint_rows:
        count = count if joint_row.on_joints else DENSE_DOFS + 1  # a loop's rows are redundant
    if count > DENSE_DOFS:
        return False
    lay_out_dofs(work, island, count)
    _read_links(work, island)
    _read_rows(work, island)
    least, stalls, damped = math.inf, 0, False
    for _ in range(QUASI_STEPS):
        _pass_down(space, island)
        error = _linearise_rows(space, island, 0.0)
        residual = _pass_up(space, island, error)
        stalls = 0 if residual < 0.5 * least else stalls + 1
        if residual <= (SOLVED if stalls == 0 else TREES_SOLVED):  # rounding may stop it earlier
            island.residual = residual
            _keep(work, island)
            return True
        least, damped = min(least, residual), damped or stalls > 1
        if stalls > QUASI_PATIENCE or math.isinf(residual):
            break
        if damped:
            _linearise_rows(space, island, damping_at(residual))
        if island.iterations == 0 or _is_stale(space, island):
            factor_in_joint_space(space, island)
            island.iterations += 1
        _step(space, island)
    for row in island.rows:
        row.impulse = row.best
    for joint_row in island.joint_rows:
        joint_row.impulse = joint_row.best
    return False


@kernel
def _read_links(work: Work, island: Island) -> None:
    space = work.space
    clear(space.change, space.lu.width)
    clear(space.step, space.lu.width)
    for index in range(len(island.nodes)):
        node, link = island.nodes[index], space.links[index]
        link.in_tree, link.first_change = len(node.member) > 0, as_twist(node.change)
        link.lag = link.applied = Twist(ZERO, ZERO)
        for member in node.member:
            if island.stage == KICK:
                link.applied = work.links[node.body].applied
                link.lag = link.own.twist - link.own.bias * 0.5 - as_twist(node.base)
            link.first_change += member.link_change
            if node.jointed:
                joint = joint_of(work, node.body)
                link.joint = joint_state(work, joint, member.before.levers)
                link.first_rate, link.hinge = member.rate_change, is_hinge(joint)
                link.first_change = parent_change(work, island, member, joint)
                for axis in range(link.dofs):
                    as_floats(space.change)[link.dof + axis] = member.joint_change[axis]


@kernel
def _read_rows(work: Work, island: Island) -> None:
    """A fixed impulse, such as a motor's, becomes a part of its joints' forces."""
    space = work.space
    space.jacobians.resize(0)
    space.rows.resize(0)
    for row in island.rows:
        row.best, row.jacobian = row.impulse, NONE
    for index in range(len(island.joint_rows)):
        joint_row = island.joint_rows[index]
        joint_row.best, joint_row.slope = joint_row.impulse, 0.0
        if joint_row.lower < joint_row.upper:
            space.rows.append(index)
        for term in joint_row.terms:
            axis = (term.jacobian[1] != 0.0) + 2 * (term.jacobian[2] != 0.0)
            term.dof, term.factor = space.links[term.node].dof + axis, total(term.jacobian)
            if joint_row.lower == joint_row.upper:
                space.dofs[term.dof].force += term.factor * joint_row.impulse


@kernel
def _rate_change(link: LinkIterate, x: Span[float]) -> Vec:
    if link.dofs == 3:
        return Vec(x[link.dof], x[link.dof + 1], x[link.dof + 2])
    return Vec(x[link.dof] if link.dofs == 1 else 0.0, 0.0, 0.0)


@inline
def _across(rule: Rule, joint: JointState, parent: Twist, change: Vec) -> tuple[Twist, Turned]:
    turned = midpoint_of(rule, joint, parent.angular, change).turned
    return link_change(rule, joint, parent, change), turned


@inline
def _across_hinge(
    rule: Rule, joint: JointState, parent: Twist, change: float
) -> tuple[Twist, Turned]:
    levers, rate = joint.levers._replace(slide=NIL_VEC), Vec(joint.rate.x, NIL, NIL)
    return _across(rule, joint._replace(levers=levers, rate=rate), parent, Vec(change, NIL, NIL))


@inline
def _across_weld(rule: Rule, joint: JointState, parent: Twist) -> tuple[Twist, Turned]:
    return _across_hinge(rule, joint._replace(rate=NIL_VEC, bias=joint.parent_bias), parent, NIL)


@kernel
def _pass_down(space: JointSpace, island: Island) -> None:
    """Each link's change, and the impulse that it leaves over."""
    links, x, rule = space.links, as_floats(space.change), island.rule
    for index in range(len(links) - 1, -1, -1):
        link = links[index]
        if link.dofs == 6:
            at = link.dof
            own = Twist(Vec(x[at], x[at + 1], x[at + 2]), Vec(x[at + 3], x[at + 4], x[at + 5]))
            link.change = link.first_change + own
        else:
            parent = link.first_change if link.parent == NONE else links[link.parent].change
            rate = link.first_rate + _rate_change(link, x)
            if link.hinge:
                link.change, link.turned = _across_hinge(rule, link.joint, parent, rate.x)
            elif link.dofs == 0:
                link.change, link.turned = _across_weld(rule, link.joint, parent)
            else:
                link.change, link.turned = _across(rule, link.joint, parent, rate)
    for index in range(len(links)):
        link = links[index]
        force = Twist(ZERO, ZERO)
        if not link.in_tree:
            force = as_twist(-apply(island.nodes[index].mass_block, as_six(link.change)))
        elif link.own.mass > 0.0:
            force = link.applied - needed_impulse(rule, link.own, link.change)
        else:
            force = link.applied
        link.force = link.wrench = force


@kernel
def _linearise_rows(space: JointSpace, island: Island, damping: float) -> float:
    """Returns their worst error as a speed."""
    x, worst = as_floats(space.change), 0.0
    for row in island.rows:
        a, b = space.links[max(row.a, 0)], space.links[max(row.b, 0)]
        u = row.base + relative(row, as_six(a.change + a.lag), as_six(b.change + b.lag))
        worst = max(worst, linearise_row(island, row, u, damping))
    for index in space.rows:
        joint_row = island.joint_rows[index]
        rate = joint_row.base + _joint_row_velocity(joint_row, x)
        if joint_row.impulse == joint_row.lower == joint_row.barrier == 0.0 and rate > 0.0:
            joint_row.lawful = joint_row.excess = joint_row.slope = 0.0  # a limit that is far off
        else:
            worst = max(worst, linearise_joint_row(island, joint_row, rate, damping))
    return worst


@kernel
def _joint_row_velocity(row: JointRow, x: Span[float]) -> float:
    velocity = 0.0
    for term in row.terms:
        velocity += term.factor * x[term.dof]
    return velocity


@kernel
def _pass_up(space: JointSpace, island: Island, worst: float) -> float:
    """Leaves what each degree of freedom lacks in `step`. Returns the residual of the iterate."""
    links, x, lack = space.links, as_floats(space.change), as_floats(space.step)
    for row in island.rows:
        for node, jacobian in ((row.a, row.jacobian_a), (row.b, row.jacobian_b)):
            if node != NONE and largest(absolute(row.impulse)) != 0.0:
                links[node].wrench += as_twist(wrench_of(jacobian, row.impulse))
    for link in links:
        force, torque = link.wrench
        along = force
        if link.dofs < 6:
            along, torque = transmitted_by(link.turned, link.joint.levers.axes, link.wrench)
        if link.parent != NONE:
            links[link.parent].wrench += Twist(force, torque)
        if link.dofs > 0:
            lack[link.dof] = along.x
        if link.dofs > 1:
            lack[link.dof + 1], lack[link.dof + 2] = along.y, along.z
        if link.dofs == 6:
            lack[link.dof + 3], lack[link.dof + 4], lack[link.dof + 5] = torque
            for own in range(link.dof, link.dof + 6):
                lack[own] *= 1.0 - space.dofs[own].diagonal  # a lock bears all
    for index in space.rows:
        joint_row = island.joint_rows[index]
        if joint_row.impulse != 0.0:
            for term in joint_row.terms:
                lack[term.dof] += term.factor * joint_row.impulse
    speed, check = island.speed, 0.0
    for own in range(len(space.dofs)):
        dof = space.dofs[own]
        lack[own] += dof.force - dof.diagonal * x[own]
        worst, check = max(worst, abs(lack[own]) * dof.mobility), check + lack[own]
        speed = max(speed, abs(x[own]) * dof.length)
    return worst / speed if math.isfinite(check) else math.inf


@kernel
def _is_stale(space: JointSpace, island: Island) -> bool:
    for row in island.rows:
        new, old = row.law.stiffness, row.factored
        if largest(absolute(new.x - old.x)) > STALE * new.x.x:
            return True
        sideways = largest(absolute(new.y - old.y) + absolute(new.z - old.z))
        if sideways > STALE * (new.y.y + new.z.z + row.mass):
            return True
    for index in space.rows:
        joint_row = island.joint_rows[index]
        if abs(joint_row.slope - joint_row.factored) > STALE * joint_row.slope:
            return True
    return False


@kernel
def _step(space: JointSpace, island: Island) -> None:
    """The passes have taken in the impulses so far, so the rough J carries only their changes."""
    step, lack = space.step, as_floats(space.step)
    for index in space.rows:
        joint_row = island.joint_rows[index]
        joint_row.offset = joint_row.lawful - joint_row.factored * joint_row.excess
        if joint_row.offset != joint_row.impulse:
            for term in joint_row.terms:
                lack[term.dof] += term.factor * (joint_row.offset - joint_row.impulse)
    for row in island.rows:
        row.offset = row.lawful - row.factored @ row.excess
        if largest(absolute(row.offset - row.impulse)) != 0.0:
            add_impulse(step, jacobian_of(space, row), row.offset - row.impulse)
    substitute_dense(space.lu, step)
    for i in range(len(step)):
        space.change[i] += step[i]
    for row in island.rows:
        row.impulse = row.offset
        if row.factored.x.x != 0.0:
            row.impulse -= row.factored @ row_velocity(jacobian_of(space, row), step)
    for index in space.rows:
        joint_row = island.joint_rows[index]
        joint_row.impulse = joint_row.offset
        if joint_row.factored != 0.0:
            joint_row.impulse -= joint_row.factored * _joint_row_velocity(joint_row, lack)


@kernel
def _keep(work: Work, island: Island) -> None:
    """The kick's solution also becomes the point of linearisation, as Newton's method leaves it."""
    for index in range(len(island.nodes)):
        node, link = island.nodes[index], work.space.links[index]
        node.change, node.step = as_six(link.change), six(ZERO, ZERO)
        for member in node.member:
            change = _rate_change(link, as_floats(work.space.change)) if node.jointed else ZERO
            member.joint_change = member.joint_step = six(change, ZERO)
            if island.stage == KICK:
                member.link_change = work.links[node.body].change = link.change
                member.force = as_six(link.force) * work.model.bodies[node.body].unlocked
                member.rate_change += change
                velocity = step_velocity(work, node.body)
                node.step, node.base = velocity - node.base, velocity
                node.change = member.joint_change = six(ZERO, ZERO)
    if island.stage == KICK:
        move_bases(island)
