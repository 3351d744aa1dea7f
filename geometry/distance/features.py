"""From a simplex to the closest features, and from those to the exact normal.

On fixed features the overlap is a smooth function of the normal, so Newton's method finds its
minimum to rounding. One more step in dual numbers gives the normal's exact derivative.
"""

from geometry.algebra import (
    Vec,
    cross,
    dot,
    larger,
    like,
    norm,
    smaller,
    tangents,
    unit,
    value,
    values,
)
from geometry.distance.search import (
    Feature,
    Search,
    Touch,
    blend_simplex,
    overlap_along,
    rounding,
    support_vertex,
)
from geometry.jit import kernel
from geometry.shapes.convex import (
    NONE,
    Solid,
    face_normal,
    facing,
    is_plane,
    site_centre,
    site_curvature,
    site_point,
    support,
)
from geometry.tolerances import (
    FACE_ALIGNED,
    NEGLIGIBLE_WEIGHT,
    NEWTON_DONE,
    NEWTON_ITERATIONS,
    PARALLEL,
    TIGHT,
)


@kernel
def set_feature(feature: Feature, site: int, other_site: int, face: int) -> None:
    feature.site, feature.other_site, feature.face = site, other_site, face


@kernel
def face_point(solid: Solid, face: int) -> Vec:
    if is_plane(solid):
        return solid.frame.origin
    return site_centre(solid, solid.faces[face].loop[0])


@kernel
def ends(solid: Solid, feature: Feature, direction: Vec) -> tuple[Vec, Vec]:
    """The feature's first point, and the vector along its ridge: zero if it has none."""
    first = site_point(solid, feature.site, direction)
    if feature.other_site == NONE:
        return first, first - first
    return first, site_point(solid, feature.other_site, direction) - first


@kernel
def _ridge_shares(gap: Vec, ridge_a: Vec, ridge_b: Vec) -> tuple[float, float]:
    """How far along each ridge the two lines are closest. `gap` runs from A's start to B's."""
    aa, ab, bb = dot(ridge_a, ridge_a), dot(ridge_a, ridge_b), dot(ridge_b, ridge_b)
    zero = like(ab, 0.0)
    if aa > 0.0 and bb > 0.0:
        normal = cross(ridge_a, ridge_b)
        if dot(normal, normal) > PARALLEL**2 * value(aa * bb):
            scaled = cross(normal, gap) / dot(normal, normal)
            return dot(scaled, ridge_b), dot(scaled, ridge_a)
        first, last = dot(gap, ridge_a) / aa, dot(gap + ridge_b, ridge_a) / aa
        middle = 0.5 * (larger(smaller(first, last), 0.0) + smaller(larger(first, last), 1.0))
        return middle, (middle - first) / (last - first)  # of the stretch that they share
    if aa > 0.0:
        return dot(gap, ridge_a) / aa, zero
    return zero, (-dot(gap, ridge_b) / bb if bb > 0.0 else zero)


@kernel
def witnesses(a: Solid, b: Solid, touch: Touch, normal: Vec) -> tuple[Vec, Vec]:
    """The closest points of the features, without the padding."""
    if touch.a.face != NONE:
        point = site_point(b, touch.b.site, -normal)
        return point - normal * dot(normal, point - face_point(a, touch.a.face)), point
    if touch.b.face != NONE:
        point = site_point(a, touch.a.site, normal)
        return point, point - normal * dot(normal, point - face_point(b, touch.b.face))
    start_a, ridge_a = ends(a, touch.a, normal)
    start_b, ridge_b = ends(b, touch.b, -normal)
    share_a, share_b = _ridge_shares(start_b - start_a, ridge_a, ridge_b)
    return start_a + ridge_a * share_a, start_b + ridge_b * share_b


@kernel
def _curvature(solid: Solid, feature: Feature, share: float, direction: Vec, change: Vec) -> Vec:
    if not solid.semi_axes.x > 0.0:
        return solid.semi_axes  # zero
    moved = site_curvature(solid, feature.site, direction, change)
    if feature.other_site != NONE:
        moved += (site_curvature(solid, feature.other_site, direction, change) - moved) * share
    return moved


