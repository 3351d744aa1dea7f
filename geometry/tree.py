"""A tree of axis-aligned boxes, over a union's parts, a surface's triangles or a world's bodies.

Nodes are stored depth first: a node's first child follows it, and `end` skips its subtree, so a
query needs no stack unless it takes the nearer child first.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geometry.algebra import ZERO, Vec, dot, highest, largest, lowest, norm
from geometry.jit import Buffer, Record, Span, Store, dtype_of, entry, inline, kernel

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


class Visit(Record):
    """A node that waits on a stack."""

    node: int
    bound: float  # nothing under it is nearer


class Ray(NamedTuple):
    origin: Vec
    pace: Vec  # one over its direction
    noise: float  # boxes count as this much larger


@inline
def apart(low_a: Vec, high_a: Vec, low_b: Vec, high_b: Vec) -> bool:
    return largest(highest(low_a - high_b, low_b - high_a)) > 0.0


@kernel
def distance_to(node: Node, point: Vec) -> float:
    return norm(highest(highest(node.low - point, point - node.high), ZERO))


@kernel
def widest_axis(width: Vec) -> Vec:
    """Of a box, as a unit vector."""
    axis = 0 if width.x == largest(width) else 1 if width.y >= width.z else 2
    return Vec(1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))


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
    along = widest_axis(high - low)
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


@kernel
def push_children(
    pending: Buffer[Visit], children: tuple[int, int], bounds: tuple[float, float], limit: float
) -> None:
    """Those within the limit, with the nearer on top."""
    first_is_nearer = bounds[0] <= bounds[1]
    for second in (first_is_nearer, not first_is_nearer):
        node, bound = (children[1], bounds[1]) if second else (children[0], bounds[0])
        if bound < limit:
            visit = pending.extend()
            visit.node, visit.bound = node, bound


@kernel
def next_visit(pending: Buffer[Visit], limit: float) -> int:
    """Take nodes off the stack up to one that is within the limit. NONE if it runs out."""
    while len(pending) > 0:
        visit = pending[len(pending) - 1]
        pending.resize(len(pending) - 1)
        if visit.bound < limit:
            return visit.node
    return NONE


@kernel
def ray_of(origin: Vec, direction: Vec, noise: float) -> Ray:
    return Ray(origin, Vec(_pace(direction.x), _pace(direction.y), _pace(direction.z)), noise)


@kernel
def _pace(speed: float) -> float:
    """Finite, since 0 × ∞ is no number."""
    return 1.0 / speed if abs(speed) > 1e-200 else 1e200


@kernel
def distance_along(node: Node, ray: Ray) -> float:
    """How far a ray goes before it enters a box. Infinity if it misses."""
    margin = Vec(ray.noise, ray.noise, ray.noise)
    low = (node.low - ray.origin - margin) * ray.pace
    high = (node.high - ray.origin + margin) * ray.pace
    enters = max(largest(lowest(low, high)), 0.0)
    return enters if enters <= -largest(-highest(low, high)) else math.inf


@kernel
def follow(pending: Buffer[Visit], nodes: Span[Node], ray: Ray) -> None:
    """Prepare for `next_on_ray`."""
    pending.resize(1)
    pending[0].node, pending[0].bound = 0, distance_along(nodes[0], ray)


@kernel
def next_on_ray(pending: Buffer[Visit], nodes: Span[Node], ray: Ray, far: float) -> int:
    """The next leaf whose box the ray enters before `far`, or NONE. Near ones come early."""
    at = next_visit(pending, far)
    while at != NONE and nodes[at].item == NONE:
        near, other = at + 1, nodes[at + 1].end
        sooner, later = distance_along(nodes[near], ray), distance_along(nodes[other], ray)
        if later < sooner:
            near, other, sooner, later = other, near, later, sooner
        if later < far:
            visit = pending.extend()
            visit.node, visit.bound = other, later
        at = near if sooner < far else next_visit(pending, far)
    return at


@entry
def build_tree(tree: Tree) -> None:
    build(tree)


def nodes_over(leaves: NDArray) -> NDArray:
    """The `Node`s over one or more `Leaf`s."""
    if len(leaves) == 1:  # spares the users of convex shapes a compilation
        return np.array([(*leaves[0], 1, 0)], dtype_of(Node))
    tree = Store(Tree)
    tree["leaves"], tree["nodes"] = leaves, np.empty(2 * len(leaves) - 1, dtype_of(Node))
    tree.call(build_tree)
    return tree["nodes"]
