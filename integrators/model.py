"""A world as the kernels read it. No step changes it, so threads share it."""

from geometry.algebra import Mat, Pose, Vec
from geometry.jit import Record, Six, Span
from geometry.shapes.convex import Compound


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
    ignored_tags: Span[int]

    mass: float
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


class Model(Record):
    bodies: Span[Body]  # the moving ones, then the static ones
    moving_count: int
    gravity: Vec
    dt: float
    smoothing: float
    rounding: float
    max_overlap: float  # 0 for the default
