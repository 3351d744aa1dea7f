"""Preparing a recorded step for the backward pass: its geometry in duals, its solves factored.

A dual has 15 partials, so each local Jacobian takes one evaluation:

    a contact   0 a's centre less b's    3 a's turn   6 b's turn   9 a's size   12 b's size
    a body      0 its turn at the start  3 its spin   6 its turn at the end     9 its inertia
"""

from geometry.algebra import (
    ZERO,
    DualVec,
    Frame,
    Mat,
    Pose,
    Quat,
    Vec,
    angular,
    compose,
    dot,
    rotation,
    turnable,
    value,
    values,
    variables,
)
from geometry.conic.smooth import Response, moved_meeting
from geometry.distance.features import better_normal
from geometry.jit import Buffer, Dual, Record, compilation_unit, inline, kernel
from geometry.jit.lanes import PARTIALS
from geometry.manifold.points import CLOSEST, ContactPoint, gap_at, locate
from geometry.shapes.convex import DualSolid, put_dual, within
from geometry.tree import NONE
from integrators.contacts.narrow_phase import (
    parts_of,
    place_pair,
    rounded_contact,
    rounded_meeting,
    shape_frame,
)
from integrators.features import rounding_unit
from integrators.free_motion import carried_spin, drift, half_drift, keeps_momentum, mean_velocity
from integrators.solver.island import Island
from integrators.solver.sparse_lu import assemble, factor
from integrators.tolerances import LEAST_OVERLAP, MASS_SHARE, REFINE_ABOVE, REFINEMENTS
from integrators.workspace import Manifold, Work

OFFSET, TURN_A, TURN_B, SIZE_A, SIZE_B = range(0, PARTIALS, 3)
START_TURN, SPIN, END_TURN, INERTIA = range(0, 12, 3)


class BodyDuals(Record):
    turn: DualVec  # of the drift
    spin: DualVec  # in the new state
    middle_turn: DualVec  # of the half drift, whose spin is the state's
    middle_spin: DualVec


class ContactDuals(Record):
    normal: DualVec
    arm_a: DualVec
    arm_b: DualVec
    gap: Dual


class Tape(Record):
    bodies: Buffer[BodyDuals]
    duals: Buffer[ContactDuals]
    middle_duals: Buffer[ContactDuals]  # for each contact that turns
    distances: Buffer[Dual]  # for each timed manifold
    solid_a: DualSolid
    solid_b: DualSolid
    response: Response


@compilation_unit
def prepare(work: Work, tape: Tape) -> None:
    tape.bodies.resize(len(work.motions))
    tape.duals.resize(len(work.contacts))
    tape.middle_duals.resize(len(work.contacts))
    for island in work.islands:
        assemble(island)
        factor(island.nodes)
        island.refinements = _refinements(island)
    for index in range(work.model.moving_count):
        if work.model.bodies[index].joint == NONE or work.motions[index].has_middle:
            _differentiate_drift(work, tape, index)
    tape.distances.resize(len(work.manifolds))
    for index in range(len(work.manifolds)):
        manifold = work.manifolds[index]
        if manifold.rounded:
            _differentiate_rounded(work, tape, manifold)
            continue
        for middle in range(1 + manifold.turns):
            _differentiate_contacts(work, tape, manifold, middle == 1)
            if manifold.timed and middle == 0:
                tape.distances[index] = _distance(work, tape, manifold)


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


@inline
def _turn_of(orientation: Quat) -> Vec:
    """Its tangent coordinates about its own value."""
    return compose(orientation, Quat(value(orientation.w), -values(orientation.v))).v * 2.0


@kernel
def _differentiate_drift(work: Work, tape: Tape, index: int) -> None:
    body, motion, record = work.model.bodies[index], work.motions[index], tape.bodies[index]
    given = body.inertia
    diagonal = variables(Vec(given.x.x, given.y.y, given.z.z), INERTIA)
    xy, xz, yz = variables(Vec(given.y.x, given.z.x, given.z.y), INERTIA + 3)
    inertia = Mat(Vec(diagonal.x, xy, xz), Vec(xy, diagonal.y, yz), Vec(xz, yz, diagonal.z))

    start = compose(Quat(1.0, variables(ZERO, START_TURN) * 0.5), motion.start.orientation)
    dt = work.model.dt
    end = drift(body, inertia, start, variables(angular(mean_velocity(motion, dt)), SPIN), dt)
    record.turn = _turn_of(end)
    if motion.has_middle:
        spin = variables(angular(motion.given), SPIN)
        middle, record.middle_spin = half_drift(body, inertia, start, spin, dt)
        record.middle_turn = _turn_of(middle)

    record.spin = variables(angular(motion.velocity), SPIN)
    if keeps_momentum(body):
        axes = (
            turnable(motion.axes, START_TURN),
            turnable(rotation(motion.end.orientation), END_TURN),
        )
        record.spin = carried_spin(body, inertia, axes[0], axes[1], record.spin)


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
def _differentiate_contacts(work: Work, tape: Tape, manifold: Manifold, middle: bool) -> None:
    pair, bodies = work.pairs[manifold.pair], work.model.bodies
    a, b, (part_a, part_b) = bodies[pair.a], bodies[pair.b], parts_of(work, pair)
    pose_a, pose_b, outlines, duals = (
        manifold.pose_a,
        manifold.pose_b,
        manifold.outlines,
        tape.duals,
    )
    if middle:
        pose_a, pose_b = work.motions[pair.a].middle, work.motions[pair.b].middle
        outlines, duals = manifold.middle_outlines, tape.middle_duals
    offset, frame_a, frame_b = _dual_frames(pose_a, a.centroid, pose_b, b.centroid)
    first, last = manifold.first_contact, manifold.last_contact
    solid_a, solid_b, normal = tape.solid_a, tape.solid_b, offset
    put_dual(solid_a, part_a, a.shape.sizing, frame_a, SIZE_A)
    put_dual(solid_b, part_b, b.shape.sizing, frame_b, SIZE_B)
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
    """With the solids still in place. Points that tie for it, as in a flat landing, share it."""
    tie, count = LEAST_OVERLAP * work.pairs[manifold.pair].size, 0
    summed = tape.duals[manifold.first_contact].gap * 0.0
    for index in range(manifold.first_contact, manifold.last_contact):
        if abs(work.contacts[index].gap - manifold.distance) <= tie:
            summed, count = summed + tape.duals[index].gap, count + 1
    if count > 1:
        return summed / count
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
