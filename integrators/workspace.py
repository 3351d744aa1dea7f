"""Everything that one step works out. It doubles as the tape that the backward pass reads."""

from geometry.algebra import Mat, Pose, Vec
from geometry.conic.cone_program import Program
from geometry.distance.search import Touch
from geometry.jit import Buffer, Record, Six
from geometry.manifold.clipping import Clipper
from geometry.manifold.points import FeatureId, Outlines
from geometry.tree import Tree
from integrators.contacts.hash_table import CacheEntry, Table
from integrators.model import Model
from integrators.solver.island import Entry, Island, Node, Row
from integrators.solver.ordering import Graph

# The step's solves: for the velocity that moves the bodies, for the one that they are left with
# after an impact, and for a displacement that removes overlap.
MOVE, IMPACT, CORRECT = range(3)


class Motion(Record):
    """One body. Poses here are those of its centre of mass."""

    start: Pose
    axes: Mat  # at the start
    inertia: Mat  # in world axes, at the start
    previous: Six  # the state's velocity
    free: Six  # after forces and damping
    velocity: Six  # moves it through this step
    final: Six  # differs from that only after an impact
    end: Pose
    changed: bool  # since its pairs were last checked
    crowded: bool  # its island is large
    earliest: float  # time of its first new hit
    displaced: bool  # it takes part in removing overlap

    path: Vec  # the broad phase's bounds hold this displacement,
    slack: float  # and any within this of it,
    turn: float  # and turns up to this angle

    parent: int  # islands, as a union-find forest and as lists from each root
    next_member: int
    first_member: int
    first_manifold: int
    member_count: int
    unsolved: bool
    bounces: bool  # some manifold of the island does
    defers: bool
    node: int


class Pair(Record):
    """Two convex parts that may touch in this step. Body b moves."""

    a: int
    b: int
    part_a: int
    part_b: int
    key: int
    size: float  # the smaller body's largest extent
    max_overlap: float
    tolerated: float  # the overlap that the correction leaves alone
    examined: bool
    distance: float  # at the start; only a lower bound if they are apart
    normal: Vec  # along which that holds
    touch: Touch  # from the latest query, as a hint for the next
    manifold_count: int
    hit_time: float  # of a hit that awaits activation, or infinity
    timed: bool  # that hit is an impact, whose contacts belong at its time
    end_distance: float  # a lower bound too


class Manifold(Record):
    """The contacts of a pair at one moment."""

    pair: int
    stage: int  # MOVE or CORRECT
    time: float  # into the step; above 0 it is that of an impact, and depends on the state
    pose_a: Pose
    pose_b: Pose
    predicted_a: Six  # the velocities that lead there
    predicted_b: Six
    distance: float
    closest: FeatureId  # the features that it is between
    outlines: Outlines
    rounded: bool  # it has one smoothed contact, and no outlines
    clamped: bool  # overlap is not pushed out
    bounces: bool  # some contact does
    defers: bool
    first_contact: int
    last_contact: int  # one past
    solves_before: int
    next: int  # in its island


class Contact(Record):
    manifold: int
    key: int  # the same from step to step
    feature_id: FeatureId
    normal: Vec
    arm_a: Vec  # from each centre of mass
    arm_b: Vec
    gap: float
    start_gap: float  # traced back to the start of the step
    bias: Vec  # added to the velocity in the law, while moving
    barrier: float
    bounces: bool
    lift: float  # the gap that it then has at the end of the step,
    rebound: float  # and its normal velocity
    knocked: bool  # another impact in this step changed its approach
    defers: bool
    impact_role: int  # see `integrators.contacts.impact`
    impulse: Vec  # on b, in world axes


class Report(Record):
    iterations: int
    residual: float
    fell_back: bool
    overlap: float  # the deepest that is left beyond `max_overlap`, or 0
    cache_end: int  # where this step's cache ends in the log


class Work(Record):
    model: Model
    recording: bool  # keep every island for the backward pass
    report: Report
    motions: Buffer[Motion]
    pairs: Buffer[Pair]
    manifolds: Buffer[Manifold]
    contacts: Buffer[Contact]
    islands: Buffer[Island]
    nodes: Buffer[Node]
    rows: Buffer[Row]
    entries: Buffer[Entry]
    solve_count: int

    tree: Tree
    known_pairs: Table
    clipper: Clipper
    program: Program
    graph: Graph
    cache: Buffer[CacheEntry]  # from the step before, then for the next
    cache_index: Table
