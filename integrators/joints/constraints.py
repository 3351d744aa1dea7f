"""From limits, couplings, dry friction, motors and loops to the scalar rows of a solve."""

import math

from geometry.algebra import ZERO, Twist, as_six, as_twist, dot, frame_of, norm, total
from geometry.jit import kernel
from geometry.tolerances import ROUNDING
from geometry.tree import NONE
from integrators.contacts.bias import fade, reduced_mass
from integrators.features import joints_unit
from integrators.joints.loops import loop_error, loop_velocity, loop_wrenches
from integrators.model import COUPLING, DRY_FRICTION, LIMIT, LOOP, MOTOR, Constraint, Joint
from integrators.solver.island import Island, JointRow
from integrators.tolerances import (
    COUPLING_SLACK,
    EARTH_GRAVITY,
    FRICTION_BARRIER,
    JOINT_STIFFNESS,
    LEAST_OVERLAP,
    LIMIT_SLACK,
    MASS_SHARE,
    STIFFNESS,
)
from integrators.workspace import CORRECT, IMPACT, KICK, Work


@joints_unit
def add_joint_rows(work: Work, island: Island) -> None:
    model, first = work.model, len(work.joint_rows)
    for node in island.nodes.part(0, len(island.nodes) if island.jointed else 0):
        for index in model.bodies[node.body].constraints:
            constraint = model.constraints[index]
            if not _takes_part(work, index, island.stage):
                continue
            row = work.joint_rows.extend()
            row.constraint, row.lower, row.upper = index, -math.inf, math.inf
            start = len(work.row_terms)
            for term in constraint.terms:
                work.row_terms.extend().node = node_of(work, term.body)
            row.terms = work.row_terms.part(start, len(work.row_terms))
            row.on_joints, row.barrier, row.creep = constraint.kind != LOOP, 0.0, 0.0
            row.impulse = work.reactions[index].impulse if island.stage == KICK else 0.0
            if row.on_joints:
                _fill_joint_row(work, island, constraint, row)
            else:
                _fill_loop_row(work, island, constraint, row)
            if constraint.kind in (LIMIT, COUPLING, LOOP):
                wanted = -row.base if constraint.kind == LIMIT else abs(row.base)
                island.speed = max(island.speed, wanted * row.length)
    island.joint_rows = work.joint_rows.part(first, len(work.joint_rows))


@kernel
def node_of(work: Work, body: int) -> int:
    return work.motions[body].node if body != NONE and work.model.bodies[body].dynamic else NONE


@kernel
def joint_of(work: Work, body: int) -> Joint:
    return work.model.joints[work.model.bodies[body].joint]


@kernel
def _takes_part(work: Work, index: int, stage: int) -> bool:
    """A finite force does nothing in an impact or a correction."""
    constraint = work.model.constraints[index]
    term = constraint.terms[0]
    if constraint.kind == DRY_FRICTION:
        friction = dot(joint_of(work, term.body).friction, constraint.direction.linear)
        return stage == KICK and friction > 0.0
    if constraint.kind == LIMIT and stage == IMPACT:
        leaving = term.factor * work.links[term.body].rate.x * work.model.dt > LIMIT_SLACK
        return work.reactions[index].impulse > 0.0 and not leaving
    return stage == KICK or constraint.kind != MOTOR


@kernel
def _fill_joint_row(work: Work, island: Island, constraint: Constraint, row: JointRow) -> None:
    """The first joint sets its scales."""
    first, dt = constraint.terms[0], work.model.dt
    joint, leverage = joint_of(work, first.body), 1.0 / abs(first.factor)
    row.length, row.mass = joint.length * leverage, MASS_SHARE * joint.inertia * leverage**2
    row.stiffness = JOINT_STIFFNESS * max(
        island.stiffness * row.length**2, STIFFNESS * joint.most_inertia * leverage**2
    )
    row.error, row.base = _linear_error(work, constraint, False), 0.0
    for i in range(len(row.terms)):
        term = constraint.terms[i]
        row.terms[i].jacobian = as_six(constraint.direction) * term.factor
        row.base += term.factor * dot(work.links[term.body].given, constraint.direction.linear)
    if constraint.kind == MOTOR:
        _fill_motor(work, constraint, row)
    elif constraint.kind == DRY_FRICTION:
        row.upper = dt * dot(joint.friction, constraint.direction.linear)
        row.lower, row.creep = (
            -row.upper,
            FRICTION_BARRIER * work.model.smoothing / (dt * row.length),
        )
    else:
        _fill_linear_row(work, island.stage, constraint, row)


@kernel
def command_of(work: Work, motor: Constraint) -> float:
    return work.commands[motor.number] if len(work.commands) > 0 else 0.0


@kernel
def _fill_motor(work: Work, motor: Constraint, row: JointRow) -> None:
    """A servo is a soft row:  P = dt (kp (u − q − dt v′) − kd v′),  or  dt kd (u − v′)."""
    command, dt = min(max(command_of(work, motor), motor.lower), motor.upper), work.model.dt
    row.lower, row.upper = -dt * motor.max_force, dt * motor.max_force
    if motor.kp + motor.kd == 0.0:
        row.lower = row.upper = row.impulse = min(
            max(dt * motor.gear * command, row.lower), row.upper
        )
        return
    row.stiffness = dt * (dt * motor.kp + motor.kd)
    error = command - row.error
    row.base -= dt * motor.kp * error / row.stiffness if motor.kp > 0.0 else command


