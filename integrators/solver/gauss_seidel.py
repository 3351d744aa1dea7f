"""Projected Gauss-Seidel, for islands so large that one factorisation costs many iterations.

Each contact in turn obeys the law, given all the others. The iterations are accelerated as
nonlinear conjugate gradients (Silcowitz-Hansen, Niebe and Erleben): an iteration's change stands
for the gradient.
"""

from geometry.algebra import X_AXIS, ZERO, Vec, dot, norm, six, total
from geometry.jit import Six, Span, kernel
from geometry.tree import NONE
from integrators.solver.blocks import apply, decompose, divide_block, identity_block, wrench_of
from integrators.solver.island import SLIDING, Island, Node, Row
from integrators.solver.law import tangential
from integrators.solver.newton import keep_if_best, linearise
from integrators.solver.sparse_lu import velocity
from integrators.tolerances import (
    ACCEPTED,
    ITERATIONS_PER_CHECK,
    ITERATIONS_PER_FILL,
    MANY_BODIES,
    MUCH_FILL,
)


@kernel
def gauss_seidel_budget(island: Island) -> int:
    """None for smoothed contact, whose law has no such simple projection."""
    if len(island.nodes) < MANY_BODIES or island.jointed:
        return 0
    products = 0
    for node in island.nodes:
        products += len(node.entries) ** 2
    for row in island.rows:
        if row.barrier > 0.0:
            return 0
    fill = products // len(island.rows)
    return ITERATIONS_PER_FILL * fill if fill >= MUCH_FILL else 0


@kernel
def gauss_seidel(island: Island, most: int) -> bool:
    """From the guess in `impulse`. True leaves the solution in place and linearised."""
    _prepare(island)
    previous = 0.0
    for count in range(1, most + 1):
        progress = _iterate(island)
        if count % ITERATIONS_PER_CHECK == 0:
            island.iterations += 1
            residual = linearise(island)
            keep_if_best(island, residual)
            if residual <= ACCEPTED:
                return True
        _extrapolate(island, progress / previous if progress < previous else 0.0)
        previous = progress
    return False


@kernel
def iterate(island: Island, count: int) -> None:
    """From the guess in `impulse`, which is left within the friction cones."""
    _prepare(island)
    previous = progress = _iterate(island)
    for _ in range(count - 1):
        _extrapolate(island, progress / previous if progress < previous else 0.0)
        previous, progress = progress, _iterate(island)


@kernel
def _prepare(island: Island) -> None:
    """Until the next assembly, each node's `diagonal` holds its inverse mass."""
    nodes, compliance = island.nodes, 1.0 / island.stiffness
    for node in nodes:
        node.diagonal = divide_block(decompose(node.mass_block), identity_block())
        node.change = node.heading = six(ZERO, ZERO)
    for row in island.rows:
        a, b = row.jacobian_a, row.jacobian_b
        sideways = max(_mobility(nodes, row, a.y, b.y), _mobility(nodes, row, a.z, b.z))
        row.normal_gain = 1.0 / (row.copies * _mobility(nodes, row, a.x, b.x) + compliance)
        row.sideways_gain, row.heading = 1.0 / (sideways + compliance), ZERO
        _kick(nodes, row, row.impulse)
    for node in nodes:
        node.kept = node.change


@kernel
def _mobility(nodes: Span[Node], row: Row, a: Six, b: Six) -> float:
    """A side that does not move has a zero Jacobian, so any mass will do for it."""
    first, second = nodes[max(row.a, 0)].diagonal, nodes[max(row.b, 0)].diagonal
    return total(a * apply(first, a) + b * apply(second, b))


@kernel
def _kick(nodes: Span[Node], row: Row, impulse: Vec) -> None:
    if row.a != NONE:
        nodes[row.a].change += apply(nodes[row.a].diagonal, wrench_of(row.jacobian_a, impulse))
    if row.b != NONE:
        nodes[row.b].change += apply(nodes[row.b].diagonal, wrench_of(row.jacobian_b, impulse))


@kernel
def _iterate(island: Island) -> float:
    """Returns the size of its change, as an energy."""
    nodes, compliance, progress = island.nodes, 1.0 / island.stiffness, 0.0
    pressure = 0.0
    for row in island.rows:
        old = row.impulse
        u = velocity(nodes, row) + old * compliance
        if row.kind == SLIDING:  # the contact's other rows follow
            pressure = max(old.x - row.normal_gain * u.x, 0.0)
        if pressure == 0.0 and dot(old, old) == 0.0:
            row.moved = ZERO
            continue
        sideways = tangential(old - u * row.sideways_gain)
        length, bound = norm(sideways), row.friction * pressure
        row.impulse = X_AXIS * pressure + sideways * (bound / length if length > bound else 1.0)
        row.moved = row.impulse - old
        _kick(nodes, row, row.moved)
        progress += dot(row.moved, row.moved) / row.mass
    return progress


@kernel
def _extrapolate(island: Island, momentum: float) -> None:
    """Go on along the earlier direction by this share of it. 0 starts afresh."""
    keep = 1.0 if momentum > 0.0 else 0.0
    for row in island.rows:
        ahead = row.heading * momentum
        row.impulse += ahead
        row.heading = (ahead + row.moved) * keep
    for node in island.nodes:
        further = node.heading * momentum
        node.heading = (further + node.change - node.kept) * keep
        node.kept = node.change = node.change + further
