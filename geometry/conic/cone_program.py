"""The cone program behind both smoothed queries, and its linear algebra.

    minimise  cost · α   subject to   s = G u + h ∈ K,     u = (x, α, y_a, y_b)

x is a point in both shapes, scaled or offset by α. On the central path the multipliers z satisfy
Gᵀ z = c and s ∘ z = τ e. With the scaling Ĝ = W⁻¹ G, every Newton step and every derivative solves

    dẑ + Ĝ du = e,     Ĝᵀ dẑ = −r.

Ĝ is orthogonalised. The normal equations would square its condition number, which is 1/τ between
flat faces, and spoil second derivatives from τ = 1e-6 down.
"""

from geometry.algebra import ZERO, Frame, Vec, dot, six, vec, with_lane
from geometry.conic.lorentz import Lorentz, Scaling, unscaled
from geometry.jit import Buffer, Record, Six, Span, kernel
from geometry.shapes.convex import Cluster, Cones, Row

ALPHA = 3  # its place in u
CONE_ROWS = 4


class Slack(Record):
    gradient: Six  # this row of G, in all eight lanes
    basis: Six  # this row of Q, where Ĝ = Q U
    row: Span[Row]  # the one that it came from, or none if it only pads a cone
    of_b: bool
    constant: float  # h
    weight: float  # 1/W, for a linear row
    bend: float  # W³ d²z/ds², over that of the log barrier
    drift: float  # W dz/dτ, likewise


class Hull(Record):
    """A large hull, placed."""

    faces: Span[Row]
    clusters: Span[Cluster]
    frame: Frame
    of_b: bool


class NearFace(Record):
    hull: int
    row: Span[Row]
    s: float


class Pending(Record):
    cluster: int
    least: float  # of its slacks


class Program(Record):
    slacks: Buffer[Slack]  # the linear rows, then each second-order cone's four
    scalings: Buffer[Scaling]  # of those cones
    linear_count: int
    unknown_count: int
    cost: float
    tau: float
    unknowns: Six
    s: Buffer[float]
    z: Buffer[float]
    middle: Buffer[float]  # W z = W⁻¹ s
    aims: Buffer[float]  # a Newton step's dŝ + dẑ
    upper: Buffer[Six]  # rows of U, whose diagonal is 1
    weights: Buffer[float]  # 1 / |column of Q|²
    changes: Buffer[float]  # e, then dẑ
    steps: Buffer[float]  # r, then du
    hulls: Buffer[Hull]
    first_face: int  # the linear rows from here on are faces of those hulls
    near: Buffer[NearFace]
    pending: Buffer[Pending]


@kernel
def pose_program(program: Program, a: Cones, frame_a: Frame, b: Cones, frame_b: Frame) -> None:
    """Fill in G and h."""
    program.slacks.resize(0)
    program.scalings.resize(0)
    program.hulls.resize(0)
    program.unknown_count = ALPHA + 1 + a.slack_count + b.slack_count
    program.first_face = program.linear_count = a.linear_count + b.linear_count
    for conic in (False, True):
        for of_b in (False, True):
            cones, frame = (b, frame_b) if of_b else (a, frame_a)
            start, stop = (
                (cones.linear_count, len(cones.rows)) if conic else (0, cones.linear_count)
            )
            first_helper = ALPHA + 1 + of_b * a.slack_count
            if conic and stop > start:
                program.scalings.extend()
                stop = start + CONE_ROWS
            for i in range(start, stop):
                slack = program.slacks.extend()
                given = cones.rows.part(min(i, len(cones.rows)), min(i + 1, len(cones.rows)))
                pose_row(slack, given, frame, of_b)
                for row in given:
                    for k in range(cones.slack_count):
                        slack.gradient = with_lane(slack.gradient, first_helper + k, row.slacks[k])
            if conic and len(cones.faces) > 0:
                hull = program.hulls.extend()
                hull.faces, hull.clusters = cones.faces, cones.clusters
                hull.frame, hull.of_b = frame, of_b
    resize_rows(program, len(program.slacks))
    program.steps.resize(program.unknown_count)


