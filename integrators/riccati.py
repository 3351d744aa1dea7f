"""The backward pass of iLQR with bounded controls.

A step's variables are z = (u, x, 1), so that one matrix holds a quadratic's curvature, slope and
value. With F its dynamics, L its cost and V the cost to go,

    H = L + Fᵀ V F,   u = K (x, 1) minimises H within the bounds,   V ← (K; 1)ᵀ H (K; 1).

Matrices stand by columns, each in whole vectors.
"""

from geometry.jit import Buffer, Record, Six, Span, entry, kernel
from geometry.jit.spans import as_floats
from integrators.feedback import vectors_for
from integrators.solver.dense_lu import (
    LANES,
    DenseLU,
    clear,
    factor_dense,
    set_size,
    substitute_dense,
)
from integrators.step import row_of

_ROUNDING = 1e-12  # of the largest curvature in the controls of any later step


class Riccati(Record):
    value: Buffer[Six]  # V
    total: Buffer[Six]  # H
    half: Buffer[Six]  # of a product of three
    closed: Buffer[Six]  # (K; 1)ᵀ
    lu: DenseLU
    solved: Buffer[Six]
    change: Buffer[float]
    sides: Buffer[int]  # −1 or 1 for a control that its lower or upper bound holds, else 0
    damping: float


@entry
def run_riccati(
    work: Riccati,
    dynamics: Span[Six],
    costs: Span[Six],
    below: Span[float],
    above: Span[float],
    gains: Span[float],
    steps: int,
    states: int,
    damping: float,
) -> tuple[bool, float]:
    """Returns whether the costs are convex, and the fall in cost that the gains predict.

    `dynamics` has Fᵀ for each step, `costs` has L for each state, and `gains` gets K by rows.
    `below` and `above` bound the controls' changes. `damping` is a share of their mean curvature.
    """
    count, size = len(below) // steps, states + 1
    whole, height, short = count + size, vectors_for(count + size), vectors_for(size)
    clear(work.value, size * short)
    final = as_floats(row_of(costs, steps, whole * height))
    for j in range(size):
        for i in range(size):
            as_floats(work.value)[j * short * LANES + i] = final[
                (count + j) * height * LANES + count + i
            ]
    noise = 0.0
    for step in range(steps - 1, -1, -1):
        work.total.resize(whole * height)
        for i in range(whole * height):
            work.total[i] = costs[step * whole * height + i]
        _add_congruence(work.total, row_of(dynamics, step, size * height), work.value, work.half)
        trace = 0.0
        for i in range(count):
            trace += _entry(work, whole, i, i)
        # If controls cost nothing, the later ones cancel the curvature down to its rounding.
        noise = max(noise, _ROUNDING * trace)
        work.damping = damping * (trace / count if trace != 0.0 else 1.0)
        work.sides.resize(count)
        for i in range(count):
            work.sides[i] = 0
        if not _factor(work, whole):
            work.damping += noise
            if not _factor(work, whole):
                return False, 0.0
        _minimise(work, whole, row_of(below, step, count), row_of(above, step, count))
        _close(work, whole, row_of(gains, step, count * size))
        clear(work.value, size * short)
        _add_congruence(work.value, work.closed, work.total, work.half)
    return True, -0.5 * as_floats(work.value)[states * short * LANES + states]


@kernel
def _entry(work: Riccati, whole: int, row: int, column: int) -> float:
    return as_floats(work.total)[column * vectors_for(whole) * LANES + row]


@kernel
def _order(square: Span[Six]) -> int:
    order = 1
    while order * vectors_for(order) < len(square):
        order += 1
    return order


@kernel
def _add_congruence(out: Span[Six], m: Span[Six], s: Span[Six], half: Buffer[Six]) -> None:
    """M S Mᵀ, made exactly symmetric."""
    clear(half, len(m))
    _add_product(half, m, s, _order(s))
    _add_product(out, half, m, _order(s))
    numbers, order = as_floats(out), _order(out)
    stride = vectors_for(order) * LANES
    for j in range(order):
        for i in range(j):
            numbers[i * stride + j] = numbers[j * stride + i]


