"""A surface as kernels read it.

Each node of its tree has a box along the axes, and a *slab*: the space between two parallel planes.
A slab's thickness falls with the square of a smooth patch's width, so the two together bound it
closely. A node whose slab is thin enough is *flat*, and stands for all its triangles as one plane.
A *crease* is an edge at which the surface bends or ends.
"""

from geometry.algebra import Vec
from geometry.jit import Record, Span, kernel, optional_unit
from geometry.tree import Node

SURFACES = "surfaces"
surface_unit = optional_unit(SURFACES)


class Triangle(Record):
    a: int  # vertices
    b: int
    c: int
    # For the edges ab, bc and ca: the thickness of the smallest node that holds both sides, or
    # infinity if the surface seems to end there. It is 0 for no crease, or for another triangle's.
    reliefs: Vec


class Slab(Record):
    normal: Vec
    low: float
    high: float
    relief: float  # the largest of its triangles'


class Grid(Record):
    """Of a heightfield, which is solid from there down to the bottom of its box."""

    heights: Span[float]
    rows: int  # 0 for any other surface
    columns: int
    scale: Vec  # cells per metre along x and y, and 1
    lowest: float


class TriangleTree(Record):
    vertices: Span[Vec]
    triangles: Span[Triangle]  # in the order of the leaves; none unless the shape is a surface
    nodes: Span[Node]
    slabs: Span[Slab]  # one for each node
    grid: Grid


@kernel
def corners_of(surface: TriangleTree, leaf: int) -> tuple[Vec, Vec, Vec]:
    triangle, vertices = surface.triangles[surface.nodes[leaf].first_leaf], surface.vertices
    return vertices[triangle.a], vertices[triangle.b], vertices[triangle.c]
