"""A solve's trees and joint rows, backwards. As in `solve`, the loss changes as −y·F does, where F
is each link's equation. `joints.equations` has those, and their VJPs."""

import math

from geometry.algebra import (
    Twist,
    Vec,
    as_twist,
    dot,
    frame_of,
    linear,
    partial,
    value,
    variable,
)
from geometry.checks import SMALLEST
from geometry.jit import kernel
from geometry.jit.reverse import added
from geometry.tree import NONE
from integrators.adjoint.kinematics import (
    add_centroid,
    joint_state_vjp,
    moved_coordinate_vjp,
    place_link_vjp,
    step_velocity_vjp,
    stretch_vjp,
)
from integrators.adjoint.momentum import inertia_vjp
from integrators.adjoint.transposed import joint_row_velocity, subtract_joint_row
from integrators.adjoint.variables import Adjoints, Sums, nothing, torque_of
from integrators.contacts.bias import fade
from integrators.features import joints_unit
from integrators.joints.constraints import (
    command_of,
    ends_of,
    error_left,
    is_far_out,
    joint_of,
    loop_times,
)
from integrators.joints.equations import link_change_vjp, needed_impulse_vjp, transmitted_vjp
from integrators.joints.kinematics import joint_state, stretch
from integrators.joints.link_terms import link_state, parent_change
from integrators.joints.loops import loop_velocity_vjp, loop_wrenches_vjp
from integrators.model import DRY_FRICTION, LIMIT, MOTOR, Joint
from integrators.solver.island import Island, JointRow, Node
from integrators.tolerances import FRICTION_BARRIER
from integrators.workspace import CORRECT, IMPACT, KICK, Work


@joints_unit
def seed_joint(work: Work, adjoints: Adjoints, number: int, i: int, sums: Sums) -> None:
    """With the adjoint of its change in this solve."""
    seed = _joint_seed(work, adjoints, number, work.islands[number].nodes[i], sums)
    adjoints.joint_seeds[i] = adjoints.joint_solution[i] = seed


@kernel
def _joint_seed(work: Work, adjoints: Adjoints, number: int, node: Node, sums: Sums) -> Vec:
    island, record, member = work.islands[number], adjoints.links[node.body], node.member[0]
    change, dt = linear(member.joint_change), work.model.dt
    if island.stage == KICK:
        seed, record.rate = record.rate, nothing(adjoints.zero).linear
        record.given += seed
        return seed
    if island.stage == IMPACT:
        adjoints.times[number] -= dot(record.offset, change)
        return record.rate - record.offset * island.time
    joint = joint_of(work, node.body)
    place_link_vjp(adjoints, joint, member.after, True, sums)
    record.end, seed = moved_coordinate_vjp(joint, change * dt, record.end)
    return seed * dt


@joints_unit
def trees_vjp(work: Work, adjoints: Adjoints, island: Island, sums: Sums) -> None:
    """Once the contact rows have taken their part from the seeds, which then are the adjoints of
    the links' changes."""
    for i in range(len(island.joint_rows)):
        row, reaction = island.joint_rows[i], adjoints.joint_reactions[i]
        if row.slope == 0.0 and work.model.constraints[row.constraint].kind == LIMIT:
            continue
        subtract_joint_row(row, reaction, adjoints.seeds, adjoints.joint_seeds)
        if row.on_joints:
            _joint_row_vjp(work, adjoints, island, row, reaction, sums)
        else:
            _loop_row_vjp(work, adjoints, island, row, reaction, sums)
    for i in range(len(island.nodes) if island.stage == KICK else 0):
        if len(island.nodes[i].member) > 0:
            adjoints.bodies[island.nodes[i].body].free = nothing(adjoints.zero)
            step_velocity_vjp(adjoints, island.nodes[i].body, adjoints.seeds[i])
    for i in range(len(island.nodes)):
        node = island.nodes[i]
        if len(node.member) > 0:
            adjoints.seeds[i] += _link_vjp(
                work, adjoints, island, node, adjoints.solution[i] * -1.0, sums
            )
        if node.jointed:
            _joint_vjp(work, adjoints, island, i, sums)


