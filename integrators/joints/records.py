"""What a step works out about links."""

from typing import NamedTuple

from geometry.algebra import Mat, Quat, Twist, Vec
from geometry.jit import Buffer, Record, Six
from integrators.joints.equations import JointState, Levers, LinkState, Turned
from integrators.solver.dense_lu import DenseLU


class Coordinate(NamedTuple):
    value: float  # of a revolute or prismatic joint
    turn: Quat  # of a ball


class Placement(NamedTuple):
    """A joint at one pose."""

    levers: Levers
    parent: Quat  # the orientations of its two bodies
    own: Quat


class Composite(NamedTuple):
    """A tree as one rigid body."""

    mass: float
    centre: Vec  # from its base's centre of mass
    inertia: Mat


class Link(Record):
    """A body's joint. Like a `Motion`, it moves by `offset + time × rate`."""

    start: Coordinate
    end: Coordinate
    at_start: Placement
    advanced: Placement  # at the end, before any correction
    at_end: Placement
    given: Vec  # the state's rate
    kick: Vec  # its change in the kick
    rate: Vec  # after the kick and the impacts so far
    offset: Vec
    bias: Twist  # see `equations`
    change: Twist
    end_twist: Twist  # in the new state
    end_inertia: Mat
    whole: Composite  # at the start, of the floating tree whose base it is
    applied: Twist  # the impulse of gravity and the controls


class Reaction(Record):
    """Of a constraint."""

    impulse: float  # in the kick
    blows: float  # summed over impacts


class Dof(Record):
    """One of an island's degrees of freedom."""

    parent: int  # the next one towards the root, or NONE
    axis: Six  # the twist that it gives to all that it carries
    diagonal: float  # its joint's own impulse is  force − diagonal × change
    force: float
    length: float  # makes its rate a speed
    mobility: float  # and this an impulse


class LinkIterate(Record):
    """A node, as the quasi-Newton method reads it."""

    parent: int  # a node, or NONE
    dof: int  # its first, or without any its parent's
    dofs: int
    hinge: bool
    in_tree: bool
    arm: Vec  # from the origin to its centre of mass
    mass: float  # these three with all that it carries
    moment: Vec
    inertia: Mat
    joint: JointState
    own: LinkState
    applied: Twist
    first_rate: Vec  # its joint's change before this solve,
    first_change: Twist  # and that of its tree's root
    lag: Twist  # its velocity, less its change and its node's base
    change: Twist
    turned: Turned
    force: Twist  # the impulse that its change leaves over,
    wrench: Twist  # and with those of its contacts and its children


class JointSpace(Record):
    """Vectors have an entry for each degree of freedom, in runs of eight."""

    dofs: Buffer[Dof]
    links: Buffer[LinkIterate]
    rows: Buffer[int]  # the joints' rows whose impulse is not fixed
    change: Buffer[Six]
    step: Buffer[Six]  # a right-hand side, then the solution
    mass_matrix: Buffer[Six]
    jacobians: Buffer[Six]
    lu: DenseLU