@kernel
def _add_product(out: Span[Six], a: Span[Six], b: Span[Six], inner: int) -> None:
    """A Bᵀ, where both have `inner` columns."""
    height, stride, numbers = len(a) // inner, len(b) // inner * LANES, as_floats(b)
    for j in range(len(out) // height):
        for k in range(inner):
            multiple = numbers[k * stride + j]
            if multiple != 0.0:
                for i in range(height):
                    out[j * height + i] += a[k * height + i] * multiple


@kernel
def _factor(work: Riccati, whole: int) -> bool:
    """The free controls' damped curvature. Returns whether it is positive definite."""
    lu, sides = work.lu, work.sides
    set_size(lu, len(sides))
    clear(lu.lower, len(lu.lower))
    for j in range(len(sides)):
        column = row_of(as_floats(lu.lower), j, lu.width * LANES)
        for i in range(len(sides)):
            column[i] = _entry(work, whole, i, j) if sides[i] == 0 and sides[j] == 0 else 0.0
        column[j] += work.damping if sides[j] == 0 else 1.0
    factor_dense(lu)
    is_definite = True
    for inverse in as_floats(lu.inverse_pivots).part(0, len(sides)):
        is_definite &= 0.0 < inverse < 1e300
    return is_definite


@kernel
def _slope(work: Riccati, whole: int, row: int) -> float:
    slope = _entry(work, whole, row, whole - 1) + work.damping * work.change[row]
    for j in range(len(work.change)):
        slope += _entry(work, whole, row, j) * work.change[j]
    return slope


@kernel
def _minimise(work: Riccati, whole: int, below: Span[float], above: Span[float]) -> None:
    """By the primal active-set method, from no change. It leaves the last factors in `lu`."""
    count, change, sides = len(below), work.change, work.sides
    change.resize(count)
    for i in range(count):
        change[i] = 0.0
    for _ in range(8 * count):  # more would be a cycle by rounding, and any iterate is a descent
        clear(work.solved, work.lu.width)
        move = as_floats(work.solved)
        for i in range(count):
            move[i] = -_slope(work, whole, i) if sides[i] == 0 else 0.0
        substitute_dense(work.lu, work.solved)
        length, chosen, pull = 1.0, -1, 0.0
        for i in range(count):
            room = (above[i] if move[i] > 0.0 else below[i]) - change[i]
            if abs(room) < length * abs(move[i]):
                length, chosen = abs(room / move[i]), i
        for i in range(count):
            change[i] += length * move[i]
        for i in range(count if chosen < 0 else 0):
            if sides[i] * _slope(work, whole, i) > pull:
                pull, chosen = sides[i] * _slope(work, whole, i), i
        if chosen < 0:
            return
        sides[chosen] = 0 if pull > 0.0 else 1 if move[chosen] > 0.0 else -1
        _factor(work, whole)


@kernel
def _close(work: Riccati, whole: int, gains: Span[float]) -> None:
    """Find K, whose last column is the change. A control at its bound gets no feedback."""
    count = len(work.change)
    size = whole - count
    clear(work.closed, whole * vectors_for(size))
    closed, stride, solved = (
        as_floats(work.closed),
        vectors_for(size) * LANES,
        as_floats(work.solved),
    )
    for j in range(size):
        for i in range(count):
            solved[i] = -_entry(work, whole, i, count + j) if work.sides[i] == 0 else 0.0
        substitute_dense(work.lu, work.solved)
        for i in range(count):
            gain = solved[i] if j < size - 1 else work.change[i]
            closed[i * stride + j] = gains[i * size + j] = gain
        closed[(count + j) * stride + j] = 1.0
