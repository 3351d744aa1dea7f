"""Entry points that ask about states without stepping them. Each takes a batch."""

from geometry.algebra import ZERO, Pose, Twist, Vec, as_twist
from geometry.jit import Span, entry, kernel
from geometry.tree import NONE
from integrators.adjoint.step import clear_adjoints, frame_vjp, read_state_vjp
from integrators.adjoint.variables import Sensitivity, make_room
from integrators.features import joints_unit
from integrators.joints.equations import (
    LINEAR,
    LinkState,
    Rule,
    link_change,
    needed_impulse,
    transmitted,
)
from integrators.joints.kinematics import joint_state
from integrators.model import Model
from integrators.runner import Runner
from integrators.step import StateView, read_state, row_of, state_at
from integrators.tangent import read_rates, read_twist, write_rates, write_twist
from integrators.workspace import Work


@kernel
def load_state(work: Work, models: Span[Model], states: StateView, index: int, count: int) -> None:
    """The models are one for all states, or share them equally."""
    work.model = models[index * len(models) // count]
    read_state(work, state_at(work.model, states, index), states.velocities.part(0, 0))


@entry
def place_links(
    runner: Runner,
    models: Span[Model],
    poses: Span[Pose],
    velocities: Span[Twist],
    joints: Span[float],
) -> None:
    """Fill in the links' rows."""
    work, bodies = runner.work, models[0].moving_count
    for index in range(len(poses) // bodies):
        load_state(work, models, StateView(poses, velocities, joints), index, len(poses) // bodies)
        for joint in work.model.joints:
            motion, at = work.motions[joint.child], index * bodies + joint.child
            origin = motion.start.position - motion.axes @ work.model.bodies[joint.child].centroid
            poses[at], velocities[at] = (
                Pose(origin, motion.start.orientation),
                as_twist(motion.given),
            )


@entry
def bodies_vjp(
    runner: Runner,
    models: Span[Model],
    poses: Span[Pose],
    velocities: Span[Twist],
    joints: Span[float],
    cotangents: Span[Twist],
    tangents: Span[float],
    sums: Span[Sensitivity],
) -> None:
    """From the adjoints of all bodies' poses and velocities to those of the tangent coordinates.

    `sums` has one set of bodies, or several that share the states equally.
    """
    bodies, size = models[0].moving_count, len(models[0].bodies)
    count = len(poses) // bodies
    for index in range(count):
        load_state(runner.work, models, StateView(poses, velocities, joints), index, count)
        seeds = row_of(cotangents, index, 2 * bodies)
        totals = row_of(sums, index * (len(sums) // size) // count, size)
        tangent_vjp(runner, seeds, row_of(tangents, index, 2 * models[0].dofs), totals)


@joints_unit
def tangent_vjp(
    runner: Runner, seeds: Span[Twist], tangent: Span[float], sums: Span[Sensitivity]
) -> None:
    """For the state that was loaded."""
    work, adjoints, bodies = runner.work, runner.adjoints, runner.work.model.moving_count
    runner.wrenches.resize(bodies)
    make_room(work, adjoints)
    clear_adjoints(adjoints)
    for body in range(bodies):
        record, axes = adjoints.bodies[body], work.motions[body].axes
        record.start = frame_vjp(work.model.bodies[body], body, axes, seeds[body], sums)
        record.given = seeds[bodies + body]
    read_state_vjp(work, adjoints, tangent, runner.wrenches, sums)


@entry
def inverse_dynamics(
    runner: Runner,
    models: Span[Model],
    poses: Span[Pose],
    velocities: Span[Twist],
    joints: Span[float],
    accelerations: Span[float],
    forces: Span[float],
    biased: bool,
) -> None:
    """Of one state, for rows of accelerations. Unless `biased`, without velocity and gravity."""
    work, model = runner.work, models[0]
    load_state(work, models, StateView(poses, velocities, joints), 0, 1)
    work.links.resize(len(model.bodies))
    for index in range(len(forces) // max(model.dofs, 1)):
        _newton_euler(
            work,
            row_of(accelerations, index, model.dofs),
            row_of(forces, index, model.dofs),
            biased,
        )


@kernel
def _newton_euler(work: Work, acceleration: Span[float], force: Span[float], biased: bool) -> None:
    """Over a unit of time, so that a change is an acceleration, and an impulse a force."""
    model, links, still = work.model, work.links, Twist(ZERO, ZERO)
    rule = Rule(1.0 * biased, 0.0, 0.0)
    for index in range(len(model.bodies)):
        is_root = index < model.moving_count and model.bodies[index].joint == NONE
        links[index].change = (
            read_twist(acceleration, model.bodies[index].dof) if is_root else still
        )
    for joint in model.joints:
        link = links[joint.child]
        state, own = (
            joint_state(work, joint, link.at_start.levers),
            read_rates(acceleration, joint.dof, joint.dofs, 0.0),
        )
        link.change = link_change(rule, state, links[joint.parent].change, own)
    for index in range(model.moving_count):
        mass, motion = model.bodies[index].mass, work.motions[index]
        body = LinkState(
            mass, motion.inertia, as_twist(motion.given), still, ZERO, Vec(1.0, 1.0, 0.0)
        )
        weight = Twist(model.gravity * (mass * biased), ZERO)
        links[index].applied = needed_impulse(rule, body, links[index].change) - weight
    for index in range(len(model.joints) - 1, -1, -1):
        joint = model.joints[index]
        link = links[joint.child]
        state = joint_state(work, joint, link.at_start.levers)
        along, torque = transmitted(LINEAR, state, link.applied, ZERO, ZERO)
        along += joint.armature * read_rates(acceleration, joint.dof, joint.dofs, 0.0)
        write_rates(force, joint.dof, joint.dofs, along)
        links[joint.parent].applied += Twist(link.applied.linear, torque)
    for index in range(model.moving_count):
        if model.bodies[index].joint == NONE:
            write_twist(force, model.bodies[index].dof, links[index].applied)
