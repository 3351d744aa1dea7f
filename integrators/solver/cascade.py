"""Solving an island: the order in which methods are tried, and a fallback that always ends well."""

import math

from geometry.algebra import ZERO, dot, six, total
from geometry.jit import compilation_unit, kernel
from integrators.solver.blocks import apply
from integrators.solver.gauss_seidel import gauss_seidel, gauss_seidel_budget
from integrators.solver.interior_point import adopt, enter, interior_step, mean_gap
from integrators.solver.island import Island
from integrators.solver.newton import (
    damped_newton,
    eased_goal,
    keep_if_best,
    linearise,
    newton,
    restore_best,
)
from integrators.solver.sparse_lu import velocity
from integrators.tolerances import ACCEPTED, ATTEMPTS, INTERIOR_STEPS, PATH_END

_ANY = 1e300  # a residual that every real one beats


@compilation_unit
def solve(island: Island) -> bool:
    """From the guess in `change` and `impulse`. False if it had to fall back.

    Either way the result is left in their place, with the law linearised there.
    """
    island.residual, island.iterations = math.inf, 0
    if island.budget < math.inf:
        return _solve_within_budget(island)
    budget = gauss_seidel_budget(island)
    if gauss_seidel(island, budget) if budget > 0 else newton(island):
        return True
    restore_best(island)
    # Whenever a guess leads nowhere, the interior-point method makes a new one.
    for attempt in range(ATTEMPTS):
        if attempt > 0:
            follow_path(island, 3.0 ** (attempt - 1))
        damped_newton(island)
        if island.residual <= eased_goal(island):
            break
    restore_best(island)
    converged = island.residual <= ACCEPTED and not _runs_away(island)
    if not converged:
        fall_back(island)
    linearise(island)
    return converged


@kernel
def work_terms(island: Island, cut: float) -> tuple[float, float]:
    """P·u and ½ Δᵀ M Δ, whose sum is the energy that the impulses add. u lacks this share of each
    row's push."""
    power, energy = 0.0, 0.0
    for row in island.rows:
        power += dot(row.impulse, row.base - row.push * cut)
    for node in island.nodes:
        energy += 0.5 * total(node.change * apply(node.mass_block, node.change))
    return power, energy


@kernel
def _runs_away(island: Island) -> bool:
    """Errors are measured against the load. So where friction locks, ever larger impulses that
    nearly cancel have a small residual. Unlike a solution, they add energy."""
    (power, energy), allowed = work_terms(island, 0.0), island.heaviest * island.speed**2
    for row in island.rows:
        allowed += row.barrier
    return power + energy > allowed and not island.jointed


@kernel
def _solve_within_budget(island: Island) -> bool:
    """Newton's method alone. False leaves its best iterate."""
    if not newton(island):
        restore_best(island)
        damped_newton(island)
        restore_best(island)
        linearise(island)
    island.budget -= island.iterations
    return island.residual <= ACCEPTED


@kernel
def forget(island: Island) -> None:
    for node in island.nodes:
        node.change = six(ZERO, ZERO)
        for member in node.member:
            member.joint_change = six(ZERO, ZERO)
    for joint_row in island.joint_rows:
        joint_row.impulse = 0.0
    for row in island.rows:
        row.impulse = ZERO


@kernel
def follow_path(island: Island, distance: float) -> None:
    """The interior-point method from nothing, until it is near the end or stuck."""
    forget(island)
    if len(island.rows) == 0:
        return
    enter(island, distance)
    end = PATH_END * island.lightest * island.speed**2
    for _ in range(INTERIOR_STEPS):
        if interior_step(island) == 0.0 or mean_gap(island, 0.0) < end:
            break
    adopt(island)


@kernel
def fall_back(island: Island) -> None:
    """Keep as much of the best iterate as adds no energy, and stop what still closes without
    friction. That problem is convex, so it is solved, and it can only take energy away."""
    (power, energy), residual = work_terms(island, 0.0), island.residual
    share = (
        min(-power / energy, 1.0)
        if power < 0.0 < energy and residual < 1.0 and not island.jointed
        else 0.0
    )
    if share == 0.0:
        forget(island)
    for node in island.nodes:
        node.kept = node.change = node.change * share
    for row in island.rows:
        row.kept, row.kept_friction, row.friction = row.impulse * share, row.friction, 0.0
        row.base = velocity(island.nodes, row)

    forget(island)
    island.residual = math.inf
    keep_if_best(island, _ANY)
    follow_path(island, 1.0)
    damped_newton(island)
    restore_best(island)

    for node in island.nodes:
        node.change = -node.kept
    for row in island.rows:
        row.base, row.friction = velocity(island.nodes, row), row.kept_friction
        row.impulse += row.kept
    for node in island.nodes:
        node.change = node.best + node.kept
    island.residual = residual
