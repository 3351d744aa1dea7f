"""Preparing a recorded step for the backward pass: its geometry in duals, its solves factored.

A dual has 15 partials, so a contact's Jacobian takes one evaluation:

    0 a's centre less b's    3 a's turn    6 b's turn    9 a's size    12 b's size
"""

from geometry.algebra import (
    ZERO,
    DualVec,
    Frame,
    Pose,
    Vec,
    angular,
    dot,
    rotation,
    turnable,
    variables,
)
from geometry.conic.smooth import Response, moved_meeting
from geometry.distance.features import better_normal
from geometry.jit import Buffer, Dual, Record, Six, Span, compilation_unit, inline, kernel
from geometry.jit.lanes import PARTIALS
from geometry.manifold.points import CLOSEST, ContactPoint, gap_at, locate
from geometry.shapes.convex import DualSolid, put_dual, within
from integrators.contacts.narrow_phase import (
    pair_of,
    parts_of,
    place_pair,
    rounded_contact,
    rounded_meeting,
    shape_frame,
)
from integrators.features import rounding_unit
from integrators.free_motion import Turn, drift, mean_velocity
from integrators.solver.island import Island
from integrators.solver.sparse_lu import assemble, factor
from integrators.tolerances import LEAST_OVERLAP, MASS_SHARE, REFINE_ABOVE, REFINEMENTS
from integrators.workspace import Manifold, Pair, Work

OFFSET, TURN_A, TURN_B, SIZE_A, SIZE_B = range(0, PARTIALS, 3)


class Drifts(Record):
    whole: Span[Turn]
    half: Span[Turn]  # to the middle of the step, from the state's spin


class ContactDuals(Record):
    normal: DualVec
    arm_a: DualVec
    arm_b: DualVec
    gap: Dual


class Tape(Record):
    drifts: Buffer[Drifts]
    turns: Buffer[Turn]
    duals: Buffer[ContactDuals]
    middle_duals: Buffer[ContactDuals]  # for each contact that turns
    distances: Buffer[Dual]  # for each timed manifold
    solid_a: DualSolid
    solid_b: DualSolid
    response: Response


@compilation_unit
def prepare(work: Work, tape: Tape) -> None:
    tape.drifts.resize(len(work.motions))
    tape.turns.resize(0)
    tape.duals.resize(len(work.contacts))
    tape.middle_duals.resize(len(work.contacts))
    for island in work.islands:
        assemble(island)
        factor(island.nodes)
        island.refinements = _refinements(island)
    for index in range(work.model.moving_count):
        motion, drifts, dt = work.motions[index], tape.drifts[index], work.model.dt
        drifts.whole = drifts.half = tape.turns.part(0, 0)
        if work.model.bodies[index].turns_freely:
            drifts.whole = _record_drift(work, tape, index, mean_velocity(motion, dt), dt)
            if motion.has_middle:
                drifts.half = _record_drift(work, tape, index, motion.given, 0.5 * dt)
    tape.distances.resize(len(work.manifolds))
    for index in range(len(work.manifolds)):
        manifold = work.manifolds[index]
        if manifold.rounded:
            _differentiate_rounded(work, tape, manifold)
            continue
        for middle in range(1 + manifold.turns):
            _differentiate_contacts(work, tape, manifold, middle == 1)
    for index in range(len(work.manifolds)):
        if work.manifolds[index].timed:
            tape.distances[index] = _distance(work, tape, work.manifolds[index])


@kernel
def _refinements(island: Island) -> int:
    """A sliding contact's drag makes soft equations depend on stiff unknowns. Among several
    contacts, the factorisation then multiplies its own rounding by the stiffness."""
    for joint_row in island.joint_rows:
        if joint_row.slope > REFINE_ABOVE * MASS_SHARE * joint_row.mass:
            return REFINEMENTS
    if island.stiffness > REFINE_ABOVE * island.lightest:
        return REFINEMENTS
    loaded, slides = 0, False
    for row in island.rows:
        normal = row.law.stiffness.x
        loaded, slides = loaded + (normal.x != 0.0), slides or normal.y != 0.0 or normal.z != 0.0
    if not slides or loaded < 2:
        return 0
    return REFINEMENTS if len(island.nodes) > 1 else 1


@kernel
def _record_drift(work: Work, tape: Tape, index: int, velocity: Six, time: float) -> Span[Turn]:
    first, orientation = len(tape.turns), work.motions[index].start.orientation
    drift(work.model.bodies[index], orientation, angular(velocity), time, tape.turns)
    return tape.turns.part(first, len(tape.turns))


