"""One description for every convex shape, and its support function.

A part is the convex hull of its *sites*, padded by a ball. A site is a point, or an ellipsoid about
a point: a disc is a flat one. So a capsule is two points, a cylinder two discs, and a cone a disc
and a point. Two neighbouring sites span a *ridge*, which is an edge or a straight line on a curved
side. A *face* is a loop of sites, or a single disc.
"""

from typing import Annotated

from geometry.algebra import (
    ZERO,
    Frame,
    Mat,
    Vec,
    dot,
    place,
    sqrt,
    variables,
)
from geometry.jit import Dual, Record, Six, Span, inline, kernel
from geometry.surface.records import TriangleTree
from geometry.tree import NONE, Node

LANES = 8  # of a `Six`
_TINY = 1e-300  # keeps a square root and its derivative finite


class Site(Record):
    point: Vec  # before stretching
    roundness: float  # 1 if the part's ellipsoid sits here, else 0
    neighbours: Span[int]
    faces: Span[int]


class Octet(Record):
    """Eight sites, one to a lane. The last octet of a part repeats sites to fill up."""

    x: Six
    y: Six
    z: Six
    roundness: Six
    index: Six


class Face(Record):
    normal: Vec
    loop: Span[int]  # sites, anticlockwise from outside
    width: float  # roughly


class Row(Record):
    """One slack of a cone constraint:  s = along·ξ + growth α + slacks·y + constant.

    ξ is a point in the part's frame, α its scale or offset, and y up to two helper unknowns.
    """

    along: Vec
    growth: float
    slacks: Vec
    constant: float
    along_wrt_size: Vec  # derivative of log |along|
    reach_wrt_size: Vec  # of log growth, or of log constant if there is one
    reach: float  # of a large hull's face: the slack up to which it pushes, however small τ is


class Affine(Record):
    """Eight functions of ξ, one to a lane."""

    x: Six
    y: Six
    z: Six
    constant: Six


class Cluster(Record):
    """A node of the tree over a large hull's faces. Each lane is a child, or in a leaf a face.

    At α = 0, no face under a child has a slack below  middle(ξ) − Σ |spread(ξ)|.
    """

    middle: Affine  # infinite in a spare lane
    reach: Six  # the largest under each child
    spreads: Span[Affine]  # three, or none in a leaf
    first: int  # the child or the face in lane 0


class Cones(Record):
    """Rows that must not be negative, then up to four that must lie in a second-order cone.

    A large hull has only a loose box for its `rows`. Its faces join a program as they come near.
    """

    rows: Span[Row]
    linear_count: int
    slack_count: int
    faces: Span[Row]  # of a large hull, each with a growth of 1
    clusters: Span[Cluster]  # the root first


class Part(Record):
    """A convex shape about its centroid."""

    frame: Frame  # in the whole shape's frame
    sites: Span[Site]  # none for a plane
    faces: Span[Face]
    octets: Span[Octet]  # all sites, or for a large hull a sample from which to climb the edges
    stretch: Vec  # multiplies the sites' points
    semi_axes: Vec  # of the round sites
    padding: float
    radius: float  # of a ball that holds it
    turning_radius: float  # the most that a turn of one radian moves its surface outwards
    thickness: float  # diameter of a ball inside it
    extent: float  # its largest width along an axis
    scaled: Cones  # puts ξ in the part scaled by α
    offset: Cones  # puts ξ in the part with its faces moved out by α; polytopes only


class Sizing(Record):
    """Derivatives of a part with respect to the (up to three) lengths of its constructor."""

    stretch: Mat
    semi_axes: Mat
    centroid: Mat
    padding: Vec
    radius: Vec


class Compound(Record):
    """A whole shape."""

    parts: Span[Part]
    tree: Span[Node]  # over the parts, in the shape's frame
    sizing: Sizing  # zero unless it is a primitive
    largest_part: float  # radius
    extent: float
    surface: TriangleTree


class Solid(Record):
    """A part, placed in world axes."""

    sites: Span[Site]
    faces: Span[Face]
    octets: Span[Octet]
    frame: Frame
    stretch: Vec
    semi_axes: Vec
    padding: float
    radius: float
    thickness: float


DualSolid = Annotated[Solid, Dual]


@inline
def within(outer: Frame, inner: Frame) -> Frame:
    return Frame(place(outer, inner.origin), outer.axes @ inner.axes)


@kernel
def put(solid: Solid, part: Part, shape_frame: Frame) -> None:
    solid.sites, solid.faces, solid.octets = part.sites, part.faces, part.octets
    solid.frame = within(shape_frame, part.frame)
    solid.stretch, solid.semi_axes, solid.padding = part.stretch, part.semi_axes, part.padding
    solid.radius, solid.thickness = part.radius, part.thickness


@kernel
def is_surface(shape: Compound) -> bool:
    return len(shape.surface.triangles) > 0


@kernel
def is_plane(solid: Solid) -> bool:
    return len(solid.sites) == 0


@inline
def _bulge(semi_axes: Vec, direction: Vec) -> tuple[Vec, float]:
    """The support point S² d / |S d| of the ellipsoid diag(S), and |S d|."""
    scaled = semi_axes * direction
    reach = sqrt(dot(scaled, scaled) + _TINY)
    return semi_axes * scaled / reach, reach


