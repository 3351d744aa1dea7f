"""Convex polytopes as lists of edges, which a plane cuts without any sorting or tolerance."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from geometry.algebra import Vec
from geometry.jit import Buffer, Record, Span, dtype_of, kernel
from geometry.meshes.boundary import Plane, height
from geometry.tree import NONE


class Edge(Record):
    tail: Vec
    head: Vec
    left: int  # the two faces that meet in it
    right: int


def wireframe_of(hull: ConvexHull) -> NDArray[np.void]:
    """Its faces are numbered as the hull's triangles are."""
    face, corner = np.nonzero(hull.neighbors > np.arange(len(hull.neighbors))[:, None])
    edges = np.empty(len(face), dtype_of(Edge))
    edges["tail"] = hull.points[hull.simplices[face, corner - 1]]
    edges["head"] = hull.points[hull.simplices[face, corner - 2]]
    edges["left"], edges["right"] = face, hull.neighbors[face, corner]
    return edges


@kernel
def heights(edges: Span[Edge], plane: Plane) -> tuple[float, float]:
    """The least and the greatest."""
    low = high = height(plane, edges[0].tail)
    for edge in edges:
        tail, head = height(plane, edge.tail), height(plane, edge.head)
        low, high = min(low, min(tail, head)), max(high, max(tail, head))
    return low, high


@kernel
def append_behind(
    edges: Buffer[Edge], start: int, end: int, plane: Plane, face: int, waiting: Span[int]
) -> None:
    """Append the part of `edges[start:end]` that is behind a plane, which becomes this face.

    The outline of a face crosses the plane twice, and a new edge joins those two points.
    `waiting` holds for each face the edge that has only the first. It begins and ends as NONE.
    """
    for index in range(start, end):
        edge = edges[index]
        tail, head = edge.tail, edge.head
        below, above = height(plane, tail), height(plane, head)
        if below > above:
            tail, head, below, above = head, tail, above, below
        if below >= 0.0:
            continue
        if above >= 0.0:
            head = tail + (head - tail) * (below / (below - above))
            for side in (edge.left, edge.right):
                if waiting[side] == NONE:
                    waiting[side] = len(edges)
                    _append(edges, head, head, side, face)
                else:
                    edges[waiting[side]].head = head
                    waiting[side] = NONE
        _append(edges, tail, head, edge.left, edge.right)


@kernel
def _append(edges: Buffer[Edge], tail: Vec, head: Vec, left: int, right: int) -> None:
    edge = edges.extend()
    edge.tail, edge.head, edge.left, edge.right = tail, head, left, right
