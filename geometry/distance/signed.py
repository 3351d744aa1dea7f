"""The exact signed distance between two convex solids."""

from geometry.algebra import Z_AXIS, Vec, norm
from geometry.distance import epa, gjk
from geometry.distance.features import sharpen, touch_plane, try_again
from geometry.distance.search import Search, length_tolerance
from geometry.jit import compilation_unit, kernel
from geometry.shapes.convex import is_plane
from geometry.tolerances import DEEP, LOOSE, TIGHT


@kernel
def between_centres(search: Search) -> Vec:
    """A first guess at the normal."""
    offset = search.b.frame.origin - search.a.frame.origin
    length = norm(offset)
    return offset / length if length > 0.0 else Z_AXIS


@compilation_unit
def signed_distance(search: Search, guess: Vec, far: float, hinted: bool) -> float:
    """Also leaves the normal, the features and the witness points in `search`.

    A result above `far` is only a lower bound, and comes with its normal alone. `hinted`
    says that `search.touch` holds features of this pair that are worth trying first.
    """
    padding = search.a.padding + search.b.padding
    if is_plane(search.a) or is_plane(search.b):
        touch_plane(search)
    else:
        _minimise_overlap(search, guess, far + padding, hinted)
    search.point_a += search.touch.normal * search.a.padding
    search.point_b -= search.touch.normal * search.b.padding
    return -search.overlap - padding


@kernel
def _minimise_overlap(search: Search, guess: Vec, far: float, hinted: bool) -> None:
    nearest = gjk.start(search, guess)
    if -search.overlap > far:
        return
    loose, tight = length_tolerance(search, LOOSE), length_tolerance(search, TIGHT)
    shallow = search.shallow * min(search.a.thickness, search.b.thickness)
    if hinted and try_again(search) and search.overlap <= shallow:
        return
    for tolerance in (loose, tight):
        nearest = gjk.descend(search, nearest, tolerance, far)
        if -search.overlap > far:
            return
        gap, outside = norm(nearest) + search.overlap, len(search.simplex) < 4
        if outside and search.overlap <= max(shallow, tight) and (sharpen(search) or gap <= tight):
            return
        if not outside:
            break
    if outside and search.overlap <= tight:
        return
    if not epa.enclose(search, tight):
        sharpen(search)
        return
    for tolerance in (
        loose if search.overlap <= shallow else length_tolerance(search, DEEP),
        tight,
    ):
        gap = epa.expand(search, tolerance)
        if sharpen(search) or gap <= tight:
            return