@kernel
def site_centre(solid: Solid, site: int) -> Vec:
    return place(solid.frame, solid.sites[site].point * solid.stretch)


@kernel
def site_point(solid: Solid, site: int, direction: Vec) -> Vec:
    """The furthest point of one site, without the padding."""
    point = solid.sites[site].point * solid.stretch
    if solid.sites[site].roundness > 0.0:
        point += _bulge(solid.semi_axes, direction @ solid.frame.axes)[0]
    return place(solid.frame, point)


@kernel
def site_curvature(solid: Solid, site: int, direction: Vec, change: Vec) -> Vec:
    """How `site_point` moves for this change of direction."""
    axes, semi_axes = solid.frame.axes, solid.semi_axes * solid.sites[site].roundness
    point, reach = _bulge(semi_axes, direction @ axes)
    local = change @ axes
    return axes @ ((semi_axes * semi_axes * local - point * dot(point, local)) / reach)


@inline
def _higher(a: tuple[Six, Six], b: tuple[Six, Six]) -> tuple[Six, Six]:
    """Lane by lane, of two (height, index)."""
    flags = b[0].exceeds(a[0])
    return flags.choose_lanes(b[0], a[0]), flags.choose_lanes(b[1], a[1])


@inline
def _highest_index(best: tuple[Six, Six]) -> float:
    for distance in (1, 2, 4):
        best = _higher(best, (best[0].swapped(distance), best[1].swapped(distance)))
    return best[1][0]


@kernel
def _heights(octet: Octet, direction: Vec, reach: float) -> tuple[Six, Six]:
    flat = octet.x * direction.x + octet.y * direction.y + octet.z * direction.z
    return flat + octet.roundness * reach, octet.index


@kernel
def support(solid: Solid, direction: Vec) -> tuple[Vec, int]:
    """The furthest point in a direction, without the padding, and its site."""
    local, sites, octets = direction @ solid.frame.axes, solid.sites, solid.octets
    stretched, bulge, reach, site = local * solid.stretch, ZERO, 0.0, 0
    if solid.semi_axes.x > 0.0:
        bulge, reach = _bulge(solid.semi_axes, local)
    if len(sites) > 1:
        best = _heights(octets[0], stretched, reach)
        for octet in octets.part(1, len(octets)):
            best = _higher(best, _heights(octet, stretched, reach))
        site = int(_highest_index(best))
        if len(sites) > 8 * len(octets):
            site = _climb(solid, site, stretched)
    return place(
        solid.frame, sites[site].point * solid.stretch + bulge * sites[site].roundness
    ), site


@kernel
def _climb(solid: Solid, best: int, direction: Vec) -> int:
    previous, highest = NONE, dot(solid.sites[best].point, direction)
    while best != previous:
        previous = best
        for neighbour in solid.sites[previous].neighbours:
            height = dot(solid.sites[neighbour].point, direction)
            if height > highest:
                best, highest = neighbour, height
    return best


@kernel
def _at(affine: Affine, point: Vec) -> Six:
    return affine.constant + affine.x * point.x + affine.y * point.y + affine.z * point.z


@inline
def _less_size(a: Six, b: Six) -> Six:
    """a − |b|"""
    return a - b.exceeds(-b).choose_lanes(b, -b)


@kernel
def least_slacks(cluster: Cluster, point: Vec) -> Six:
    """At α = 0, under each lane."""
    slacks = _at(cluster.middle, point)
    for spread in cluster.spreads:
        slacks = _less_size(slacks, _at(spread, point))
    return slacks


@kernel
def face_normal(solid: Solid, face: int) -> Vec:
    return solid.frame.axes @ solid.faces[face].normal


@kernel
def facing(solid: Solid, site: int, other_site: int, direction: Vec) -> tuple[int, float]:
    """The face at a site that best faces a unit direction, and the cosine between them.

    Faces that also hold `other_site` come first.
    """
    local = direction @ solid.frame.axes
    best, best_score, cosine = NONE, -2.0, -1.0
    for face in solid.sites[site].faces:
        alignment = dot(solid.faces[face].normal, local)
        score = alignment
        if other_site != NONE:
            for shared in solid.sites[other_site].faces:
                score += 2.0 * (shared == face)
        if score > best_score:
            best, best_score, cosine = face, score, alignment
    return best, cosine


@kernel
def put_dual(solid: DualSolid, part: Part, sizing: Sizing, frame: Frame, size_index: int) -> None:
    """As `put`, with the size as the three variables from `size_index` on.

    `frame` is that of the shape, and moves with the centroid if the size shifts that.
    """
    growth = variables(ZERO, size_index)
    solid.sites, solid.faces, solid.radius = part.sites, part.faces, part.radius
    placed = within(frame, part.frame)
    solid.frame = Frame(placed.origin - frame.axes @ (sizing.centroid @ growth), placed.axes)
    solid.stretch = part.stretch + sizing.stretch @ growth
    solid.semi_axes = part.semi_axes + sizing.semi_axes @ growth
    solid.padding = part.padding + dot(sizing.padding, growth)
