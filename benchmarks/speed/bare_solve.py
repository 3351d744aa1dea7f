"""A smoothed query without its gradient, which every public call includes."""

from geometry import Shape
from geometry.algebra import Pose
from geometry.checks import Array
from geometry.conic.smooth import meet
from geometry.distance.nearest import no_bound, pose_pair, select_nearest
from geometry.jit import Span, entry, kernel
from geometry.queries.batch import Batch
from geometry.queries.smoothed import Smoothed
from geometry.shapes.convex import Compound


def solve(a: Shape, poses_a: Array, b: Shape, poses_b: Array, tau: float, offset: bool) -> Array:
    """The values. The arguments pass the same checks, so that their cost cancels out."""
    batch = Batch({"a": a, "b": b}, {"pose_a": poses_a, "pose_b": poses_b})
    batch.run(_values, Smoothed, values := batch.empty(), offset, tau)
    return values


@kernel
def _value(query: Smoothed, far: float) -> float:
    pair, search = query.pair, query.pair.search
    a, b = pair.a.parts[pair.part_a], pair.b.parts[pair.part_b]
    return meet(query.program, a, search.a.frame, b, search.b.frame, query.offset, query.tau).value


@entry
def _values(
    query: Smoothed,
    a: Compound,
    b: Compound,
    poses_a: Span[Pose],
    poses_b: Span[Pose],
    values: Span[float],
    offset: bool,
    tau: float,
) -> None:
    pair, query.offset, query.tau = query.pair, offset, tau
    pair.a, pair.b = a, b
    for i in range(len(values)):
        pose_pair(pair, poses_a[i], poses_b[i])
        select_nearest(pair, _value, no_bound, query)
        values[i] = _value(query, 0.0)
