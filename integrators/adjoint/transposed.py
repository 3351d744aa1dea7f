"""Solving an island's transposed system, with the factors of the forward one."""

from geometry.algebra import Twist, Vec, dot, vec
from geometry.jit import Span, inline, kernel
from geometry.tree import NONE
from integrators.adjoint.variables import Adjoints, power
from integrators.solver.blocks import Block, Jacobian
from integrators.solver.island import Island, Node, Row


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
def _substitute_transposed(nodes: Span[Node], x: Span[Twist]) -> None:
    for i in range(len(nodes)):
        for entry in nodes[i].entries:
            x[entry.node] -= _transposed(entry.upper, x[i])
    for i in range(len(nodes) - 1, -1, -1):
        rest = x[i]
        for entry in nodes[i].entries:
            rest -= _transposed(entry.lower, x[entry.node])
        x[i] = _divide_transposed(nodes[i].diagonal, rest)


@inline
def _along(jacobian: Jacobian, y: Twist) -> Vec:
    return vec(*(power(y, row) for row in jacobian))


@inline
def _spread(jacobian: Jacobian, impulse: Vec) -> Twist:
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
    _substitute_transposed(nodes, y)
    if island.refinements == 0:
        return
    for i in range(len(rows)):
        z[i] = row_velocity(rows[i], y) @ rows[i].law.stiffness
    residuals = adjoints.residuals
    for _ in range(island.refinements):
        for i in range(len(nodes)):
            residuals[i] = adjoints.seeds[i] - _transposed(nodes[i].mass_block, y[i])
        for i in range(len(rows)):
            for node, jacobian in (
                (rows[i].a, rows[i].jacobian_a),
                (rows[i].b, rows[i].jacobian_b),
            ):
                if node != NONE:
                    residuals[node] -= _spread(jacobian, z[i])
        _substitute_transposed(nodes, residuals)
        for i in range(len(rows)):
            z[i] += row_velocity(rows[i], residuals) @ rows[i].law.stiffness
        for i in range(len(nodes)):
            y[i] += residuals[i]
