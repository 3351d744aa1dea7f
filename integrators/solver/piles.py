"""Bounding the work of a step in a pile: a large island of free bodies with hard contact.

A stack at rest takes Newton's method a few iterations. A jumble in motion takes hundreds, each of
them dear, and there Gauss-Seidel does well enough. So Newton's method gets a budget. If that runs
out, the pile gets a fixed number of Gauss-Seidel iterations for some steps, which the warm start
carries on from each to the next.

Gauss-Seidel passes a load on by one contact at a time, and never brings a tall wall to rest. So a
tall stack has no budget, as long as it can be factored at all.
"""

import math

from geometry.jit import kernel
from geometry.tree import NONE
from integrators.contacts.narrow_phase import contacts_of
from integrators.solver.cascade import work_terms
from integrators.solver.gauss_seidel import iterate
from integrators.solver.island import Island
from integrators.solver.newton import linearise
from integrators.solver.ordering import eliminate
from integrators.solver.passivity import solve_passively
from integrators.tolerances import (
    FEWEST_FACTORISATIONS,
    NEAR,
    PILE,
    PILE_DEPTH,
    PILE_FACTORISATIONS,
    PILE_ITERATIONS,
    PILE_MASS_RATIO,
    PILE_PRODUCTS,
    PILE_REPEATS,
    PILE_STEPS,
)
from integrators.workspace import Motion, Work


@kernel
def order_within_budget(work: Work, island: Island, root: Motion, touching: int) -> None:
    """Sets the island's budget, and orders its graph unless it will not be factored."""
    model, island.budget, island.ordered = work.model, math.inf, True
    if root.member_count >= PILE and not model.exact_piles and model.smoothing == 0.0:
        island.budget = _factorisations_left(work, root)
    if island.budget == math.inf:
        eliminate(work.graph, math.inf)
        return
    affordable, products, stacked = PILE_PRODUCTS * touching, math.inf, _is_stacked(work, root)
    most = affordable / FEWEST_FACTORISATIONS
    if island.budget > 0.0 or stacked or work.recording:
        products = eliminate(work.graph, math.inf if work.recording else most)
    if products > most:
        island.budget, island.ordered = 0.0, work.recording
    elif stacked:
        island.budget = math.inf
    else:
        island.budget = min(island.budget, affordable / max(products, 1.0))


@kernel
def _is_stacked(work: Work, root: Motion) -> bool:
    """Whether most pairs lie face on face, and some body is more than PILE_DEPTH contacts from any
    that forces do not move."""
    motions, bodies, at, surplus = work.motions, work.model.bodies, root.first_manifold, 0
    while at != NONE:
        manifold, at, closed = work.manifolds[at], work.manifolds[at].next, 0
        for contact in contacts_of(work, manifold):
            closed += contact.gap < NEAR * work.pairs[manifold.pair].size
        surplus += 1 if closed >= 3 else -1
    if surplus <= 0:
        return False
    member, left = root.first_member, root.member_count
    while member != NONE:
        motions[member].layer, member = PILE_DEPTH + 1, motions[member].next_member
    for layer in range(1, PILE_DEPTH + 1):
        at = root.first_manifold
        while at != NONE and left > 0:
            pair, at = work.pairs[work.manifolds[at].pair], work.manifolds[at].next
            for own, other in ((pair.a, pair.b), (pair.b, pair.a)):
                borne = not bodies[other].dynamic or motions[other].layer < layer
                if borne and bodies[own].dynamic and motions[own].layer > layer:
                    motions[own].layer, left = layer, left - 1
    return left > 0


@kernel
def _factorisations_left(work: Work, root: Motion) -> float:
    """Infinity where Gauss-Seidel would fail: it knows no joints, and lets heavy bodies crush."""
    lightest, heaviest, spent, relaxed, member = math.inf, 0.0, 0, 0, root.first_member
    while member != NONE:
        body, motion = work.model.bodies[member], work.motions[member]
        if body.articulated:
            return math.inf
        lightest, heaviest = min(lightest, body.mass), max(heaviest, body.mass)
        spent, relaxed = max(spent, motion.factorisations), relaxed + (motion.relaxed_for > 0)
        member = motion.next_member
    if heaviest > PILE_MASS_RATIO * lightest:
        return math.inf
    return 0.0 if 2 * relaxed > root.member_count else float(max(PILE_FACTORISATIONS - spent, 0))


@kernel
def solve_pile(work: Work, island: Island) -> bool:
    """A derivative needs the exact solution, so a step that is recorded goes on to that."""
    island.iterations, island.share, converged = 0, 1.0, True
    solved = island.budget > 0.0 and solve_passively(island)
    spent, pause = island.iterations, 0
    if not solved:
        work.bounded, island.budget = True, math.inf
        if work.recording:
            for row in island.rows:
                row.base += row.push * (1.0 - island.share)
            converged = solve_passively(island)
        else:
            _relax(island, PILE_REPEATS if _was_solved(work, island) else PILE_ITERATIONS)
        island.iterations += spent
        for node in island.nodes:
            pause = max(pause, work.motions[node.body].relaxed_for)
    for node in island.nodes:
        motion = work.motions[node.body]
        motion.factorisations += island.iterations
        motion.relaxed_for = 0 if solved else PILE_STEPS if spent > 0 or pause == 0 else pause
    return converged


@kernel
def _was_solved(work: Work, island: Island) -> bool:
    """In this step, for the most part. Then little is left to do."""
    count = 0
    for node in island.nodes:
        count += work.motions[node.body].factorisations > 0
    return 2 * count > len(island.nodes)


@kernel
def _relax(island: Island, count: int) -> None:
    """A share s of the impulses does the work  s P·u + s² ½ Δᵀ M Δ,  which must not be above 0."""
    iterate(island, count)
    power, energy = work_terms(island, island.share)
    share = max(-power / energy, 0.0) if energy > max(-power, 0.0) else 1.0
    for row in island.rows:
        row.impulse *= share
    for node in island.nodes:
        node.change *= share
    island.iterations, island.residual = 1, linearise(island)
