"""What joints add to the sparse LU: the articulated-body algorithm, with any neighbours.

A link comes before its parent in the order of elimination. Its six unknowns are then replaced by
its parent's and its joint's, which leaves an ordinary node with the joint's unknowns alone.
Contacts and loops stay rows between two bodies, so each link of a chain costs the same.
"""

from geometry.algebra import X_AXIS, ZERO, six, total
from geometry.jit import Six, Span, inline, kernel
from geometry.tree import NONE
from integrators.features import joints_unit
from integrators.solver.blocks import (
    Block,
    apply,
    apply_transposed,
    diagonal_block,
    head,
    identity_block,
    multiply,
    outer,
    tail,
    zero_block,
)
from integrators.solver.island import Island, Node


@inline
def _split_rows(block: Block, up: Block, mask: Six) -> tuple[Block, Block]:
    """A link's equations as those of its joint, and those of its parent."""
    passed = multiply(up, block)
    onwards = ((head(own) + tail(column)) * mask for own, column in zip(block, passed, strict=True))
    return Block(*map(head, passed)), Block(*onwards)


@inline
def _split_columns(block: Block, times_down: Block, mask: Six) -> tuple[Block, Block]:
    """A link's unknowns as those of its joint, and those of its parent."""
    parent = (column * mask[i] for i, column in enumerate((*block[:3], *times_down[3:])))
    return Block(*times_down[:3], *zero_block()[3:]), Block(*parent)


@inline
def _condensed(block: Block, member: tuple[Block, Block, Block, Six]) -> tuple[Block, ...]:
    """A link's diagonal block in four: joint by joint and by parent, then parent by the same."""
    down, up, stiffness, mask = member
    own = multiply(block, down)
    passed, sliding = multiply(up, own) + stiffness, [apply(up, column) for column in block[:3]]
    rows = Block(*[*map(head, sliding), *zero_block()[3:]]), Block(*map(head, passed))
    onwards = (
        Block(*((head(a) + tail(b)) * mask for a, b in zip(block, sliding * 2, strict=True))),
        Block(*((head(a) + tail(b)) * mask for a, b in zip(own, passed, strict=True))),
    )
    pivot, upper = _split_columns(*rows, mask)
    return Block(*pivot[:3], *identity_block()[3:]), upper, *_split_columns(*onwards, mask)


@kernel
def add_block(nodes: Span[Node], row: int, column: int, block: Block) -> None:
    if row == column:
        nodes[row].diagonal += block
        return
    for entry in nodes[min(row, column)].entries:
        if entry.node == column:
            entry.upper += block
        elif entry.node == row:
            entry.lower += block


@joints_unit
def condense(nodes: Span[Node], node: Node) -> None:
    """Once its children are eliminated."""
    member = node.member[0]
    parent, mask = member.parent, member.mask
    pivot, upper, lower, onwards = _condensed(
        node.diagonal, (member.down, member.up, member.stiffness, mask)
    )
    node.diagonal = pivot + diagonal_block(member.row_stiffness)
    for entry in node.entries:
        entry.upper, row = _split_rows(entry.upper, member.up, mask)
        entry.lower, column = _split_columns(entry.lower, multiply(entry.lower, member.down), mask)
        if entry.node == parent:
            entry.upper, entry.lower = entry.upper + upper, entry.lower + lower
            nodes[parent].diagonal += onwards + row + column
        elif parent != NONE:
            add_block(nodes, parent, entry.node, row)
            add_block(nodes, entry.node, parent, column)


@kernel
def pass_up(nodes: Span[Node], node: Node) -> None:
    """Turn a link's right-hand side into its joint's, and give its parent the rest."""
    member = node.member[0]
    passed = apply(member.up, node.step)
    nodes[max(member.parent, 0)].step += (head(node.step) + tail(passed)) * member.mask
    node.step = head(passed) + member.joint_step


@kernel
def pass_down(nodes: Span[Node], node: Node) -> None:
    """Turn the solution for its joint into that for the link."""
    member = node.member[0]
    parent = nodes[max(member.parent, 0)].step * member.mask
    member.joint_step = node.step
    node.step = head(parent) + apply(member.down, head(node.step) + tail(parent))


@kernel
def add_tree_forces(nodes: Span[Node]) -> None:
    """To the right-hand sides, at the current changes."""
    for node in nodes:
        for member in node.member:
            node.step += member.force
            if node.jointed:
                parent = nodes[max(member.parent, 0)]
                bent = apply(
                    member.stiffness, member.joint_change + tail(parent.change * member.mask)
                )
                member.joint_step = member.joint_force - head(bent)
                parent.step -= tail(bent) * member.mask


@joints_unit
def assemble_joint_rows(island: Island) -> None:
    nodes = island.nodes
    for node in nodes:
        for member in node.member:
            member.row_stiffness = six(ZERO, ZERO)
    for row in island.joint_rows:
        for one in row.terms.part(0, len(row.terms) if row.slope != 0.0 else 0):
            for other in row.terms:
                first, left, second, right = one.node, one.jacobian, other.node, other.jacobian
                if first == NONE or second == NONE:
                    continue
                if not row.on_joints:
                    add_block(nodes, first, second, outer(left * row.slope, right))
                elif first == second:
                    nodes[first].member[0].row_stiffness += left * right * row.slope
                else:
                    _couple(nodes, first, second, left[0] * right[0] * row.slope)


@kernel
def _couple(nodes: Span[Node], first: int, second: int, stiffness: float) -> None:
    """One joint's equation depends on another's change. Until they are eliminated, a joint's force
    is a pair of wrenches on its two bodies, and its change is a difference of theirs."""
    a, b = nodes[first].member[0], nodes[second].member[0]
    wrench, twist = apply_transposed(a.up, six(X_AXIS, ZERO)), b.down.c0
    wrench, twist = (
        wrench * (stiffness / total(wrench * wrench)),
        twist * (1.0 / total(twist * twist)),
    )
    on_parent = -(head(wrench) + tail(apply(a.up, wrench))) * a.mask
    of_parent = -(head(twist) + tail(apply_transposed(b.down, twist))) * b.mask
    for row, left in ((first, wrench), (a.parent, on_parent)):
        for column, right in ((second, twist), (b.parent, of_parent)):
            if row != NONE and column != NONE:
                add_block(nodes, row, column, outer(left, right))