@kernel
def _link_vjp(
    work: Work, adjoints: Adjoints, island: Island, node: Node, grad: Twist, sums: Sums
) -> Twist:
    """Its own equation. Returns the adjoint of its change."""
    index, zero = node.body, nothing(adjoints.zero).linear
    body, motion, record = work.model.bodies[index], work.motions[index], adjoints.bodies[index]
    state = link_state(work, island, index)
    _, own, grad_change = needed_impulse_vjp(grad, island.rule, state, node.member[0].link_change)
    if island.stage == KICK:
        adjoints.links[index].applied -= grad
        adjoints.links[index].bias += own.bias
        record.given += own.twist
    if island.weighted:
        record.start += Twist(
            zero, inertia_vjp(index, state.inertia, motion.axes, own.inertia, sums)
        )
        if sums is not None:
            sums[index].mass += own.mass
    if sums is not None:
        slope = Vec(body.retention_slope[0], body.retention_slope[3], 0.0)
        damping = own.damping * (work.model.dt * (island.stage == KICK))
        damping -= own.resistance * state.resistance * slope
        sums[index].linear_damping += damping.x
        sums[index].angular_damping += damping.y
    return grad_change


@kernel
def _joint_vjp(work: Work, adjoints: Adjoints, island: Island, i: int, sums: Sums) -> None:
    node, rule, at_end = island.nodes[i], island.rule, island.stage == CORRECT
    member, joint, y = node.member[0], joint_of(work, node.body), adjoints.joint_solution[i]
    state, parent = (
        joint_state(work, joint, member.before.levers),
        parent_change(work, island, member, joint),
    )
    change, turn = (
        member.rate_change,
        (adjoints.solution[max(member.parent, 0)] * member.mask).angular,
    )
    _, first, _, grad_spin, _ = transmitted_vjp(
        Twist(-y, -turn), rule, state, as_twist(member.impulse), parent.angular, change
    )
    _, second, grad_parent, _ = link_change_vjp(adjoints.seeds[i], rule, state, parent, change)
    joint_state_vjp(adjoints, joint, member.before, added(first, second), at_end, sums)
    grad_parent = Twist(grad_parent.linear, grad_parent.angular + grad_spin)
    if member.parent != NONE:
        adjoints.seeds[member.parent] += grad_parent
    elif island.stage == KICK:
        adjoints.links[joint.parent].change += grad_parent
    if sums is not None:
        sums[node.body].armature -= y * change
        if island.stage == IMPACT:
            sums[node.body].joint_stiffness -= y * change * work.model.dt**2
    if island.stage != KICK:
        return

    link, record, dt = work.links[node.body], adjoints.links[node.body], work.model.dt
    record.given -= y * (joint.damping * dt) + y * (island.damping * joint.inertia)
    record.start -= stretch_vjp(joint, link.start, y * joint.stiffness * dt)
    if sums is not None:
        own, rate = sums[node.body], link.given + change
        own.joint_damping -= y * rate * dt
        own.joint_stiffness -= y * (stretch(joint, link.start) + change * (0.5 * dt)) * dt
        own.joint_friction -= y * _first_friction(work, joint, rate) * dt


@kernel
def _first_friction(work: Work, joint: Joint, rate: Vec) -> Vec:
    """Where there is no dry friction and so no row: the share of it that would act."""
    creep = FRICTION_BARRIER * work.model.smoothing / (work.model.dt * joint.length) + SMALLEST
    x, y, z = rate
    shares = Vec(x / math.hypot(x, creep), y / math.hypot(y, creep), z / math.hypot(z, creep))
    return shares * Vec(
        1.0 * (joint.friction.x == 0.0),
        1.0 * (joint.friction.y == 0.0),
        1.0 * (joint.friction.z == 0.0),
    )


@kernel
def _joint_row_vjp(
    work: Work, adjoints: Adjoints, island: Island, row: JointRow, reaction: float, sums: Sums
) -> None:
    constraint, model, stage = work.model.constraints[row.constraint], work.model, island.stage
    moved = joint_row_velocity(row, adjoints.solution, adjoints.joint_solution)
    first = constraint.terms[0].body
    grad_start, grad_end = adjoints.zero, adjoints.zero  # of its error
    if constraint.kind == MOTOR:
        grad_impulse = reaction / row.stiffness if row.slope > 0.0 else moved
        _motor_vjp(work, adjoints, island, row, grad_impulse)
        if row.slope > 0.0:
            grad_start = -grad_impulse * (model.dt * constraint.kp)
    elif constraint.kind == DRY_FRICTION:
        if sums is not None:
            sums[first].joint_friction += constraint.direction.linear * (
                moved * row.wrt_smoothing * model.dt
            )
    elif stage == CORRECT:
        grad_end = -reaction / model.dt
        if error_left(work, constraint, row.error) != 0.0:
            grad_start = -grad_end
    elif stage == KICK:
        if not is_far_out(constraint, row.error):
            grad_start = -reaction / model.dt
        if row.barrier > 0.0:
            share = fade(variable(row.error * row.length, 0), model.smoothing)
            grad_logarithm = moved * row.wrt_smoothing * row.barrier
            grad_start += grad_logarithm * (partial(share, 0) * row.length / value(share))
            if sums is not None:
                sums[first].felt_mass += grad_logarithm / model.bodies[first].felt_mass
    for term in row.terms:
        record, along = adjoints.links[island.nodes[term.node].body], linear(term.jacobian)
        record.start += along * grad_start
        record.end += along * grad_end
        if stage == KICK:
            record.given -= along * reaction