@kernel
def better_normal(a: Solid, b: Solid, touch: Touch) -> Vec:
    """One Newton step from `touch.normal`. Where it has no minimum to go to, it stays."""
    if touch.a.face != NONE:
        return face_normal(a, touch.a.face)
    if touch.b.face != NONE:
        return -face_normal(b, touch.b.face)
    return _newton_step(a, b, touch)[0]


@kernel
def _newton_step(a: Solid, b: Solid, touch: Touch) -> tuple[Vec, bool]:
    """Between sites and ridges. Also says whether the overlap curves upwards, or not at all."""
    n = touch.normal
    start_a, ridge_a = ends(a, touch.a, n)
    start_b, ridge_b = ends(b, touch.b, -n)
    on_a, on_b = touch.a.other_site != NONE, touch.b.other_site != NONE
    if on_a and on_b:
        normal = cross(ridge_a, ridge_b)
        if norm(values(normal)) > PARALLEL * norm(values(ridge_a)) * norm(values(ridge_b)):
            return unit(normal if dot(normal, n) > 0.0 else -normal), True
    share_a, share_b = _ridge_shares(start_b - start_a, ridge_a, ridge_b)
    w = start_a + ridge_a * share_a - start_b - ridge_b * share_b
    ridge = ridge_a if on_a else ridge_b
    s, t = tangents(n)
    if on_a or on_b:
        t = unit(cross(n, values(ridge)))
        s = cross(t, n)

    # On the sphere, in the basis (s, t): the gradient is w, and the Hessian is H_a + H_b − n·w.
    bend_t = _curvature(a, touch.a, share_a, n, t) + _curvature(b, touch.b, share_b, -n, t)
    tt, st = dot(t, bend_t) - dot(n, w), dot(s, bend_t)
    along_s, least, flat = like(tt, 0.0), tt, TIGHT * min(value(a.radius), value(b.radius))
    if on_a or on_b:
        along_s = -dot(n, ridge) / dot(s, ridge)  # stay perpendicular to the ridge
    elif tt > flat:
        bend_s = _curvature(a, touch.a, share_a, n, s) + _curvature(b, touch.b, share_b, -n, s)
        least = dot(s, bend_s) - dot(n, w) - st * st / tt
        if least > flat:
            along_s = (st / tt * dot(t, w) - dot(s, w)) / least
    along_t = -(dot(t, w) + st * along_s) / tt if tt > flat else like(tt, 0.0)
    return unit(n + s * along_s + t * along_t), least > -flat


@kernel
def converge(a: Solid, b: Solid, touch: Touch) -> bool:
    """Move the normal between sites and ridges to a minimum of the overlap, if one is near."""
    for _ in range(NEWTON_ITERATIONS):
        before = touch.normal
        touch.normal, is_minimum = _newton_step(a, b, touch)
        if norm(touch.normal - before) < NEWTON_DONE:
            return is_minimum
    return False


@kernel
def _read_simplex(search: Search) -> None:
    """The heaviest vertex's sites, each with another site if the simplex has one."""
    heaviest = search.simplex[0]
    for vertex in search.simplex:
        if vertex.weight > heaviest.weight:
            heaviest = vertex
    a, b = search.touch.a, search.touch.b
    set_feature(a, heaviest.site_a, NONE, NONE)
    set_feature(b, heaviest.site_b, NONE, NONE)
    for vertex in search.simplex:
        if vertex.weight > NEGLIGIBLE_WEIGHT:
            if vertex.site_a != a.site:
                a.other_site = vertex.site_a
            if vertex.site_b != b.site:
                b.other_site = vertex.site_b