@inline
def _dual_frames(a: Pose, centroid_a: Vec, b: Pose, centroid_b: Vec) -> tuple[Vec, Frame, Frame]:
    """The offset between two centres of mass, and the frames of both shapes."""
    offset = variables(a.position - b.position, OFFSET)
    return (
        offset,
        shape_frame(offset, turnable(rotation(a.orientation), TURN_A), centroid_a),
        shape_frame(ZERO, turnable(rotation(b.orientation), TURN_B), centroid_b),
    )


@kernel
def _place(work: Work, tape: Tape, pair: Pair, pose_a: Pose, pose_b: Pose) -> Vec:
    """Returns the offset between the centres of mass."""
    a, b, (part_a, part_b) = (
        work.model.bodies[pair.a],
        work.model.bodies[pair.b],
        parts_of(work, pair),
    )
    offset, frame_a, frame_b = _dual_frames(pose_a, a.centroid, pose_b, b.centroid)
    put_dual(tape.solid_a, part_a, a.shape.sizing, frame_a, SIZE_A)
    put_dual(tape.solid_b, part_b, b.shape.sizing, frame_b, SIZE_B)
    return offset


@kernel
def _differentiate_contacts(work: Work, tape: Tape, manifold: Manifold, middle: bool) -> None:
    pair, pose_a, pose_b = pair_of(work, manifold), manifold.pose_a, manifold.pose_b
    outlines, duals = manifold.outlines, tape.duals
    if middle:
        pose_a, pose_b = work.motions[pair.a].middle, work.motions[pair.b].middle
        outlines, duals = manifold.middle_outlines, tape.middle_duals
    normal = offset = _place(work, tape, pair, pose_a, pose_b)
    first, last = manifold.first_contact, manifold.last_contact
    solid_a, solid_b = tape.solid_a, tape.solid_b
    if work.contacts[first].feature_id.kind != CLOSEST:
        normal = better_normal(solid_a, solid_b, outlines.touch)
    for index in range(first, last):
        contact = work.contacts[index]
        if contact.turns or not middle:
            feature = contact.middle_id if middle else contact.feature_id
            location = locate(solid_a, solid_b, outlines, normal, feature)
            _keep(duals[index], location, gap_at(location), offset)


@kernel
def _distance(work: Work, tape: Tape, manifold: Manifold) -> Dual:
    """Points that tie for it, as in a flat landing, share it."""
    pair, count = work.pairs[manifold.pair], 0
    summed = tape.duals[manifold.first_contact].gap * 0.0
    for index in range(manifold.first_shared, manifold.last_shared):
        if abs(work.contacts[index].gap - manifold.distance) <= LEAST_OVERLAP * pair.size:
            summed, count = summed + tape.duals[index].gap, count + 1
    if count > 1:
        return summed / count
    pair.part_a = manifold.closest_part_a
    _place(work, tape, pair, manifold.pose_a, manifold.pose_b)
    normal = tape.duals[manifold.first_contact].normal
    return gap_at(locate(tape.solid_a, tape.solid_b, manifold.outlines, normal, manifold.closest))


@kernel
def _keep(duals: ContactDuals, location: ContactPoint, gap: Dual, offset: Vec) -> None:
    duals.normal, duals.gap = location.normal, gap
    duals.arm_a, duals.arm_b = location.point_a - offset, location.point_b


@rounding_unit
def _differentiate_rounded(work: Work, tape: Tape, manifold: Manifold) -> None:
    pair, bodies = work.pairs[manifold.pair], work.model.bodies
    between, frame_a, frame_b = _dual_frames(
        manifold.pose_a, bodies[pair.a].centroid, manifold.pose_b, bodies[pair.b].centroid
    )
    part_a, part_b = parts_of(work, pair)
    frames = within(frame_a, part_a.frame), within(frame_b, part_b.frame)
    place_pair(work, pair, manifold.pose_a, manifold.pose_b)
    _, offset, size = rounded_meeting(work, pair)
    growths = variables(ZERO, SIZE_A), variables(ZERO, SIZE_B)
    widening = dot(bodies[pair.a].shape.sizing.radius, growths[0])
    widening += dot(bodies[pair.b].shape.sizing.radius, growths[1])
    tau_change = widening * (0.0 if offset else -work.program.tau / size)
    location, gap = rounded_contact(
        moved_meeting(work.program, tape.response, frames, growths, tau_change), offset
    )
    _keep(tape.duals[manifold.first_contact], location, gap, between)
