"""Newton's method on the contact law itself, plain and damped.

From a good guess the plain one ends in a step or two. Friction makes the problem non-convex, and
then the damped one gets through where both it and the interior-point method stall: each contact
yields to a *change* of its impulse, by less and less as the residual falls (pseudo-transient
continuation, after Kelley and Keyes). That leaves the solution where it is.
"""

import math

from geometry.algebra import absolute, angular, largest, linear, norm
from geometry.jit import compilation_unit, kernel
from geometry.tree import NONE
from integrators.features import joints_unit
from integrators.solver.blocks import apply
from integrators.solver.island import Island
from integrators.solver.joint_law import linearise_joint_row, push_joint_row, row_step, row_velocity
from integrators.solver.law import linearise_row
from integrators.solver.sparse_lu import (
    assemble,
    factor,
    push,
    solve_linear,
    velocity,
    velocity_step,
)
from integrators.solver.tree_lu import add_tree_forces, pass_up
from integrators.tolerances import (
    ACCEPTED,
    DAMPED_STEPS,
    DAMPING,
    DAMPING_POWER,
    EFFORT_PER_DIGIT,
    FEW_CONTACTS,
    LOAD_SHARE,
    LOAD_SHIFT,
    NEWTON_STEPS,
)


@compilation_unit
def linearise(island: Island) -> float:
    """Model each contact at the law's nearest point, and return the residual of the iterate."""
    nodes, worst, check, per_speed = island.nodes, 0.0, 0.0, 1.0 / island.speed
    for node in nodes:
        node.step, node.load = -apply(node.mass_block, node.change), 0.0
    for row in island.rows:
        worst = max(worst, linearise_row(island, row, velocity(nodes, row), 0.0))
        check += row.excess.x
        if largest(absolute(row.impulse)) == 0.0:
            continue
        push(nodes, row, row.impulse)
        for index in (row.a, row.b):
            if index != NONE:
                nodes[index].load += max(row.impulse.x, 0.0) * per_speed
    if island.jointed:
        worst = max(worst, _linearise_joints(island))
    for node in nodes:
        force, torque = largest(absolute(linear(node.step))), largest(absolute(angular(node.step)))
        worst = max(worst, (force + torque / node.gyration) / (node.mass + LOAD_SHARE * node.load))
        check += force + torque
    return worst * per_speed if math.isfinite(check) else math.inf


@joints_unit
def _linearise_joints(island: Island) -> float:
    """Returns the rows' worst error, and leaves each joint's as a force in its link's `step`."""
    nodes, worst = island.nodes, 0.0
    add_tree_forces(nodes)
    for row in island.joint_rows:
        worst = max(worst, linearise_joint_row(island, row, row_velocity(nodes, row), 0.0))
        push_joint_row(nodes, row, row.impulse)
    for node in nodes:
        for member in node.member:
            # Rounding in all that a link passes on ends up in its equation.
            passed = norm(linear(node.step)) + norm(angular(node.step)) / node.gyration
            own = norm(linear(member.force)) + norm(linear(member.joint_force)) / member.length
            node.load += (passed * node.jointed + own) / (LOAD_SHARE * island.speed)
            if node.jointed:
                pass_up(nodes, node)
                node.step *= 1.0 / member.length
                if member.parent != NONE:
                    nodes[member.parent].load = max(nodes[member.parent].load, node.load)
    return worst


@kernel
def keep_if_best(island: Island, residual: float) -> None:
    if residual < island.residual:
        island.residual = residual
        for node in island.nodes:
            node.best = node.change
            for member in node.member:
                member.joint_best = member.joint_change
        for joint_row in island.joint_rows:
            joint_row.best = joint_row.impulse
        for row in island.rows:
            row.best = row.impulse


@kernel
def restore_best(island: Island) -> None:
    for node in island.nodes:
        node.change = node.best
        for member in node.member:
            member.joint_change = member.joint_best
    for joint_row in island.joint_rows:
        joint_row.impulse = joint_row.best
    for row in island.rows:
        row.impulse = row.best


@kernel
def _step(island: Island) -> None:
    island.iterations += 1
    assemble(island)
    factor(island.nodes)
    solve_linear(island)
    for row in island.rows:
        row.impulse = row.offset
        if row.law.stiffness.x.x != 0.0:
            row.impulse -= row.law.stiffness @ velocity_step(island.nodes, row)
    for node in island.nodes:
        node.change += node.step
        for member in node.member:
            member.joint_change += member.joint_step
    for joint_row in island.joint_rows:
        joint_row.impulse = joint_row.offset - joint_row.slope * row_step(island.nodes, joint_row)


@kernel
def newton(island: Island) -> bool:
    """Plain steps for as long as they gain. True leaves the solution in place and linearised."""
    previous, patience = math.inf, 1 if len(island.rows) < FEW_CONTACTS else 0
    for _ in range(NEWTON_STEPS):
        residual = linearise(island)
        keep_if_best(island, residual)
        if residual <= island.goal:
            return True
        patience -= not residual < 0.5 * previous
        if patience < 0 or math.isinf(residual):
            break
        previous = min(previous, residual)
        _step(island)
    return False


@kernel
def eased_goal(island: Island) -> float:
    """The residual that will do, after the work done so far."""
    grace = DAMPED_STEPS if len(island.rows) < FEW_CONTACTS else 0
    digits = max(island.iterations - grace, 0) * min(
        max(len(island.rows), len(island.joint_rows), 1) / EFFORT_PER_DIGIT, 2.0
    )
    return min(island.goal * 10.0 ** min(digits, 20.0), ACCEPTED)


@kernel
def damping_at(residual: float) -> float:
    return min(DAMPING * min(residual, 1.0) ** DAMPING_POWER, residual / LOAD_SHIFT)


@kernel
def _soften(island: Island, damping: float) -> None:
    """Model the rows again, as yielding. One that is open stays so."""
    for row in island.rows:
        if row.law.stiffness.x.x != 0.0:
            linearise_row(island, row, velocity(island.nodes, row), damping)
    for joint_row in island.joint_rows:
        linearise_joint_row(island, joint_row, row_velocity(island.nodes, joint_row), damping)


@kernel
def damped_newton(island: Island) -> None:
    for _ in range(DAMPED_STEPS):
        residual = linearise(island)
        keep_if_best(island, residual)
        if island.residual <= eased_goal(island) or math.isinf(residual):
            return
        if island.iterations >= island.budget:
            return
        _soften(island, damping_at(residual))
        _step(island)
