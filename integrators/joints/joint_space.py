"""An island in its own degrees of freedom: a matrix for Newton's method that is small and dense.

    H = M + Jᵀ D J

M and J are those of the step's start, by the composite rigid body algorithm. They leave out terms
of the order of a link's turn in one step, so H only approximates the derivative of `equations`.
Twists, wrenches and inertias here are about the centre of mass of the island's last node.
"""

from geometry.algebra import (
    ZERO,
    Mat,
    Twist,
    Vec,
    as_six,
    as_twist,
    cross,
    linear,
    six,
    total,
    with_lane,
)
from geometry.jit import Six, Span, inline, kernel
from geometry.jit.reverse import added
from geometry.jit.spans import as_floats
from geometry.tree import NONE
from integrators.joints.constraints import joint_of
from integrators.joints.equations import link_twist
from integrators.joints.link_terms import joint_impedance, link_state
from integrators.joints.momentum import shifted_inertia, twist_at
from integrators.joints.records import JointSpace, LinkIterate
from integrators.solver.dense_lu import LANES, clear, factor_dense, lane_sum, set_size
from integrators.solver.island import Island, Node, Row
from integrators.workspace import CORRECT, Work


@kernel
def dofs_of(work: Work, node: Node) -> int:
    return joint_of(work, node.body).dofs if node.jointed else 6


@kernel
def lay_out_dofs(work: Work, island: Island, count: int) -> None:
    """Children come before their parents, as the nodes do. Also finds M."""
    space, nodes, origin = work.space, island.nodes, ZERO
    set_size(space.lu, count)
    space.dofs.resize(count)
    space.links.resize(len(nodes))
    for index in range(len(nodes) - 1, -1, -1):
        node, link, motion = nodes[index], space.links[index], work.motions[nodes[index].body]
        position = motion.end.position if island.stage == CORRECT else motion.start.position
        origin = position if index == len(nodes) - 1 else origin
        link.arm, link.dofs = position - origin, dofs_of(work, node)
        link.parent = node.member[0].parent if node.jointed else NONE
        link.dof = NONE if link.parent == NONE else space.links[link.parent].dof
        for axis in range(link.dofs - 1, -1, -1):
            count -= 1
            space.dofs[count].parent, link.dof = link.dof, count
            _describe_dof(work, island, node, link, axis)
        link.own = link_state(work, island, node.body)
        link.mass = link.own.mass * link.own.resistance.x
        spun = _scaled(link.own.inertia, link.own.resistance.y * node.inertia_factor)
        link.moment, link.inertia = link.arm * link.mass, shifted_inertia(spun, link.mass, link.arm)
    _find_mass_matrix(space)


@inline
def _scaled(matrix: Mat, factor: float) -> Mat:
    return Mat(*(column * factor for column in matrix))


@kernel
def _describe_dof(work: Work, island: Island, node: Node, link: LinkIterate, axis: int) -> None:
    dof, unit = work.space.dofs[link.dof], with_lane(six(ZERO, ZERO), axis, 1.0)
    if node.jointed:
        member, still = node.member[0], Twist(ZERO, ZERO)
        twist, dof.length = link_twist(member.before.levers, still, linear(unit)), member.length
        diagonal, force = joint_impedance(work, island, node.body)
        dof.diagonal = total(six(diagonal, ZERO) * unit)
        dof.force = total(six(force - diagonal * member.rate_change, ZERO) * unit)
    else:  # a locked axis keeps only a 1 on the diagonal
        free = unit * work.model.bodies[node.body].unlocked
        twist, dof.length = as_twist(free), 1.0 if axis < 3 else node.gyration
        dof.diagonal, dof.force = 1.0 - total(free), 0.0
    dof.axis = as_six(twist_at(twist, -link.arm))


