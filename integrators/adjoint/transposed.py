"""Solving an island's transposed system, with the factors of the forward one."""

from geometry.algebra import Twist, Vec, as_twist, dot, linear, vec
from geometry.jit import Span, inline, kernel
from geometry.tree import NONE
from integrators.adjoint.variables import Adjoints, magnitude, power
from integrators.solver.blocks import Block, Jacobian
from integrators.solver.island import Island, JointRow, Node, Row
from integrators.tolerances import REFINED


@inline
def _transposed(block: Block, x: Twist) -> Twist:
    """blockᵀ x"""
    sums = [power(x, column) for column in block]
    return Twist(vec(*sums[:3]), vec(*sums[3:]))


@inline
def _divide_transposed(factors: Block, x: Twist) -> Twist:
    """By (L U)ᵀ, for the result of `blocks.decompose`."""
    y = [*x.linear, *x.angular]
    for k in range(6):
        for j in range(k):
            y[k] = y[k] - y[j] * factors[k][j]
        y[k] = y[k] * factors[k][k]
    for k in reversed(range(5)):
        for j in range(k + 1, 6):
            y[k] = y[k] - y[j] * factors[k][j]
    return Twist(vec(*y[:3]), vec(*y[3:]))


@kernel
def _substitute_transposed(nodes: Span[Node], x: Span[Twist], joints: Span[Vec]) -> None:
    for i in range(len(nodes)):
        if nodes[i].jointed:
            member = nodes[i].member[0]
            own, onwards = _transposed(member.down, x[i])
            x[max(member.parent, 0)] += Twist(x[i].linear, onwards) * member.mask
            x[i] = Twist(own + joints[i], own * 0.0)
        for entry in nodes[i].entries:
            x[entry.node] -= _transposed(entry.upper, x[i])
    for i in range(len(nodes) - 1, -1, -1):
        rest = x[i]
        for entry in nodes[i].entries:
            rest -= _transposed(entry.lower, x[entry.node])
        x[i] = _divide_transposed(nodes[i].diagonal, rest)
        if nodes[i].jointed:
            member, joints[i] = nodes[i].member[0], x[i].linear
            shift, turn = x[max(member.parent, 0)] * member.mask
            along, about = _transposed(member.up, Twist(joints[i], turn))
            x[i] = Twist(along + shift, about)


@inline
def _along(jacobian: Jacobian, y: Twist) -> Vec:
    return vec(*(power(y, row) for row in jacobian))


@inline
def spread(jacobian: Jacobian, impulse: Vec) -> Twist:
    sums = [dot(Vec(*(row[i] for row in jacobian)), impulse) for i in range(6)]
    return Twist(vec(*sums[:3]), vec(*sums[3:]))


@kernel
def row_velocity(row: Row, y: Span[Twist]) -> Vec:
    """J y"""
    if row.a == NONE:
        return _along(row.jacobian_b, y[row.b])
    moved = _along(row.jacobian_a, y[row.a])
    return moved if row.b == NONE else moved + _along(row.jacobian_b, y[row.b])


@kernel
def solve_transposed(island: Island, adjoints: Adjoints) -> None:
    """Dᵀ J y multiplies rounding by the stiffness. Where that matters it is an unknown of its own,
    in `reactions`, and both are refined."""
    nodes, rows, y, z = island.nodes, island.rows, adjoints.solution, adjoints.reactions
    _substitute_transposed(nodes, y, adjoints.joint_solution)
    for i in range(len(island.joint_rows)):
        row, adjoints.joint_reactions[i] = island.joint_rows[i], adjoints.zero
        if row.slope != 0.0:
            moved = joint_row_velocity(row, y, adjoints.joint_solution)
            adjoints.joint_reactions[i] = moved * row.slope
    if island.refinements == 0:
        return
    for i in range(len(rows)):
        if rows[i].law.stiffness.x.x != 0.0:
            z[i] = row_velocity(rows[i], y) @ rows[i].law.stiffness
    residuals, first = adjoints.residuals, 0.0
    size = _magnitude(nodes, adjoints.seeds, adjoints.joint_seeds)
    for count in range(island.refinements):
        for i in range(len(nodes)):
            residuals[i] = adjoints.seeds[i] - _transposed(nodes[i].mass_block, y[i])
        for i in range(len(rows)):
            for node, jacobian in (
                (rows[i].a, rows[i].jacobian_a),
                (rows[i].b, rows[i].jacobian_b),
            ):
                if node != NONE and rows[i].law.stiffness.x.x != 0.0:
                    residuals[node] -= spread(jacobian, z[i])
        if island.jointed:
            _subtract_joints(island, adjoints)
        error = _magnitude(nodes, residuals, adjoints.joint_residuals) / size
        first = error if count == 0 else first
        _substitute_transposed(nodes, residuals, adjoints.joint_residuals)
        for i in range(len(island.joint_rows)):
            row = island.joint_rows[i]
            if row.slope != 0.0:
                moved = joint_row_velocity(row, residuals, adjoints.joint_residuals)
                adjoints.joint_reactions[i] += moved * row.slope
        for i in range(len(rows)):
            if rows[i].law.stiffness.x.x != 0.0:
                z[i] += row_velocity(rows[i], residuals) @ rows[i].law.stiffness
        for i in range(len(nodes)):
            y[i] += residuals[i]
            if nodes[i].jointed:
                adjoints.joint_solution[i] += adjoints.joint_residuals[i]
        if error * first < REFINED:  # each solve leaves the same share of its right-hand side
            break


@kernel
def _magnitude(nodes: Span[Node], x: Span[Twist], joints: Span[Vec]) -> float:
    largest = 0.0
    for i in range(len(nodes)):
        largest = max(largest, magnitude(x[i]), magnitude(joints[i]) if nodes[i].jointed else 0.0)
    return largest


@kernel
def joint_row_velocity(row: JointRow, y: Span[Twist], joints: Span[Vec]) -> float:
    """J y"""
    velocity = y[0].linear.x * 0.0  # of the type of y's numbers
    for term in row.terms:
        if row.on_joints:
            velocity += dot(joints[term.node], linear(term.jacobian))
        elif term.node != NONE:
            velocity += power(y[term.node], term.jacobian)
    return velocity


@kernel
def subtract_joint_row(row: JointRow, reaction: float, x: Span[Twist], joints: Span[Vec]) -> None:
    """Jᵀ z"""
    for term in row.terms:
        if row.on_joints:
            joints[term.node] -= linear(term.jacobian) * reaction
        elif term.node != NONE:
            x[term.node] -= as_twist(term.jacobian) * reaction


@kernel
def _subtract_joints(island: Island, adjoints: Adjoints) -> None:
    """Their part of the residuals."""
    residuals, joints = adjoints.residuals, adjoints.joint_residuals
    for i in range(len(island.nodes)):
        if island.nodes[i].jointed:
            member = island.nodes[i].member[0]
            parent = max(member.parent, 0)
            turn = (adjoints.solution[parent] * member.mask).angular
            own, onwards = _transposed(member.stiffness, Twist(adjoints.joint_solution[i], turn))
            joints[i] = adjoints.joint_seeds[i] - own
            residuals[parent] -= Twist(onwards * 0.0, onwards) * member.mask
    for i in range(len(island.joint_rows)):
        if island.joint_rows[i].slope != 0.0:
            subtract_joint_row(island.joint_rows[i], adjoints.joint_reactions[i], residuals, joints)
