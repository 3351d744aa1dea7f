"""Removing the overlap that a linearised step leaves, by moving bodies and not by pushing them.

Each round finds the least displacement, weighted by mass, that opens the linearised gaps: the
contact problem without friction or velocity. Links move by their joints, and the same rounds close
loops and bring joints back within their limits.
"""

import math

from geometry.algebra import dot
from geometry.jit import Span, kernel
from integrators.contacts.broad_phase import find_pairs, widen_bounds
from integrators.contacts.narrow_phase import add_manifold, contacts_of, measure, parts_of
from integrators.contacts.surfaces import add_surface_manifolds, measure_surface, track_side
from integrators.contacts.warm_start import warm_start_features
from integrators.joints.constraints import end_violation
from integrators.model import LOOP
from integrators.solver.grouping import group, include, solve_islands
from integrators.tasks import MEASURE_ENDS, await_tasks, split, start_tasks
from integrators.tolerances import CORRECTION_ROUNDS, WEIGHTED_ROUNDS
from integrators.workspace import CORRECT, Pair, Work


@kernel
def remove_overlap(work: Work) -> None:
    work.stage = CORRECT
    for motion in work.motions.part(0, work.model.moving_count):
        motion.changed, motion.displaced, motion.tangled = True, False, False
    if work.model.jointed:  # the paths of links are only close to straight
        _bound_end_poses(work)
    for round_number in range(CORRECTION_ROUNDS):
        depth = _deepest(work)
        if depth == 0.0 and not _includes_joints(work, round_number, False):
            break
        if round_number == 0:
            _mark_tangled(work)
        first = len(work.manifolds)
        for manifold in work.manifolds:
            manifold.joins = False
        _add_manifolds(work, depth)
        group(work)
        _includes_joints(work, round_number, True)
        solve_islands(work, first, round_number < WEIGHTED_ROUNDS)
        _bound_end_poses(work)
    else:
        _deepest(work)
        work.report.fell_back |= _includes_joints(work, CORRECTION_ROUNDS, False)
    for pair in _checked_pairs(work):
        if pair.end_distance < -pair.max_overlap:
            work.report.overlap = max(work.report.overlap, -pair.end_distance)


@kernel
def _checked_pairs(work: Work) -> Span[Pair]:
    """Rounded bodies are meant to overlap."""
    return work.pairs.part(0, len(work.pairs) if work.model.rounding == 0.0 else 0)


@kernel
def _includes_joints(work: Work, round_number: int, grouped: bool) -> bool:
    """Whether a limit, a coupling or a loop needs a correction. Once grouped, it is included.

    A loop always gets one round, lest its derivative depend on whether it is just closed.
    """
    needed = False
    for constraint in work.model.constraints:
        if (constraint.kind == LOOP and round_number == 0) or end_violation(work, constraint) > 1.0:
            needed = True
            for term in constraint.terms:
                if grouped:
                    include(work, term.body)
    return needed


@kernel
def _deepest(work: Work) -> float:
    """Of the overlaps beyond their bound. Marks their bodies as displaced."""
    count, depth = len(_checked_pairs(work)), 0.0
    measure_ends_among(work, 0, start_tasks(work) if split(work, MEASURE_ENDS, 0, count) else count)
    await_tasks(work)
    for motion in work.motions:
        motion.depth = 0.0
    for pair in _checked_pairs(work):
        a, b = work.motions[pair.a], work.motions[pair.b]
        if pair.end_distance < -pair.max_overlap and not pair.gripped:
            depth = max(depth, -pair.end_distance)
            a.depth, b.depth = max(a.depth, -pair.end_distance), max(b.depth, -pair.end_distance)
            a.displaced = b.displaced = True
    for motion in work.motions:
        motion.changed = False
    return depth


@kernel
def _mark_tangled(work: Work) -> None:
    """Beyond half their thickness, the shortest way out for two parts need not be the way in."""
    for pair in _checked_pairs(work):
        if pair.end_distance < 0.0 and not pair.on_surface:
            a, b = parts_of(work, pair)
            if -pair.end_distance > 0.25 * (a.thickness + b.thickness):
                work.motions[pair.a].tangled = work.motions[pair.b].tangled = True


@kernel
def measure_ends_among(work: Work, first: int, last: int) -> None:
    for pair in work.pairs.part(first, last):
        a, b = work.motions[pair.a], work.motions[pair.b]
        if pair.on_surface:
            if b.changed:
                track_side(work, pair, b.end)
                pair.end_distance = measure_surface(work, pair, b.end, -pair.max_overlap)
        elif a.changed or b.changed:
            if not pair.examined:
                pair.examined, pair.normal = True, warm_start_features(work, pair)
            pair.end_distance = measure(work, pair, a.end, b.end, pair.normal, -pair.max_overlap)
            pair.normal = pair.touch.normal


@kernel
def _add_manifolds(work: Work, depth: float) -> None:
    """For the pairs that overlap, and for all that their bodies might be pushed into."""
    bodies = work.model.bodies
    for index in range(len(_checked_pairs(work))):
        pair = work.pairs[index]
        a, b, near = work.motions[pair.a], work.motions[pair.b], 2.0 * depth
        involved = (a.displaced and bodies[pair.a].dynamic) or (
            b.displaced and bodies[pair.b].dynamic
        )
        if not involved or pair.end_distance > near:
            continue
        first = len(work.manifolds)
        if pair.on_surface:
            distance = measure_surface(work, pair, b.end, near)
            add_surface_manifolds(work, index, b.end, distance, near, False)
        elif measure(work, pair, a.end, b.end, pair.normal, near) <= near:
            add_manifold(work, index, a.end, b.end)
        for manifold in work.manifolds.part(first, len(work.manifolds)):
            for contact in contacts_of(work, manifold):
                gap = max(contact.gap, 0.0) if pair.gripped else contact.gap
                contact.bias, contact.joins = gap / work.model.dt, not contact.inert
                manifold.joins |= contact.joins


@kernel
def _bound_end_poses(work: Work) -> None:
    model, widened = work.model, False
    for index in range(model.moving_count):
        motion = work.motions[index]
        if motion.changed:
            start, end = motion.start.orientation, motion.end.orientation
            cosine = min(abs(start.w * end.w + dot(start.v, end.v)), 1.0)
            path = motion.end.position - motion.start.position
            widened |= widen_bounds(work, index, path, 0.0, 2.0 * math.acos(cosine))
    if widened:
        find_pairs(work)
