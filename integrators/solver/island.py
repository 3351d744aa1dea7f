"""One contact problem, over bodies that touch each other.

    M Δ = Jᵀ P        u = J Δ + base        (P, u) obeys the law at every contact

Δ is each body's change of velocity. A contact's vectors are in its own frame: x is the normal.
"""

from geometry.algebra import Mat, Pose, Twist, Vec
from geometry.conic.lorentz import Lorentz, Scaling
from geometry.jit import Record, Six, Span
from integrators.joints.equations import Rule
from integrators.joints.records import Placement
from integrators.solver.blocks import Block, Jacobian

# What a row's friction resists. A contact has a row for each kind of friction that it has. They
# share one normal, and so by its compliance bear equal parts of its load.
SLIDING, ROLLING, SPINNING = range(3)


class Blow(Record):
    """A contact's part in an impact, whose law is  u⁺ + c = −e (u⁻ + c)  along the normal."""

    speed: float  # u⁻
    gap: float
    restitution: float  # e
    bounces: bool  # e is the pair's own
    due: bool  # it closes now, and so has a say in the time
    steady: bool  # the forces accelerate it steadily,
    kick: float  # by this in a step
    lead: float  # c: the true velocity at the impact, less the step's


class Entry(Record):
    """The two off-diagonal blocks between a node and a later one."""

    node: int
    lower: Block
    upper: Block


class Member(Record):
    """What a node of a tree has besides. Joint quantities fill the first three lanes.

    With ξ its joint's change, and z = (ξ, the parent's angular change):

        Δ = (the parent's linear change, 0) + down z
        (the joint's equation, the parent's torque) = up × (its own equation) + stiffness z
    """

    parent: int  # a node, or NONE
    mask: Six  # the parent's free axes, or zeros
    down: Block
    up: Block
    stiffness: Block  # of the geometry, and the joint's own armature, damping and spring
    force: Six  # the constant right-hand sides
    joint_force: Six
    row_stiffness: Six  # of the joint's rows
    joint_change: Six  # these four as those of `Node`
    joint_step: Six
    joint_best: Six
    joint_interior: Six
    length: float

    link_change: Twist  # the point about which it is linearised
    rate_change: Vec
    impulse: Six  # that it takes from its joint there
    before: Placement
    after: Placement  # differs in a correction
    middle: Pose  # scratch, for its energy
    middle_twist: Twist


class RowTerm(Record):
    node: int  # NONE for a loop's end that no force moves
    jacobian: Six
    dof: int  # the same in joint space
    factor: float


class JointRow(Record):
    """A scalar constraint:  u = base + J Δ,  and the impulse P within bounds resists u + P / k."""

    constraint: int
    terms: Span[RowTerm]  # one for each of the constraint's
    on_joints: bool  # J acts on the changes of the nodes' joints, and not on their own
    base: float
    lower: float
    upper: float
    stiffness: float  # k
    barrier: float  # σ of a limit, with  P u = σ
    creep: float  # the speed below which smoothed friction is viscous
    mass: float
    length: float  # makes u a speed
    impulse: float
    offset: float  # the linear model of one iteration:  P = offset − slope J dΔ
    slope: float
    lawful: float  # these three as those of `Row`
    excess: float
    factored: float
    wrt_smoothing: float  # ∂P/∂σ of a limit, or ∂P/∂upper of friction
    best: float
    interior: float
    pose_a: Pose  # of a loop's bodies
    pose_b: Pose
    error: float  # the constraint's coordinate at the step's start


class Node(Record):
    """A body. Nodes are numbered in the order of elimination."""

    body: int
    member: Span[Member]  # one if it belongs to a tree, else none
    jointed: bool  # it has a parent
    mass: float
    gyration: float  # a length that compares torques with forces
    inertia_factor: float
    leeway: float  # the most speed that leaving an overlap may give it
    mass_block: Block
    diagonal: Block
    entries: Span[Entry]  # sorted by node
    base: Six  # its velocity without this solve
    offset: Six  # as in `Motion`, before this solve
    change: Six  # Δ
    step: Six  # a right-hand side, then the solution
    load: float  # the sum of the normal impulses on it
    kept: Six  # the fallback's first part, or Δ before an iteration
    best: Six  # Δ of the best iterate
    interior: Six  # Δ of the interior-point iterate
    heading: Six  # the direction in which iterations are accelerated


class LawJacobian(Record):
    """The law's linearisation:  dP = −stiffness du + wrt_friction dμ + wrt_barrier dσ."""

    stiffness: Mat
    wrt_friction: Vec
    wrt_barrier: Vec


class Interior(Record):
    """A contact's iterate strictly inside its cones, and the step from there."""

    impulse: Vec
    slack: Vec  # u with the compliance, once feasible
    slip: float  # η, which bounds the tangential slack
    scaling: Scaling
    middle: Lorentz
    aim: Lorentz
    impulse_step: Vec
    slack_step: Vec
    slip_step: float


class Row(Record):
    """A contact, with one kind of friction."""

    contact: int
    kind: int
    copies: int  # the rows of its contact
    lever: float  # the length that makes a spin a speed, and a torque a force
    a: int  # nodes; NONE for a body that no force moves
    b: int
    link: int  # the entry between them, among the earlier one's
    frame: Mat
    jacobian_a: Jacobian
    jacobian_b: Jacobian
    base: Vec
    bias: float  # the contact's, which is in the base
    closed: bool  # then its bias is part of the push, whatever its sign, so that rest is no kink
    push: Vec  # the part of the base that could add energy
    answered: Vec  # the velocity against which its impulse does work
    blow: Blow
    friction: float
    barrier: float  # σ
    mass: float  # roughly, that which the contact feels
    impulse: Vec  # P, on b
    normal_gain: float  # an iteration's change of impulse for each unit of speed
    sideways_gain: float
    moved: Vec  # the last iteration's change of impulse
    heading: Vec  # the direction in which iterations are accelerated
    offset: Vec  # the linear model of one iteration:  P = offset − stiffness J dΔ
    law: LawJacobian
    lawful: Vec  # the impulse at the law's nearest point,
    excess: Vec  # and the velocity beyond that point's
    factored: Mat  # the law's stiffness, as the matrix in joint space has it
    jacobian: int  # where its own stands there, or NONE
    best: Vec
    kept: Vec  # the fallback's first part
    kept_friction: float
    interior: Interior


class Island(Record):
    nodes: Span[Node]
    rows: Span[Row]
    joint_rows: Span[JointRow]
    jointed: bool  # it holds a tree
    ordered: bool  # its nodes are in the order of elimination, and have their entries
    budget: float  # the factorisations that it may take: infinite unless it is a pile
    rule: Rule  # by which its trees are linearised
    damping: float  # added to their joints, over each one's inertia, to make them converge
    goal: float  # the residual at which it is solved
    stage: int  # which of the step's solves it is
    weighted: bool  # M holds the bodies' own masses
    time: float  # of an impact
    timed: bool  # that is when its contacts close,
    follows: int  # or else the time of this solve, or fixed for NONE
    passive: bool  # it is an impact, and may add no energy at all
    share: float  # of the pushes, that is kept
    speed: float  # the scale of its velocities
    lightest: float
    heaviest: float
    stiffness: float
    residual: float  # of the best iterate
    iterations: int
    refinements: int  # that its adjoint solve needs
