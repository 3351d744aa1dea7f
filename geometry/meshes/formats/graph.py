"""Flattening a scene graph, in which a node may be instanced many times."""

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from geometry.checks import Array
from geometry.meshes.mesh import Mesh, damaged, require_within_limits

MAX_DEPTH = 200
MAX_NODES = 1_000_000  # with each counted as often as it is instanced

Node = TypeVar("Node", bound=Hashable)


class Size(NamedTuple):
    triangles: int
    vertices: int
    nodes: int


def placed(
    root: Node,
    below: Callable[[Node], Sequence[Node] | Mesh],
    transform: Callable[[Node], Array],
) -> list[tuple[Node, Mesh]]:
    """Each instance of a leaf, with its mesh in the root's frame.

    A node has either children or a mesh below it, and a (4, 4) transform into its parent.
    """
    below, transform = cache(below), cache(transform)
    sizes: dict[Node, Size] = {}

    # Counted before any is placed, since a few nested instances can ask for billions.
    def size(node: Node, depth: int) -> Size:
        if depth > MAX_DEPTH:
            raise damaged(f"its nodes contain themselves, or nest more than {MAX_DEPTH} deep")
        if node not in sizes:
            if isinstance(inside := below(node), Mesh):
                sizes[node] = Size(len(inside.triangles), len(inside.vertices), 1)
            else:
                parts = [Size(0, 0, 1), *(size(child, depth + 1) for child in inside)]
                sizes[node] = Size(*map(sum, zip(*parts, strict=True)))
            require_within_limits(sizes[node].triangles, sizes[node].vertices)
        return sizes[node]

    if size(root, 0).nodes > MAX_NODES:
        raise ValueError(f"it places more than {MAX_NODES:,} nodes: simplify it")
    meshes, pending = [], [(root, np.eye(4))]
    while pending:
        node, to_world = pending.pop()
        if sizes[node].vertices:  # a camera's transform need not make sense
            to_world = to_world @ transform(node)
            if isinstance(inside := below(node), Mesh):
                meshes.append((node, inside.transformed(to_world)))
            else:
                pending += [(child, to_world) for child in reversed(inside)]
    return meshes


def scaling(factors: Array | float) -> Array:
    """The (4, 4) transform, from one factor or three."""
    return np.diag(np.r_[np.broadcast_to(factors, 3), 1.0])
