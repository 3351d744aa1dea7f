"""Whether a tree's step made energy, as the midpoint rule can when links turn by half a radian.

The energy is taken at the middles of the last step and of this one, where their velocities hold.
"""

from geometry.algebra import Twist, Vec, angular, as_six, as_twist, dot, norm, rotation, total
from geometry.jit import inline, kernel
from geometry.tree import NONE
from integrators.free_motion import displaced
from integrators.joints.constraints import joint_of
from integrators.joints.equations import (
    JointState,
    Rule,
    link_twist,
    transmitted_vjp,
)
from integrators.joints.kinematics import (
    joint_state,
    moved_coordinate,
    place_link,
    step_velocity,
)
from integrators.joints.link_terms import parent_change
from integrators.solver.blocks import head
from integrators.solver.island import Island
from integrators.tolerances import EARTH_GRAVITY, LOOP_WORK, RESOLVED_TURN, TREE_ENERGY_ERROR
from integrators.workspace import Work


@kernel
def missing_damping(work: Work, island: Island) -> float:
    """After a solve that converged: how much more would take away the energy that it made, beyond
    the work of contacts and of the joints' own forces. 0 if that is within bounds."""
    fastest = 0.0
    for node in island.nodes:
        for member in node.member:
            fastest = max(fastest, norm(angular(node.base)), norm(member.link_change.angular))
    if fastest * work.model.dt < RESOLVED_TURN:
        return 0.0
    kinetic, before = _energies(work, island, -1.0)
    done, damped = _work_done(work, island)
    done += island.damping * damped
    gain = _energies(work, island, 1.0)[1] - before - done
    excess = gain - TREE_ENERGY_ERROR * kinetic - 0.5 * abs(done)
    return excess / damped if excess > 0.0 and damped > 0.0 else 0.0


@kernel
def loops_do_work(work: Work, island: Island) -> bool:
    """An ideal one does none. Where a loop locks, following the bend of its path can take any."""
    done, looped, bodies = 0.0, False, work.model.bodies
    for row in island.joint_rows:
        looped |= not row.on_joints
    if not looped:
        return False
    allowed = _energies(work, island, -1.0)[0]
    _work_done(work, island)  # for the mean twists
    for row in island.joint_rows:
        ends = work.model.constraints[row.constraint].terms
        if not (row.on_joints or bodies[ends[0].body].kinematic or bodies[ends[1].body].kinematic):
            for term in row.terms:
                if term.node != NONE:
                    twist = as_six(island.nodes[term.node].member[0].middle_twist)
                    done += row.impulse * total(term.jacobian * twist)
    for node in island.nodes:  # at rest, the energy of a step's fall
        allowed += node.mass * (EARTH_GRAVITY * work.model.dt) ** 2
    return done > LOOP_WORK * allowed


@kernel
def _twist_at(work: Work, index: int, side: float) -> Twist:
    """Half a step back for a side of −1, and half a step on for 1."""
    after = as_twist(step_velocity(work, index))
    return after if side > 0.0 else after - work.links[index].change


@kernel
def _energies(work: Work, island: Island, side: float) -> tuple[float, float]:
    """The kinetic energy of the island's links, and its sum with that of the applied forces."""
    time, kinetic, potential = 0.5 * side * work.model.dt, 0.0, 0.0
    for index in range(len(island.nodes) - 1, -1, -1):
        node = island.nodes[index]
        for member in node.member:
            body, link, start = (
                work.model.bodies[node.body],
                work.links[node.body],
                work.motions[node.body].start,
            )
            root = joint_of(work, node.body).parent if node.jointed else node.body
            twist = _twist_at(work, root, side)
            pose = displaced(work.motions[root].start, as_six(twist) * time)
            if member.parent != NONE:
                parent = island.nodes[member.parent].member[0]
                pose, twist = parent.middle, parent.middle_twist
            if node.jointed:
                joint, rate = (
                    joint_of(work, node.body),
                    link.given + member.rate_change * max(side, 0.0),
                )
                pose, placement = place_link(
                    joint, pose, moved_coordinate(joint, link.start, rate * time)
                )
                twist = link_twist(placement.levers, twist, rate)
            member.middle, member.middle_twist = pose, twist
            spin = twist.angular @ rotation(pose.orientation)
            kinetic += 0.5 * (
                body.mass * dot(twist.linear, twist.linear) + dot(spin, body.inertia @ spin)
            )
            potential -= dot(link.applied.linear, pose.position - start.position) / work.model.dt
            potential -= 0.5 * side * dot(link.applied.angular, twist.angular)
    return kinetic, kinetic + potential


@inline
def _twist_of_power(rates: Twist, rule: Rule, joint: JointState, parent: Vec, change: Vec) -> Twist:
    """The link's twist against which `transmitted` keeps the power, from its joint's rate and its
    parent's spin."""
    return transmitted_vjp(rates, rule, joint, rates, parent, change)[2]


@kernel
def _work_done(work: Work, island: Island) -> tuple[float, float]:
    """By all but the applied forces, as the equations have it; and what a damping of 1 takes."""
    done, damped = 0.0, 0.0
    for index in range(len(island.nodes) - 1, -1, -1):
        node = island.nodes[index]
        for member in node.member:
            root = joint_of(work, node.body).parent if node.jointed else node.body
            mean = as_six(_twist_at(work, root, -1.0) + _twist_at(work, root, 1.0)) * 0.5
            if member.parent != NONE:
                mean = as_six(island.nodes[member.parent].member[0].middle_twist)
            if node.jointed:
                rate = work.links[node.body].given + member.rate_change * 0.5
                joint = joint_of(work, node.body)
                mean = head(mean) + as_six(
                    _twist_of_power(
                        Twist(rate, angular(mean)),
                        island.rule,
                        joint_state(work, joint, member.before.levers),
                        parent_change(work, island, member, joint).angular,
                        member.rate_change,
                    )
                )
                damped += joint.inertia * dot(rate, rate + member.rate_change * 0.5)
            member.middle_twist = as_twist(mean)
            done -= total(member.force * mean)
    return done, damped