@kernel
def pose_row(slack: Slack, given: Span[Row], frame: Frame, of_b: bool) -> None:
    slack.row, slack.of_b, slack.gradient, slack.constant = given, of_b, six(ZERO, ZERO), 0.0
    slack.bend = slack.drift = 1.0
    for row in given:
        along = frame.axes @ row.along
        slack.gradient = six(along, vec(row.growth, 0.0, 0.0))
        slack.constant = row.constant - dot(along, frame.origin)


@kernel
def resize_rows(program: Program, count: int) -> None:
    program.slacks.resize(count)
    for numbers in (program.s, program.z, program.middle, program.aims, program.changes):
        numbers.resize(count)


@kernel
def cone_rows(program: Program, cone: int) -> Span[Slack]:
    first = program.linear_count + CONE_ROWS * cone
    return program.slacks.part(first, first + CONE_ROWS)


@kernel
def read_cone(program: Program, cone: int, numbers: Span[float]) -> Lorentz:
    i = program.linear_count + CONE_ROWS * cone
    return Lorentz(numbers[i], vec(numbers[i + 1], numbers[i + 2], numbers[i + 3]))


@kernel
def write_cone(program: Program, cone: int, numbers: Span[float], values: Lorentz) -> None:
    i = program.linear_count + CONE_ROWS * cone
    numbers[i], (numbers[i + 1], numbers[i + 2], numbers[i + 3]) = values


@kernel
def unscale(program: Program, numbers: Span[float]) -> None:
    """Multiply a number for each row by W⁻¹."""
    for i in range(program.linear_count):
        numbers[i] *= program.slacks[i].weight
    for cone in range(len(program.scalings)):
        values = unscaled(program.scalings[cone], read_cone(program, cone, numbers))
        write_cone(program, cone, numbers, values)


@kernel
def factor(program: Program) -> None:
    """Ĝ = Q U by modified Gram-Schmidt, a row to a register."""
    slacks = program.slacks
    for slack in slacks.part(0, program.linear_count):
        slack.basis = slack.gradient * slack.weight
    for cone in range(len(program.scalings)):
        rows, (point, gain) = cone_rows(program, cone), program.scalings[cone]
        along = six(ZERO, ZERO)
        for k in range(3):
            along += rows[k + 1].gradient * point.tail[k]
        rows[0].basis = (rows[0].gradient * point.head - along) * (1.0 / gain)
        shared = along * (1.0 / (1.0 + point.head)) - rows[0].gradient
        for k in range(3):
            rows[k + 1].basis = (rows[k + 1].gradient + shared * point.tail[k]) * (1.0 / gain)
    program.upper.resize(program.unknown_count)
    program.weights.resize(program.unknown_count)
    later = with_lane(with_lane(six(Vec(1.0, 1.0, 1.0), Vec(1.0, 1.0, 1.0)), 6, 1.0), 7, 1.0)
    for k in range(program.unknown_count):
        products = six(ZERO, ZERO)
        for slack in slacks:
            products += slack.basis * slack.basis[k]
        later = with_lane(later, k, 0.0)
        program.weights[k] = 1.0 / products[k]
        upper = program.upper[k] = products * later * program.weights[k]
        for slack in slacks:
            slack.basis -= upper * slack.basis[k]


@kernel
def respond(program: Program, changes: Span[float], steps: Span[float]) -> None:
    """Turn e and r into dẑ and du, in floats or in duals (Björck's augmented system)."""
    slacks, upper, count = program.slacks, program.upper, program.unknown_count
    for k in range(count):
        share = steps[k]
        for j in range(k + 1, count):
            steps[j] -= share * upper[k][j]
        for i in range(len(slacks)):
            share += changes[i] * slacks[i].basis[k]
        share = steps[k] = share * program.weights[k]
        for i in range(len(slacks)):
            changes[i] -= share * slacks[i].basis[k]
    for k in range(count - 2, -1, -1):
        for j in range(k + 1, count):
            steps[k] -= steps[j] * upper[k][j]