@kernel
def _linear_error(work: Work, constraint: Constraint, at_end: bool) -> float:
    error = constraint.offset
    for term in constraint.terms:
        link = work.links[term.body]
        error += term.factor * (link.end if at_end else link.start).value
    return error


@kernel
def is_far_out(constraint: Constraint, error: float) -> bool:
    """Then it is eased back by position alone, since a push would be a kick."""
    return error < -LIMIT_SLACK if constraint.kind == LIMIT else abs(error) > COUPLING_SLACK


@kernel
def error_left(work: Work, constraint: Constraint, error: float) -> float:
    """What this step's easing leaves of an error at its start."""
    eased = abs(error) - joint_of(work, constraint.terms[0].body).easing * work.model.dt
    return math.copysign(max(eased, 0.0), error) if is_far_out(constraint, error) else 0.0


@kernel
def _fill_linear_row(work: Work, stage: int, constraint: Constraint, row: JointRow) -> None:
    """A limit or a coupling."""
    model = work.model
    if constraint.kind == LIMIT:
        row.lower = 0.0
    if stage == IMPACT:
        row.base = 0.0
    elif stage == CORRECT:
        row.base = (
            _linear_error(work, constraint, True) - error_left(work, constraint, row.error)
        ) / model.dt
    else:
        row.base += 0.0 if is_far_out(constraint, row.error) else row.error / model.dt
        if constraint.kind == LIMIT and model.smoothing > 0.0:
            weight = model.bodies[constraint.terms[0].body].felt_mass * EARTH_GRAVITY
            row.barrier = weight * model.smoothing * fade(row.error * row.length, model.smoothing)


@kernel
def ends_of(loop: Constraint) -> tuple[int, int]:
    return loop.terms[0].body, loop.terms[1].body


@kernel
def loop_times(stage: int, dt: float) -> tuple[float, float]:
    """For `loop_velocity`. The kick need not push, since every step ends with its loops closed."""
    return 0.5 * dt if stage == KICK else 0.0, 1.0 / dt if stage == CORRECT else 0.0


@kernel
def _fill_loop_row(work: Work, island: Island, loop: Constraint, row: JointRow) -> None:
    (index_a, index_b), stage, bodies = ends_of(loop), island.stage, work.model.bodies
    a, b = work.motions[index_a], work.motions[index_b]
    row.pose_a, row.pose_b = (a.end, b.end) if stage == CORRECT else (a.start, b.start)
    first, second, still = frame_of(row.pose_a), frame_of(row.pose_b), Twist(ZERO, ZERO)
    on_a, on_b = loop_wrenches(first, second, loop.frames, loop.direction)
    row.terms[0].jacobian = as_six(on_a) * bodies[index_a].unlocked
    row.terms[1].jacobian = as_six(on_b) * bodies[index_b].unlocked
    twists = (as_twist(a.free), as_twist(b.free)) if stage == KICK else (still, still)
    given, times = (as_twist(a.given), as_twist(b.given)), loop_times(stage, work.model.dt)
    velocity = loop_velocity(first, second, loop.frames, twists, given, times)
    row.base, row.length = (
        total(as_six(velocity) * as_six(loop.direction)),
        _loop_length(work, loop),
    )
    mass = reduced_mass(bodies[index_a], bodies[index_b]) if island.weighted else 1.0
    row.mass, row.stiffness = MASS_SHARE * mass * row.length**2, island.stiffness * row.length**2


@kernel
def straighten_loops(work: Work, island: Island) -> None:
    """Hold them at the start's pose alone, without the bend of their paths."""
    for row in island.joint_rows:
        if not row.on_joints:
            loop = work.model.constraints[row.constraint]
            a, b = ends_of(loop)
            twists = _straight_twist(work, a), _straight_twist(work, b)
            first, second = frame_of(row.pose_a), frame_of(row.pose_b)
            velocity = loop_velocity(first, second, loop.frames, twists, twists, (0.0, 0.0))
            row.base = total(as_six(velocity) * as_six(loop.direction))


@kernel
def _straight_twist(work: Work, index: int) -> Twist:
    body, motion = work.model.bodies[index], work.motions[index]
    if body.articulated and body.dynamic:
        return as_twist(motion.given) + work.links[index].change
    return as_twist(motion.free)


@kernel
def _loop_size(work: Work, loop: Constraint) -> float:
    a, b = work.model.bodies[loop.terms[0].body], work.model.bodies[loop.terms[1].body]
    return max(a.gyration * a.dynamic, b.gyration * b.dynamic)


@kernel
def _loop_length(work: Work, loop: Constraint) -> float:
    return _loop_size(work, loop) if norm(loop.direction.angular) > 0.0 else 1.0


@joints_unit
def end_violation(work: Work, constraint: Constraint) -> float:
    """Over what is tolerated. Above 1 it calls for a correction."""
    if constraint.kind == LOOP:
        first, second = ends_of(constraint)
        a, b = frame_of(work.motions[first].end), frame_of(work.motions[second].end)
        error = total(as_six(loop_error(a, b, constraint.frames)) * as_six(constraint.direction))
        far = 16.0 * ROUNDING * norm(b.origin)
        tolerated = LEAST_OVERLAP * _loop_size(work, constraint) + far
        return abs(error) * _loop_length(work, constraint) / tolerated
    if constraint.kind not in (LIMIT, COUPLING):
        return 0.0
    left = error_left(work, constraint, _linear_error(work, constraint, False))
    error = _linear_error(work, constraint, True) - left
    return (-error if constraint.kind == LIMIT else abs(error)) / (0.5 * LIMIT_SLACK)