@kernel
def _find_mass_matrix(space: JointSpace) -> None:
    dofs, height = space.dofs, space.lu.width * LANES
    clear(space.mass_matrix, len(dofs) * space.lu.width)
    entries = as_floats(space.mass_matrix)
    for link in space.links:
        for own in range(link.dof, link.dof + link.dofs):
            velocity, spin = as_twist(dofs[own].axis)
            momentum, other = (
                six(
                    velocity * link.mass + cross(spin, link.moment),
                    link.inertia @ spin + cross(link.moment, velocity),
                ),
                own,
            )
            while other != NONE:
                entry = total(dofs[other].axis * momentum)
                entries[own * height + other] = entries[other * height + own] = entry
                other = dofs[other].parent
            entries[own * height + own] += dofs[own].diagonal
            dofs[own].mobility = dofs[own].length / entries[own * height + own]
        if link.parent != NONE:
            parent = space.links[link.parent]
            parent.mass, parent.moment = parent.mass + link.mass, parent.moment + link.moment
            parent.inertia = added(parent.inertia, link.inertia)


@kernel
def jacobian_of(space: JointSpace, row: Row) -> Span[Six]:
    """Its three rows, one after the other. They are found when it first bears a load."""
    size = 3 * space.lu.width
    if row.jacobian == NONE:
        row.jacobian, height = len(space.jacobians), space.lu.width * LANES
        for _ in range(size):
            space.jacobians.append(six(ZERO, ZERO))
        entries = as_floats(space.jacobians.part(row.jacobian, row.jacobian + size))
        for node, (x, y, z) in ((row.a, row.jacobian_a), (row.b, row.jacobian_b)):
            dof, arm = (
                NONE if node == NONE else space.links[node].dof,
                space.links[max(node, 0)].arm,
            )
            x, y, z = _about_origin(x, arm), _about_origin(y, arm), _about_origin(z, arm)
            while dof != NONE:
                axis = space.dofs[dof].axis
                entries[dof] += total(x * axis)
                entries[dof + height] += total(y * axis)
                entries[dof + 2 * height] += total(z * axis)
                dof = space.dofs[dof].parent
    return space.jacobians.part(row.jacobian, row.jacobian + size)


@inline
def _about_origin(wrench: Six, arm: Vec) -> Six:
    return wrench + six(ZERO, cross(arm, linear(wrench)))


@kernel
def add_impulse(x: Span[Six], jacobian: Span[Six], impulse: Vec) -> None:
    """x += Jᵀ P"""
    width = len(x)
    for i in range(width):
        x[i] += (
            jacobian[i] * impulse.x
            + jacobian[i + width] * impulse.y
            + jacobian[i + 2 * width] * impulse.z
        )


@kernel
def row_velocity(jacobian: Span[Six], x: Span[Six]) -> Vec:
    """J x"""
    width = len(x)
    first = second = third = six(ZERO, ZERO)
    for i in range(width):
        first, second = first + jacobian[i] * x[i], second + jacobian[i + width] * x[i]
        third += jacobian[i + 2 * width] * x[i]
    return Vec(lane_sum(first), lane_sum(second), lane_sum(third))


@kernel
def factor_in_joint_space(space: JointSpace, island: Island) -> None:
    """With each row's law as it is linearised now."""
    width, matrix, height = space.lu.width, space.lu.lower, space.lu.width * LANES
    for i in range(len(matrix)):
        matrix[i] = space.mass_matrix[i]
    for row in island.rows:
        stiffness = row.factored = row.law.stiffness
        if stiffness.x.x != 0.0:
            jacobian = jacobian_of(space, row)
            entries = as_floats(jacobian)
            for j in range(len(space.dofs)):
                x, y, z = entries[j], entries[j + height], entries[j + 2 * height]
                if abs(x) + abs(y) + abs(z) != 0.0:
                    column = matrix.part(j * width, (j + 1) * width)
                    add_impulse(column, jacobian, stiffness @ Vec(x, y, z))
    for joint_row in island.joint_rows:
        slope = joint_row.factored = joint_row.slope
        for one in joint_row.terms.part(0, len(joint_row.terms) if slope != 0.0 else 0):
            for other in joint_row.terms:
                as_floats(matrix)[one.dof * height + other.dof] += slope * one.factor * other.factor
    factor_dense(space.lu)
