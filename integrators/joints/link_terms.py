"""What a link and its joint bring to a solve, whichever method takes it."""

from geometry.algebra import ZERO, Twist, Vec, as_twist, isotropic
from geometry.jit import kernel
from geometry.tree import NONE
from integrators.joints.constraints import joint_of
from integrators.joints.equations import LinkState
from integrators.joints.kinematics import stretch
from integrators.model import Joint
from integrators.solver.island import Island, Member
from integrators.solver.joint_law import row_step
from integrators.solver.sparse_lu import velocity_step
from integrators.workspace import IMPACT, KICK, Work


@kernel
def link_state(work: Work, island: Island, index: int) -> LinkState:
    body, motion = work.model.bodies[index], work.motions[index]
    mass, inertia, damping = body.mass, motion.inertia, ZERO
    if not island.weighted:
        mass, inertia = 1.0, isotropic(body.gyration**2)
    resistance = Vec(1.0 / body.retention[0], 1.0 / body.retention[3], 0.0)
    if island.stage == KICK:
        damping = Vec(1.0 - body.decay[0], 1.0 - body.decay[3], 0.0) * resistance
    return LinkState(
        mass, inertia, as_twist(motion.given), work.links[index].bias, damping, resistance
    )


@kernel
def parent_change(work: Work, island: Island, member: Member, joint: Joint) -> Twist:
    if member.parent != NONE:
        return island.nodes[member.parent].member[0].link_change
    return work.links[joint.parent].change if island.stage == KICK else Twist(ZERO, ZERO)


@kernel
def joint_impedance(work: Work, island: Island, index: int) -> tuple[Vec, Vec]:
    """A joint's own impulse is the second, less the first times the change of its rate."""
    joint, link, dt = joint_of(work, index), work.links[index], work.model.dt
    used = Vec(1.0 * (joint.dofs > 0), 1.0 * (joint.dofs > 1), 1.0 * (joint.dofs > 1))
    diagonal = joint.armature + (Vec(1.0, 1.0, 1.0) - used)
    if island.stage == IMPACT:  # it must pay for stretching a spring in the rest of the step
        diagonal += joint.stiffness * (dt * dt)
    if island.stage != KICK:
        return diagonal, ZERO
    # A spring acts at the mean of the last and the next position, so it keeps its swing.
    damping = joint.damping * dt + used * (island.damping * joint.inertia)
    spring = joint.stiffness * stretch(joint, link.start) * dt
    return diagonal + damping + joint.stiffness * (0.5 * dt * dt), -(damping * link.given + spring)


@kernel
def move_bases(island: Island) -> None:
    """Of the rows, by each node's `step` and each member's `joint_step`."""
    for row in island.rows:
        row.base += velocity_step(island.nodes, row)
    for joint_row in island.joint_rows:
        joint_row.base += row_step(island.nodes, joint_row)
