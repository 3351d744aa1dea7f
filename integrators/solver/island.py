"""One contact problem, over bodies that touch each other.

    M Δ = Jᵀ P        u = J Δ + base        (P, u) obeys the law at every contact

Δ is each body's change of velocity. A contact's vectors are in its own frame: x is the normal.
"""

from geometry.algebra import Mat, Vec
from geometry.conic.lorentz import Lorentz, Scaling
from geometry.jit import Record, Six, Span
from integrators.solver.blocks import Block, Jacobian


class Entry(Record):
    """The two off-diagonal blocks between a node and a later one."""

    node: int
    lower: Block
    upper: Block


class Node(Record):
    """A body. Nodes are numbered in the order of elimination."""

    body: int
    mass: float
    gyration: float  # a length that compares torques with forces
    mass_block: Block
    diagonal: Block
    entries: Span[Entry]  # sorted by node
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
    """A contact."""

    contact: int
    a: int  # nodes; NONE for a body that no force moves
    b: int
    link: int  # the entry between them, among the earlier one's
    frame: Mat
    jacobian_a: Jacobian
    jacobian_b: Jacobian
    base: Vec
    push: float  # the speed at which the base makes the bodies part
    rebounds: bool  # as opposed to leaving an overlap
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
    best: Vec
    kept: Vec  # the fallback's first part
    kept_friction: float
    interior: Interior


class Island(Record):
    nodes: Span[Node]
    rows: Span[Row]
    stage: int  # which of the step's solves it is
    weighted: bool  # M holds the bodies' own masses
    lifts: bool  # bounces open their gaps within the step
    share: float  # of the pushes, that is kept
    speed: float  # the scale of its velocities
    lightest: float
    heaviest: float
    stiffness: float
    residual: float  # of the best iterate
    iterations: int
    refinements: int  # that its adjoint solve needs
