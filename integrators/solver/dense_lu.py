"""LU of a small dense matrix, without pivoting. A column is a run of vectors with eight lanes."""

from geometry.algebra import ZERO, six
from geometry.jit import Buffer, Record, Six, Span, inline, kernel
from geometry.jit.lanes import SIX
from geometry.jit.spans import as_floats

LANES = SIX.count


class DenseLU(Record):
    size: int
    width: int  # the vectors in a column
    lower: Buffer[Six]  # the matrix, and then L below the diagonal
    upper: Buffer[Six]  # U above the diagonal, each column over its pivot
    inverse_pivots: Buffer[Six]


@kernel
def set_size(lu: DenseLU, size: int) -> None:
    lu.size, lu.width = size, (size + LANES - 1) // LANES
    lu.lower.resize(size * lu.width)
    lu.upper.resize(size * lu.width)
    clear(lu.inverse_pivots, lu.width)


@kernel
def clear(vectors: Buffer[Six], length: int) -> None:
    vectors.resize(length)
    for i in range(length):
        vectors[i] = six(ZERO, ZERO)


@inline
def lane_sum(x: Six) -> float:
    for distance in (4, 2, 1):
        x = x + x.swapped(distance)
    return x[0]


@inline
def _split(x: Six, lane: int) -> tuple[Six, Six]:
    """The lanes before this one, and those after it."""
    zero = distances = six(ZERO, ZERO)
    for i in range(LANES):
        distances = distances.with_lane(i, i)
    distances = distances - lane
    before, after = zero.exceeds(distances), distances.exceeds(zero)
    return before.choose_lanes(x, zero), after.choose_lanes(x, zero)


@kernel
def factor_dense(lu: DenseLU) -> None:
    """Zeros are skipped, so a tree whose children come first costs no more than its sparsity."""
    width, lower, upper, entries = lu.width, lu.lower, lu.upper, as_floats(lu.lower)
    for k in range(lu.size):
        column, own = k * width, k // LANES
        inverse = as_floats(lu.inverse_pivots)[k] = 1.0 / entries[column * LANES + k]
        for i in range(column, column + width):
            lower[i] = upper[i] = lower[i] * inverse
        upper[column + own], lower[column + own] = _split(lower[column + own], k % LANES)
        for other in range(column + width, lu.size * width, width):
            multiple = entries[other * LANES + k]
            if multiple != 0.0:
                for i in range(own, width):
                    lower[other + i] -= lower[column + i] * multiple


@kernel
def substitute_dense(lu: DenseLU, x: Span[Six]) -> None:
    width, lower, upper, entries = lu.width, lu.lower, lu.upper, as_floats(x)
    for k in range(lu.size - 1):
        known = entries[k]
        for i in range(k // LANES, width):
            x[i] -= lower[k * width + i] * known
    for k in range(lu.size - 1, 0, -1):
        known = entries[k]
        for i in range(k // LANES + 1):
            x[i] -= upper[k * width + i] * known
    for i in range(width):
        x[i] *= lu.inverse_pivots[i]
