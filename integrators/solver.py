"""Solving an island: the order in which methods are tried, and the fallback that always ends well."""

import math

from geometry.algebra import ZERO, six
from geometry.jit import kernel
from integrators.interior import adopt, barrier, enter, interior_step
from integrators.island import Island
from integrators.newton import keep_if_best, linearise, newton, restore_best
from integrators.tolerances import ACCEPTED, INTERIOR_STEPS, NEWTON_STEPS


@kernel
def solve(island: Island, knobs) -> bool:
    """From the guess in `change` and `impulse`. False if it had to fall back.

    Either way the result is left in their place, with the law linearised there.
    """
    island.residual, island.iterations = math.inf, 0
    if newton(island, int(knobs[0]), int(knobs[1])):
        return True
    for attempt in range(int(knobs[2])):
        if attempt == 0:
            restore_best(island)
            distance = max(min(island.residual * knobs[3], 1.0), knobs[4])
        else:
            _forget(island)
            distance = 4.0 ** (attempt - 1)
        _follow_path(island, distance, knobs[5] * attempt, knobs)
        if island.residual <= ACCEPTED:
            break
    converged = island.residual <= ACCEPTED
    if not converged:
        residual = island.residual
        for row in island.rows:
            row.friction = 0.0
        _forget(island)
        island.residual = math.inf
        keep_if_best(island, 1e300)
        _follow_path(island, 1.0, 0.0, knobs)
        island.residual = residual
    restore_best(island)
    linearise(island)
    return converged


@kernel
def _forget(island: Island) -> None:
    for node in island.nodes:
        node.change = six(ZERO, ZERO)
    for row in island.rows:
        row.impulse = ZERO


@kernel
def _follow_path(island: Island, distance: float, caution: float, knobs) -> None:
    enter(island, distance)
    lightest = island.heaviest
    for node in island.nodes:
        lightest = min(lightest, node.mass)
    scale, polish_at, stalls = lightest * island.speed**2, knobs[6], 0
    for _ in range(INTERIOR_STEPS):
        step = interior_step(island, caution)
        stalls = stalls + 1 if step < knobs[9] else 0
        level = barrier(island, 0.0) / scale
        stuck = stalls >= knobs[10] or step == 0.0 or level < 1e-20
        if level < polish_at or stuck:
            adopt(island)
            polish_at = level * knobs[7]
            if newton(island, NEWTON_STEPS, int(knobs[8])) or island.residual <= knobs[11] or stuck:
                return
    adopt(island)
    newton(island, NEWTON_STEPS, 1)