@kernel
def _motor_vjp(
    work: Work, adjoints: Adjoints, island: Island, row: JointRow, grad_impulse: float
) -> None:
    motor, dt = work.model.constraints[row.constraint], work.model.dt
    given, grad, rate = command_of(work, motor), grad_impulse * dt, 0.0
    command = min(max(given, motor.lower), motor.upper)
    for term in row.terms:
        node = island.nodes[term.node]
        rate += term.jacobian[0] * (work.links[node.body].given.x + node.member[0].rate_change.x)
    if motor.kp + motor.kd == 0.0:
        slopes = Vec(motor.gear * (abs(motor.gear * command) <= motor.max_force), 0.0, 0.0)
    elif row.slope == 0.0:
        return
    elif motor.kp > 0.0:
        slopes = Vec(motor.kp, command - row.error - dt * rate, -rate)
    else:
        slopes = Vec(motor.kd, 0.0, command - rate)
    adjoints.motors[motor.number] += slopes * Vec(1.0 * (command == given), 1.0, 1.0) * grad


@kernel
def _loop_row_vjp(
    work: Work, adjoints: Adjoints, island: Island, row: JointRow, reaction: float, sums: Sums
) -> None:
    loop, stage, zero = work.model.constraints[row.constraint], island.stage, nothing(adjoints.zero)
    frames = frame_of(row.pose_a), frame_of(row.pose_b)
    straight = stage == KICK and island.rule.dt == 0.0  # see `straighten_loops`
    (a, b), node_a, node_b = ends_of(loop), row.terms[0].node, row.terms[1].node
    twists = _loop_twist(work, island, a, node_a), _loop_twist(work, island, b, node_b)
    given = as_twist(work.motions[a].given), as_twist(work.motions[b].given)
    times = (0.0, 0.0) if straight else loop_times(stage, work.model.dt)
    first = loop_velocity_vjp(
        loop.direction * -reaction,
        *frames,
        loop.frames,
        twists,
        given,
        times,
    )
    y = (
        zero if node_a == NONE else adjoints.solution[node_a],
        zero if node_b == NONE else adjoints.solution[node_b],
    )
    second = loop_wrenches_vjp(y, *frames, loop.frames, loop.direction * row.impulse)
    grad_a, grad_b, grad_frames = added(
        (first[0], first[1], first[2]), (second[0], second[1], second[2])
    )
    for side, (index, grad, arm) in enumerate(
        ((a, grad_a, grad_frames.arm_a), (b, grad_b, grad_frames.arm_b))
    ):
        body, pose = (
            adjoints.bodies[index],
            Twist(grad.origin, torque_of(frames[side].axes, grad.axes)),
        )
        if stage == CORRECT:
            body.end += pose
        else:
            body.start += pose
        if stage == KICK:
            body.free, body.given = body.free + first[3][side], body.given + first[4][side]
        if straight and work.model.bodies[index].dynamic:
            adjoints.links[index].bias += first[3][side] * 0.5
        if sums is not None:
            add_centroid(sums, index, -arm)


@kernel
def _loop_twist(work: Work, island: Island, body: int, node: int) -> Twist:
    """The whole velocity in the kick, and its change in the other solves."""
    if node == NONE:
        return as_twist(work.motions[body].free * (1.0 * (island.stage == KICK)))
    twist = as_twist(
        island.nodes[node].change + island.nodes[node].base * (1.0 * (island.stage == KICK))
    )
    straight = island.stage == KICK and island.rule.dt == 0.0
    return twist + work.links[body].bias * 0.5 if straight else twist
