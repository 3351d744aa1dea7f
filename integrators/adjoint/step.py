"""A prepared step, backwards: the stages of `integrators.step` in reverse."""

from geometry.algebra import ZERO, Mat, Twist, angular, cross, dot, linear, rotation, six
from geometry.jit import Span, kernel
from geometry.tree import NONE
from integrators.adjoint.contacts import manifold_vjp
from integrators.adjoint.kinematics import advance_links_vjp, begin_links_vjp
from integrators.adjoint.momentum import let_base_coast_vjp, restore_momentum_vjp
from integrators.adjoint.rotation import carried_spin_vjp, drift_vjp
from integrators.adjoint.solve import island_vjp
from integrators.adjoint.tape import Tape
from integrators.adjoint.variables import (
    Adjoints,
    Sums,
    is_nonzero,
    mass_vjp,
    nothing,
    power,
)
from integrators.free_motion import keeps_momentum, mean_velocity, spin_from
from integrators.model import Body
from integrators.tangent import read_rates, read_twist, write_rates, write_twist
from integrators.workspace import CORRECT, IMPACT, KICK, Work


@kernel
def step_vjp(
    work: Work,
    tape: Tape,
    adjoints: Adjoints,
    state: Span[float],
    wrenches: Span[Twist],
    sums: Sums,
) -> None:
    """Turn the new state's adjoint into the old one's, in place.

    `state` is in tangent coordinates. The wrenches' adjoint is written, the motors' is left in
    `adjoints`, and the parameters' are added to `sums`.
    """
    clear_adjoints(adjoints)
    _state_vjp(work, adjoints, state, sums)
    islands, manifolds = len(work.islands), len(work.manifolds)
    for stage in (CORRECT, IMPACT, KICK):
        while True:  # a manifold comes after all the solves that came after it
            manifold_is_next = (
                manifolds > 0 and work.manifolds[manifolds - 1].solves_before >= islands
            )
            if manifold_is_next and work.manifolds[manifolds - 1].stage == stage:
                manifolds -= 1
                if adjoints.reached[manifolds]:
                    manifold_vjp(work, tape, adjoints, work.manifolds[manifolds], sums)
            elif islands > 0 and work.islands[islands - 1].stage == stage:
                islands -= 1
                island_vjp(work, adjoints, islands, sums)
            else:
                break
        if stage == CORRECT:
            if work.model.jointed:
                advance_links_vjp(work, adjoints, sums)
            _drift_vjp(work, tape, adjoints, sums)
        elif stage == IMPACT:
            for body in adjoints.bodies:
                body.velocity += body.kicked
    _half_drift_vjp(work, tape, adjoints, sums)
    read_state_vjp(work, adjoints, state, wrenches, sums)


@kernel
def clear_adjoints(adjoints: Adjoints) -> None:
    zero = nothing(adjoints.zero)
    for index in range(len(adjoints.reached)):
        adjoints.reached[index] = False
    for index in range(len(adjoints.times)):
        adjoints.times[index] = adjoints.zero
    for index in range(len(adjoints.motors)):
        adjoints.motors[index] = zero.linear
    for record in adjoints.bodies:
        record.start = record.given = record.previous = record.free = zero
        record.kicked = record.velocity = record.offset = record.end = zero
        record.middle = record.middle_velocity = zero
    for link in adjoints.links:
        link.start = link.end = link.given = link.rate = link.offset = zero.linear
        link.bias = link.change = link.applied = zero


@kernel
def frame_vjp(body: Body, index: int, axes: Mat, grad: Twist, sums: Sums) -> Twist:
    """From the adjoint of the pose of a body's frame to that of its centre of mass."""
    if sums is not None:
        sums[index].centroid -= grad.linear @ axes
        sums[index].size -= grad.linear @ axes @ body.shape.sizing.centroid
    return Twist(grad.linear, grad.angular - cross(axes @ body.centroid, grad.linear))


@kernel
def _state_vjp(work: Work, adjoints: Adjoints, state: Span[float], sums: Sums) -> None:
    model, zero = work.model, nothing(adjoints.zero)
    for joint in model.joints:
        link = adjoints.links[joint.child]
        link.end = read_rates(state, joint.dof, joint.dofs, adjoints.zero)
        link.rate = read_rates(state, model.dofs + joint.dof, joint.dofs, adjoints.zero)
    for index in range(model.moving_count):
        record, body, motion = adjoints.bodies[index], model.bodies[index], work.motions[index]
        if body.joint != NONE:
            continue
        pose, velocity = read_twist(state, body.dof), read_twist(state, model.dofs + body.dof)
        axes = rotation(motion.end.orientation)
        if is_nonzero(pose):
            record.end += frame_vjp(body, index, axes, pose, sums)
        if is_nonzero(velocity) and len(body.tree) > 0:
            adjoints.links[index].end_twist = velocity
            restore_momentum_vjp(work, adjoints, body.tree, sums)
        elif is_nonzero(velocity):
            record.velocity = velocity
            if keeps_momentum(body):
                start, end, spin = carried_spin_vjp(
                    work, index, axes, angular(motion.velocity), velocity.angular, sums
                )
                record.start, record.velocity = (
                    Twist(zero.linear, start),
                    Twist(velocity.linear, spin),
                )
                record.end += Twist(zero.linear, end)


