"""Everything that one step works out. It doubles as the tape that the backward pass reads."""

from geometry.algebra import Mat, Pose, Vec
from geometry.conic.cone_program import Program
from geometry.distance.search import Touch
from geometry.jit import Buffer, Record, Six, Span
from geometry.manifold.clipping import Clipper
from geometry.manifold.points import FeatureId, Outlines
from geometry.surface.elements import Element
from geometry.surface.walk import Walk
from geometry.tree import Tree
from integrators.contacts.hash_table import CacheEntry, Table
from integrators.joints.records import JointSpace, Link, Reaction
from integrators.model import Model
from integrators.solver.island import Blow, Entry, Island, JointRow, Member, Node, Row, RowTerm
from integrators.solver.ordering import Graph

# The step's solves: for the forces at its start, for an impact on the way, and for a displacement
# that removes overlap at its end.
KICK, IMPACT, CORRECT = range(3)


class Motion(Record):
    """One body. Poses here are those of its centre of mass.

    From `clock` on, it stands at `start` displaced by `offset + time × velocity`.
    """

    start: Pose
    axes: Mat  # at the start
    inertia: Mat  # in world axes, at the start
    given: Six  # the state's velocity
    previous: Six  # the same, but a kinematic body's is already its new one
    free: Six  # after forces and damping
    kicked: Six  # and after the contacts at the start
    velocity: Six  # and after the impacts so far
    offset: Six
    clock: float  # the time of its latest impact,
    impact: int  # and which solve that was, or NONE
    effort: int  # the bodies in its impacts so far, summed
    has_middle: bool
    middle: Pose  # after half a step without any force,
    middle_velocity: Six  # from `given`
    end: Pose
    changed: bool  # since its pairs were last checked
    crowded: bool  # its island is large
    piled: bool  # it is near many others
    layer: int  # the contacts between it and the ground, in a pile
    factorisations: int  # of its pile, in this step
    relaxed_for: int  # the steps for which its pile is still left to Gauss-Seidel
    earliest: float  # time of its first new hit,
    earliest_impact: float  # and of the first that is an impact
    displaced: bool  # it takes part in removing overlap
    depth: float  # its deepest overlap beyond the bound
    tangled: bool  # it came so deep into another that no side is the right one

    path: Vec  # the broad phase's bounds hold this displacement,
    slack: float  # and any within this of it,
    turn: float  # and turns up to this angle

    parent: int  # islands, as a union-find forest and as lists from each root
    next_member: int
    first_member: int
    first_manifold: int
    member_count: int
    unsolved: bool
    node: int


class Pair(Record):
    """Two convex parts that may touch in this step, or a surface and a part. Body b moves."""

    a: int
    b: int
    part_a: int  # of a surface, the element that is being looked at
    part_b: int
    on_surface: bool
    key: int
    size: float  # the smaller body's largest extent
    max_overlap: float
    examined: bool
    distance: float  # where its latest shape cast starts; only a lower bound if they are apart
    normal: Vec  # along which that holds
    touch: Touch  # from the latest query, as a hint for the next
    manifold_count: int
    last_manifold: int  # on a surface, or NONE
    hit_count: int
    centre: Vec  # where part b was last seen on its own side of the surface, in that frame
    crossed: int  # the plane that it has gone through since, or NONE
    hit_time: float  # of a hit that awaits activation, or infinity
    hit_element: int  # of a surface
    timed: bool  # it comes from a distance, so its contacts belong at its time
    fast: bool  # and it is faster than what the forces do in a step
    gripped: bool  # a kinematic body leaves the other no room, so their overlap stays
    end_distance: float  # a lower bound too


class Manifold(Record):
    """The contacts of a pair at one moment. On a surface, those with one of its elements."""

    pair: int
    part_a: int
    earlier: int  # the pair's manifold before this one on a surface, or NONE
    stage: int  # in which it was made
    time: float  # into the step
    timed: bool  # that is when the pair first touches,
    impact: int  # or else the time of this solve, or of the start for NONE
    pose_a: Pose
    pose_b: Pose
    moved_a: Six  # the displacements that lead there,
    moved_b: Six
    velocity_a: Six  # and their rates
    velocity_b: Six
    distance: float
    closest: FeatureId  # the features that it is between,
    closest_part_a: int  # which after a hit on a surface are those of the element that was hit
    outlines: Outlines
    middle_outlines: Outlines  # the same at the middle of the step, if some contact turns
    rounded: bool  # it has one smoothed contact, and no outlines
    clamped: bool  # overlap is not pushed out
    turns: bool  # some contact does
    retired: bool  # it has bounced, and the pair is looked at afresh
    joins: bool  # some contact does
    first_contact: int
    last_contact: int  # one past
    first_shared: int  # the contacts of all the pair's manifolds of this moment
    last_shared: int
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
    barrier: float
    turns: bool
    slips: bool  # then only the normal part of its turning counts
    middle_id: FeatureId
    turning: Vec  # what its velocity gains by the middle of the step: see `contacts.rolling`
    inert: bool  # it is left out of every solve
    held: bool  # it is in the kick's solve
    bearing: bool  # it is closed under a load, and so passes a blow on at once
    joins: bool  # it is in the coming solve,
    bias: float  # which adds this to its normal velocity
    blow: Blow
    wrench: Six  # the kick's impulse on b at the point, and its torque, in world axes
    impact_wrench: Six  # the same, summed over impacts


class Report(Record):
    iterations: int
    residual: float
    fell_back: bool
    overlap: float  # the deepest that is left beyond `max_overlap`, or 0
    cache_end: int  # where this step's cache ends in the log


class Task(Record):
    """Another thread's part of a stage."""

    work: Span["Work"]  # one, which is that thread's own
    kind: int
    first: int  # pair, or body
    last: int  # one past
    weighted: bool
    running: bool
    failed: bool
    started: int  # locks, which are released to say so
    ended: int


class Work(Record):
    model: Model
    recording: bool  # keep every island for the backward pass
    bounded: bool  # a pile was left to Gauss-Seidel, or would have been but for the recording
    stage: int
    tasks: Span[Task]  # one for each other thread of a large scene, or none
    report: Report
    motions: Buffer[Motion]
    links: Buffer[Link]  # one for each body, in a world with joints
    reactions: Buffer[Reaction]
    commands: Span[float]  # the motors' controls, or none for zeros
    pairs: Buffer[Pair]
    manifolds: Buffer[Manifold]
    contacts: Buffer[Contact]
    islands: Buffer[Island]
    nodes: Buffer[Node]
    rows: Buffer[Row]
    entries: Buffer[Entry]
    members: Buffer[Member]
    joint_rows: Buffer[JointRow]
    row_terms: Buffer[RowTerm]
    solve_count: int

    tree: Tree
    known_pairs: Table
    clipper: Clipper
    walk: Walk
    element: Element
    program: Program
    graph: Graph
    space: JointSpace
    cache: Buffer[CacheEntry]  # from the step before, then for the next
    cache_index: Table
