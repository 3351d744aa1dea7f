"""What a step works out about links."""

from typing import NamedTuple

from geometry.algebra import Mat, Quat, Twist, Vec
from geometry.jit import Record
from integrators.joints.equations import Levers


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