@kernel
def _drift_vjp(work: Work, tape: Tape, adjoints: Adjoints, sums: Sums) -> None:
    dt = work.model.dt
    for index in range(work.model.moving_count):
        record = adjoints.bodies[index]
        if is_nonzero(record.end):
            (force, torque), mean = record.end, angular(mean_velocity(work.motions[index], dt))
            start, spin = drift_vjp(work, index, tape.drifts[index].whole, mean, dt, torque, sums)
            record.start += Twist(force, start)
            record.velocity += Twist(force * dt, spin)
            record.offset = Twist(force, spin / dt)


@kernel
def _half_drift_vjp(work: Work, tape: Tape, adjoints: Adjoints, sums: Sums) -> None:
    time = 0.5 * work.model.dt
    for index in range(work.model.moving_count):
        record, motion = adjoints.bodies[index], work.motions[index]
        if not (motion.has_middle and is_nonzero((record.middle, record.middle_velocity))):
            continue
        (force, torque), (grad_velocity, grad_spin) = record.middle, record.middle_velocity
        given, carried = angular(motion.given), nothing(adjoints.zero).linear
        if keeps_momentum(work.model.bodies[index]):
            axes = rotation(motion.middle.orientation)
            carried, middle, grad_spin = carried_spin_vjp(work, index, axes, given, grad_spin, sums)
            torque += middle
        start, spin = drift_vjp(work, index, tape.drifts[index].half, given, time, torque, sums)
        record.start += Twist(force, start + carried)
        record.given += Twist(grad_velocity + force * time, grad_spin + spin)


@kernel
def read_state_vjp(
    work: Work, adjoints: Adjoints, state: Span[float], wrenches: Span[Twist], sums: Sums
) -> None:
    model, count, dt = work.model, work.model.moving_count, work.model.dt
    for body in model.bodies:
        if len(body.tree) > 0:
            let_base_coast_vjp(work, adjoints, body.tree, sums)
    if model.jointed:
        begin_links_vjp(work, adjoints, sums)
    for joint in model.joints:
        link = adjoints.links[joint.child]
        write_rates(state, joint.dof, joint.dofs, link.start)
        write_rates(state, model.dofs + joint.dof, joint.dofs, link.given)
        wrenches[joint.child] = link.applied * dt
    for index in range(count):
        record, body, motion = adjoints.bodies[index], model.bodies[index], work.motions[index]
        if body.joint != NONE:
            continue
        grad_free, (force, torque) = record.free + record.velocity, record.start
        grad_control, grad_velocity = (
            nothing(adjoints.zero),
            (record.given + record.previous) * body.unlocked,
        )
        if body.kinematic:
            grad_control, grad_velocity = grad_free + record.previous, record.given
        elif body.articulated:
            grad_control = adjoints.links[index].applied * dt
        elif is_nonzero(grad_free):
            grad_free *= body.unlocked
            spin = spin_from(motion.inertia, angular(body.unlocked), grad_free.angular)
            adjoint = Twist(grad_free.linear / body.mass, spin) * body.retention
            decayed = motion.previous * body.decay
            fallen = six(model.gravity * dt, ZERO) * body.unlocked * body.retention
            torque += mass_vjp(work, index, adjoint, motion.free - decayed - fallen, sums)
            grad_control, grad_velocity = adjoint * dt, grad_velocity + grad_free * body.decay
            if sums is not None:
                sums[index].gravity += grad_free.linear * (dt * body.retention[0])
                sums[index].linear_damping += power(grad_free, fallen) * body.retention_slope[0]
                sums[index].linear_damping -= dt * dot(grad_free.linear, linear(decayed))
                sums[index].angular_damping -= dt * dot(grad_free.angular, angular(decayed))
        write_twist(
            state, body.dof, Twist(force, torque + cross(motion.axes @ body.centroid, force))
        )
        write_twist(state, model.dofs + body.dof, grad_velocity)
        wrenches[index] = grad_control
    if sums is not None:
        for index in range(len(sums)):
            grad_centroid = adjoints.bodies[index].start.linear @ work.motions[index].axes
            sums[index].centroid += grad_centroid
            sums[index].size += grad_centroid @ model.bodies[index].shape.sizing.centroid
