"""The state that the exact queries share: two placed solids, a simplex, and the answer.

All of them search the Minkowski difference A − B of the solids without their padding. Along a unit
normal n from A to B its support function is the *overlap* n·(a − b), and the signed distance is
minus the least overlap, less the padding.
"""

from geometry.algebra import ZERO, Vec, absolute, dot, largest
from geometry.jit import Buffer, Record, kernel
from geometry.shapes.convex import Solid, support
from geometry.tolerances import ROUNDING

AT_END = 2**32  # added to the index of a site at the end pose


class Vertex(Record):
    """A support point of the Minkowski difference."""

    point: Vec
    point_a: Vec
    site_a: int
    site_b: int
    weight: float  # in the simplex's closest point
    fan: int  # EPA: the new triangle whose horizon edge starts here


class Edge(Record):
    start: int
    stop: int
    beyond: int  # the triangle on its other side


class Triangle(Record):
    normal: Vec
    height: float  # of its plane above the origin
    removed: bool


class Feature(Record):
    """A site; or a ridge, if `other_site` is set; or a face, if `face` is."""

    site: int
    other_site: int
    face: int


class Touch(Record):
    """The closest features of two solids."""

    a: Feature
    b: Feature
    normal: Vec


class Search(Record):
    a: Solid
    b: Solid
    swept: bool  # each solid stands for its hull with the one at its end pose
    end_a: Solid
    end_b: Solid
    # A local minimum of the overlap is the global one if the solids are apart. Up to this depth,
    # over their thickness, it is taken as such too.
    shallow: float
    simplex: Buffer[Vertex]
    spare: Vertex
    hull: Buffer[Vertex]  # EPA
    triangles: Buffer[Triangle]
    edges: Buffer[Edge]  # three for each triangle
    horizon: Buffer[Edge]
    visible: Buffer[int]
    overlap: float  # the least found so far, along `touch.normal`
    touch: Touch
    point_a: Vec  # without the padding until the query returns
    point_b: Vec


@kernel
def support_vertex(search: Search, normal: Vec, vertex: Vertex) -> float:
    """Find the support point along a unit normal, and return the overlap there."""
    vertex.point_a, vertex.site_a = support(search.a, normal)
    point_b, vertex.site_b = support(search.b, -normal)
    if search.swept:
        end, site = support(search.end_a, normal)
        if dot(normal, end - vertex.point_a) > 0.0:
            vertex.point_a, vertex.site_a = end, AT_END + site
        end, site = support(search.end_b, -normal)
        if dot(normal, end - point_b) < 0.0:
            point_b, vertex.site_b = end, AT_END + site
    vertex.point = vertex.point_a - point_b
    return dot(normal, vertex.point)


@kernel
def overlap_along(search: Search, normal: Vec) -> float:
    return support_vertex(search, normal, search.spare)


@kernel
def distance_found(search: Search) -> float:
    return -search.overlap - search.a.padding - search.b.padding


@kernel
def offer(search: Search, normal: Vec, overlap: float) -> None:
    if overlap < search.overlap:
        search.overlap, search.touch.normal = overlap, normal


@kernel
def rounding(search: Search) -> float:
    """A length below which two heights cannot be told apart."""
    a, b = search.a, search.b
    reach = largest(absolute(a.frame.origin) + absolute(b.frame.origin))
    if search.swept:
        reach += largest(absolute(search.end_a.frame.origin) + absolute(search.end_b.frame.origin))
    return 4.0 * ROUNDING * (a.radius + b.radius + reach)


@kernel
def length_tolerance(search: Search, relative: float) -> float:
    return relative * min(search.a.radius, search.b.radius) + rounding(search)


@kernel
def blend_simplex(search: Search, offset: Vec) -> None:
    """Witness points from the simplex's weights, set exactly `offset` apart."""
    point, point_a = ZERO, ZERO
    for vertex in search.simplex:
        point += vertex.point * vertex.weight
        point_a += vertex.point_a * vertex.weight
    middle, half = point_a - point * 0.5, offset * 0.5
    search.point_a, search.point_b = middle + half, middle - half
