"""A tree of axis-aligned boxes, for the parts of a union and for the bodies of a world.

Nodes are stored depth first: a node's first child follows it, and `end` skips its subtree, so a
query needs no stack.
"""

from geometry.algebra import ZERO, Vec, dot, highest, largest, lowest, norm
from geometry.jit import Buffer, Record, Span, entry, inline, kernel

NONE = -1  # an index that points nowhere


class Leaf(Record):
    low: Vec
    high: Vec
    item: int


class Node(Record):
    low: Vec
    high: Vec
    item: int  # NONE unless it is a leaf
    end: int
    first_leaf: int


class Tree(Record):
    leaves: Buffer[Leaf]  # the input, which `build` reorders
    nodes: Buffer[Node]


@inline
def apart(low_a: Vec, high_a: Vec, low_b: Vec, high_b: Vec) -> bool:
    return largest(highest(low_a - high_b, low_b - high_a)) > 0.0


@kernel
def distance_to(node: Node, point: Vec) -> float:
    return norm(highest(highest(node.low - point, point - node.high), ZERO))


@kernel
def build(tree: Tree) -> None:
    nodes = tree.nodes
    nodes.resize(max(2 * len(tree.leaves) - 1, 0))
    if len(nodes) > 0:
        nodes[0].first_leaf, nodes[0].end = 0, len(nodes)
    for index in range(len(nodes)):
        node = nodes[index]
        leaves = tree.leaves.part(node.first_leaf, node.first_leaf + (node.end - index + 1) // 2)
        if len(leaves) == 1:
            node.low, node.high, node.item = leaves[0].low, leaves[0].high, leaves[0].item
            continue
        count = _split(leaves)
        first, second = nodes[index + 1], nodes[index + 2 * count]
        node.item = NONE
        first.first_leaf, first.end = node.first_leaf, index + 2 * count
        second.first_leaf, second.end = node.first_leaf + count, node.end
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        if node.item == NONE:
            first = nodes[index + 1]
            second = nodes[first.end]
            node.low, node.high = lowest(first.low, second.low), highest(first.high, second.high)


@kernel
def _split(leaves: Span[Leaf]) -> int:
    """Put first the leaves below the middle of the widest axis, and count them."""
    if len(leaves) == 2:
        return 1
    low = high = leaves[0].low + leaves[0].high
    for leaf in leaves:
        low, high = lowest(low, leaf.low + leaf.high), highest(high, leaf.low + leaf.high)
    width = high - low
    axis = 0 if width.x == largest(width) else 1 if width.y >= width.z else 2
    along = Vec(1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
    middle, count = 0.5 * dot(low + high, along), 0
    for i in range(len(leaves)):
        if dot(leaves[i].low + leaves[i].high, along) < middle:
            low, high, item = leaves[i].low, leaves[i].high, leaves[i].item
            leaves[i] = leaves[count]
            leaves[count].low, leaves[count].high, leaves[count].item = low, high, item
            count += 1
    return count if 0 < count < len(leaves) else len(leaves) // 2


@kernel
def next_overlap(nodes: Span[Node], index: int, low: Vec, high: Vec) -> int:
    """The first leaf from this node on that meets a box, or `len(nodes)`."""
    while index < len(nodes):
        node = nodes[index]
        if apart(node.low, node.high, low, high):
            index = node.end
        elif node.item == NONE:
            index += 1
        else:
            break
    return index


@entry
def build_tree(tree: Tree) -> None:
    build(tree)