@kernel
def _try_face(search: Search, solid: Solid, feature: Feature, side: float) -> bool:
    face, cosine = facing(solid, feature.site, NONE, search.touch.normal * side)
    if cosine < FACE_ALIGNED:
        return False
    normal = face_normal(solid, face) * side
    overlap = overlap_along(search, normal)
    if overlap > search.overlap + rounding(search):
        return False
    feature.face, search.touch.normal, search.overlap = face, normal, overlap
    return True


@kernel
def _try_newton(search: Search) -> bool:
    found = search.touch.normal
    if converge(search.a, search.b, search.touch):
        overlap = overlap_along(search, search.touch.normal)
        if overlap <= search.overlap + rounding(search):
            search.overlap = overlap
            return True
    search.touch.normal = found
    return False


@kernel
def _lies_on(solid: Solid, feature: Feature, direction: Vec, point: Vec, noise: float) -> bool:
    """Whether a point in the feature's plane or line lies within the feature."""
    if feature.face == NONE:
        start, ridge = ends(solid, feature, direction)
        slack = noise * norm(ridge)
        return -slack <= dot(point - start, ridge) <= dot(ridge, ridge) + slack
    loop = solid.faces[feature.face].loop
    previous = site_centre(solid, loop[len(loop) - 1])
    if len(loop) == 1:
        return norm(point - previous) <= solid.semi_axes.x + noise
    for site in loop:
        corner = site_centre(solid, site)
        if dot(cross(corner - previous, point - previous), direction) < 0.0:
            return False
        previous = corner
    return True


@kernel
def certify(search: Search) -> bool:
    """Whether the features' witness points are support points that lie along the normal from each
    other, which proves a local minimum of the overlap."""
    a, b, touch, n, noise = search.a, search.b, search.touch, search.touch.normal, rounding(search)
    search.point_a, search.point_b = witnesses(a, b, touch, n)
    return (
        norm(search.point_a - search.point_b - n * search.overlap) <= 16.0 * noise
        and _lies_on(a, touch.a, n, search.point_a, noise)
        and _lies_on(b, touch.b, -n, search.point_b, noise)
    )


@kernel
def name_features(search: Search) -> bool:
    """Those of the simplex. True if one is a face, whose normal then is the search's."""
    a, b = search.touch.a, search.touch.b
    _read_simplex(search)
    return _try_face(search, search.a, a, 1.0) or _try_face(search, search.b, b, -1.0)


@kernel
def sharpen(search: Search) -> bool:
    """Make the answer exact, if the simplex has the right features.

    True if that is certified. Otherwise the search's own answer stands.
    """
    if (name_features(search) or _try_newton(search)) and certify(search):
        return True
    blend_simplex(search, search.touch.normal * search.overlap)
    return False


@kernel
def try_again(search: Search) -> bool:
    """As `sharpen`, for features that an earlier query of the same pair left in `search.touch`."""
    touch = search.touch
    if touch.a.face == NONE and touch.b.face == NONE:
        return _try_newton(search) and certify(search)
    normal = better_normal(search.a, search.b, touch)
    overlap = support_vertex(search, normal, search.spare)
    if overlap > search.overlap + rounding(search):
        return False
    search.overlap, touch.normal = overlap, normal
    set_feature(touch.a, search.spare.site_a, NONE, touch.a.face)
    set_feature(touch.b, search.spare.site_b, NONE, touch.b.face)
    return certify(search)


@kernel
def touch_plane(search: Search) -> None:
    """The whole answer when one solid is a plane."""
    a, b, touch = search.a, search.b, search.touch
    set_feature(touch.a, NONE, NONE, NONE)
    set_feature(touch.b, NONE, NONE, NONE)
    if is_plane(a):
        touch.normal, touch.a.face = a.frame.axes.z, 0
        touch.b.site = support(b, -touch.normal)[1]
    else:
        touch.normal, touch.b.face = -b.frame.axes.z, 0
        touch.a.site = support(a, touch.normal)[1]
    search.point_a, search.point_b = witnesses(a, b, touch, touch.normal)
    search.overlap = dot(touch.normal, search.point_a - search.point_b)
