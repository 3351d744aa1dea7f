"""Keeping a solve from making energy.

Two things in a bias push: a rebound, and a gap below zero. With friction either can give more than
it should: Newton's law does when the slip reverses (Kane's example), and a wedge multiplies a push.
Then the pushes are scaled down, in steps, until the island gains nothing.
"""

from geometry.algebra import X_AXIS, dot, total
from geometry.jit import kernel
from integrators.solver.blocks import apply
from integrators.solver.cascade import solve
from integrators.solver.island import Island
from integrators.tolerances import ACCEPTED, PUSH_LEVERAGE, PUSH_STEPS


@kernel
def solve_passively(island: Island) -> bool:
    """As `solver.solve`. Leaves in `island.share` how much of each row's `push` it kept."""
    converged, iterations, island.share = solve(island), island.iterations, 1.0
    for step in range(PUSH_STEPS - 1, -1, -1):
        if not _gains(island):
            break
        island.share = step / PUSH_STEPS
        for row in island.rows:
            row.base += X_AXIS * (row.push / PUSH_STEPS)
        converged = solve(island)
        iterations += island.iterations
    island.iterations = iterations
    return converged


@kernel
def _gains(island: Island) -> bool:
    """The work of the impulses is  P·u⁻ + ½ Δᵀ M Δ,  with u⁻ the velocity that they answer."""
    work, allowed, fastest, pushes = 0.0, 0.0, 0.0, False
    for row in island.rows:
        before = row.base + X_AXIS * (row.push * island.share)
        work += dot(row.impulse, before)
        allowed += row.barrier
        if row.rebounds:  # what exceeds the approach makes up for a fall within the step
            allowed += 0.5 * row.impulse.x * max(row.push * island.share + before.x, 0.0)
        else:
            fastest = max(fastest, row.push)
        pushes |= row.push > 0.0
    if not pushes:
        return False
    for node in island.nodes:
        energy = 0.5 * total(node.change * apply(node.mass_block, node.change))
        work += energy
        allowed += ACCEPTED * energy + 0.5 * node.mass * (PUSH_LEVERAGE * fastest) ** 2
    return work > allowed
