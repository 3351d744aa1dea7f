"""A world as the kernels read it. No step changes it, so threads share it."""

from typing import NamedTuple

from geometry.algebra import Mat, Pose, Quat, Twist, Vec
from geometry.jit import Record, Six, Span
from geometry.shapes.convex import Compound

# Kinds of constraint.
LIMIT, COUPLING, DRY_FRICTION, MOTOR, LOOP = range(5)


class Joint(Record):
    """One that gives its child a parent. Vectors are in world axes, with the bodies as added."""

    parent: int
    child: int
    dofs: int  # 0, 1 or 3
    q_index: int  # in a state's joint numbers, which are `joint_q` and then `joint_v`
    v_index: int
    dof: int  # among the tangent coordinates
    carry: Quat  # undoes the parent's orientation as added
    orientation: Quat  # the child's, as added
    axes: Mat  # a column for each rotation, then zeros
    slide: Vec  # the axis of a prismatic joint, else zero
    to_anchor: Vec  # from the parent's centre of mass
    from_anchor: Vec  # to the child's, in the child's frame
    damping: Vec
    friction: Vec
    stiffness: Vec
    armature: Vec
    rest: float
    length: float  # makes its rate a speed: 1 if it slides
    inertia: float  # roughly, the least that it moves,
    most_inertia: float  # and the most
    easing: float  # the rate at which it returns from beyond a limit


class LoopFrames(NamedTuple):
    """Where a loop closes, in the frames of its two bodies. The x axes lie along the joint's."""

    arm_a: Vec  # from the centre of mass
    arm_b: Vec
    axes_a: Mat
    axes_b: Mat


class Term(Record):
    body: int  # the child of a joint, or an end of a loop
    factor: float


class Constraint(Record):
    """One scalar row. All but a loop act on the coordinate  Σ factor q + offset."""

    kind: int
    terms: Span[Term]
    direction: Twist  # 1 for its axis, and zeros
    offset: float
    gear: float
    number: int  # of its motor, or of its loop
    kp: float
    kd: float
    lower: float  # of a motor's control
    upper: float
    max_force: float
    frames: LoopFrames


class Body(Record):
    shape: Compound
    centroid: Vec  # the centre of mass, in the shape's frame; zero for a static body
    radius: float  # about the centroid
    first_part: int  # numbers the parts of the whole world
    pose: Pose  # of a static body
    friction: float
    rolling_friction: float
    spinning_friction: float
    restitution: float
    name_tag: int
    group_tag: int
    weld_tag: int  # shared by the bodies that fixed joints join
    ignored_tags: Span[int]

    mass: float
    felt_mass: float  # with all that is fixed to it. A massless link borrows a neighbour's.
    gyration: float  # a length that compares torques with forces
    inertia: Mat  # in the body's axes
    anisotropy: float  # the largest |Iⱼ − Iₖ| / Iᵢ
    unlocked: Six  # 1 for each axis that forces can move, else 0
    dynamic: bool  # some axis is
    turns_freely: bool  # all three rotations are
    kinematic: bool
    drive: Six  # a kinematic body's velocity without a control
    decay: Six  # what damping leaves of a velocity after one step,
    retention: Six  # and of one that a steady force adds during it
    retention_slope: Six  # d log retention / d damping

    articulated: bool  # it is a link, or a link's parent
    joint: int  # to its parent, or NONE
    dof: int  # without a parent, its first tangent coordinate
    tree: Span[int]  # of a base without locks: itself and all its links, parents first
    constraints: Span[int]  # those that its island is to hold


class Model(Record):
    bodies: Span[Body]  # the moving ones, the static ones, and with joints the world itself
    moving_count: int
    joints: Span[Joint]  # parents first
    constraints: Span[Constraint]
    jointed: bool
    joint_size: int  # the numbers in a state's `joint_q` and `joint_v`
    dofs: int
    motor_count: int
    gravity: Vec
    dt: float
    smoothing: float
    rounding: float
    max_overlap: float  # 0 for the default
    exact_piles: bool
