"""Block-sparse LU of  M + Jᵀ D J  over an island's bodies. D is not symmetric."""

from geometry.algebra import Vec, total
from geometry.jit import Six, Span, compilation_unit, kernel
from geometry.tree import NONE
from integrators.solver.blocks import (
    apply,
    coupling,
    decompose,
    divide,
    divide_block,
    multiply,
    weighted,
    wrench_of,
    zero_block,
)
from integrators.solver.island import Island, Node, Row
from integrators.solver.joint_law import push_joint_row
from integrators.solver.tree_lu import (
    add_tree_forces,
    assemble_joint_rows,
    condense,
    pass_down,
    pass_up,
)


@compilation_unit
def assemble(island: Island) -> None:
    nodes = island.nodes
    for node in nodes:
        node.diagonal = node.mass_block
        for entry in node.entries:
            entry.lower = entry.upper = zero_block()
    if island.jointed:
        assemble_joint_rows(island)
    for row in island.rows:
        stiffness = row.law.stiffness
        if stiffness.x.x == 0.0:
            continue
        if row.a != NONE:
            nodes[row.a].diagonal += coupling(row.jacobian_a, weighted(stiffness, row.jacobian_a))
        if row.b != NONE:
            nodes[row.b].diagonal += coupling(row.jacobian_b, weighted(stiffness, row.jacobian_b))
        if row.link != NONE:
            first, last = row.jacobian_a, row.jacobian_b
            if row.b < row.a:
                first, last = last, first
            entry = nodes[min(row.a, row.b)].entries[row.link]
            entry.upper += coupling(first, weighted(stiffness, last))
            entry.lower += coupling(last, weighted(stiffness, first))


@compilation_unit
def factor(nodes: Span[Node]) -> None:
    """Afterwards each upper block is divided by its row's diagonal block."""
    for node in nodes:
        if node.jointed:
            condense(nodes, node)
        entries, pivot = node.entries, decompose(node.diagonal)
        node.diagonal = pivot
        for entry in entries:
            entry.upper = divide_block(pivot, entry.upper)
        for i in range(len(entries)):
            near, at = entries[i], 0
            target = nodes[near.node]
            target.diagonal -= multiply(near.lower, near.upper)
            for far in entries.part(i + 1, len(entries)):
                while target.entries[at].node != far.node:
                    at += 1
                filled = target.entries[at]
                filled.upper -= multiply(near.lower, far.upper)
                filled.lower -= multiply(far.lower, near.upper)


@kernel
def substitute(nodes: Span[Node]) -> None:
    """Solve in place for each node's `step`."""
    for node in nodes:
        if node.jointed:
            pass_up(nodes, node)
        node.step = divide(node.diagonal, node.step)
        for entry in node.entries:
            nodes[entry.node].step -= apply(entry.lower, node.step)
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        for entry in node.entries:
            node.step -= apply(entry.upper, nodes[entry.node].step)
        if node.jointed:
            pass_down(nodes, node)


@kernel
def push(nodes: Span[Node], row: Row, impulse: Vec) -> None:
    """Add Jᵀ P to the right-hand side."""
    if row.a != NONE:
        nodes[row.a].step += wrench_of(row.jacobian_a, impulse)
    if row.b != NONE:
        nodes[row.b].step += wrench_of(row.jacobian_b, impulse)


@kernel
def relative(row: Row, a: Six, b: Six) -> Vec:
    """A side that does not move has a zero Jacobian, so any twist will do for it."""
    return Vec(
        total(row.jacobian_a.x * a + row.jacobian_b.x * b),
        total(row.jacobian_a.y * a + row.jacobian_b.y * b),
        total(row.jacobian_a.z * a + row.jacobian_b.z * b),
    )


@kernel
def velocity(nodes: Span[Node], row: Row) -> Vec:
    """u"""
    return row.base + relative(row, nodes[max(row.a, 0)].change, nodes[max(row.b, 0)].change)


@kernel
def velocity_step(nodes: Span[Node], row: Row) -> Vec:
    """J dΔ"""
    return relative(row, nodes[max(row.a, 0)].step, nodes[max(row.b, 0)].step)


@kernel
def solve_linear(island: Island) -> None:
    """The step dΔ at which the rows' linear models balance the momentum, once factored."""
    for node in island.nodes:
        node.step = -apply(node.mass_block, node.change)
    if island.jointed:
        add_tree_forces(island.nodes)
    for joint_row in island.joint_rows:
        push_joint_row(island.nodes, joint_row, joint_row.offset)
    for row in island.rows:
        if row.law.stiffness.x.x != 0.0:
            push(island.nodes, row, row.offset)
    substitute(island.nodes)
