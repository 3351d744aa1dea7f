"""Keeping a solve from making energy.

Three things in a bias push: a rebound, a gap below zero, and the turning of a contact. Each can
give more than it should. Newton's law does when friction reverses the slip (Kane's example), a
wedge multiplies a push, and a contact may only just have begun to turn. Then the pushes are scaled
down, in steps, until the island gains nothing.
"""

import math

from geometry.algebra import dot, total
from geometry.jit import kernel
from integrators.solver.blocks import apply
from integrators.solver.cascade import solve
from integrators.solver.island import Island
from integrators.tolerances import ACCEPTED, ENERGY_ERROR, FIRST_CUT


@kernel
def solve_passively(island: Island) -> bool:
    """As `cascade.solve`. Leaves in `island.share` how much of each row's `push` it kept."""
    converged, iterations, island.share = solve(island), island.iterations, 1.0
    while island.share > 0.0 and (converged or island.budget == math.inf) and _gains(island):
        cut = max(1.0 - island.share, FIRST_CUT)
        island.share -= cut
        for row in island.rows:
            row.base -= row.push * cut
        converged = solve(island)
        iterations += island.iterations
    island.iterations = iterations
    return converged


@kernel
def _gains(island: Island) -> bool:
    """The work of the impulses is  P·u⁻ + ½ Δᵀ M Δ,  with u⁻ the velocity that they answer.

    An impact may do none. The kick may do that of its smoothing, and of lifting a body
    out of an overlap against the forces on it.
    """
    work, allowed, leeway, pushes = 0.0, 0.0, 0.0, False
    for row in island.rows:
        work, allowed = work + dot(row.impulse, row.answered), allowed + row.barrier
        pushes |= dot(row.push, row.push) > 0.0
        leeway = 0.0 if island.passive else max(leeway, -row.bias)
    if not pushes:
        return False
    error = min(ENERGY_ERROR + 10.0 * island.residual, ACCEPTED) if island.passive else ACCEPTED
    noise = (ENERGY_ERROR + 10.0 * island.residual) * island.speed
    for node in island.nodes:
        energy = 0.5 * total(node.change * apply(node.mass_block, node.change))
        for member in node.member:
            energy += 0.5 * total(
                member.joint_change * apply(member.stiffness, member.joint_change)
            )
        work += energy
        allowed += error * energy + 0.5 * node.mass * max(min(leeway, node.leeway), noise) ** 2
    return work > allowed
