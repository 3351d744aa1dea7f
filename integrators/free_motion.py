"""A body on its own: a kick by the forces, then a drift without any.

The drift is the midpoint rule in the body's axes, turning by the Cayley map of the mid rate. It
keeps angular momentum and energy to rounding.
"""

from geometry.algebra import (
    IDENTITY,
    ZERO,
    Mat,
    Pose,
    Quat,
    Vec,
    angular,
    compose,
    cross,
    dot,
    exponential,
    inverse,
    linear,
    norm,
    normalised,
    rotation,
    six,
    sqrt,
    transpose,
)
from geometry.jit import Buffer, Record, Six, inline, kernel
from integrators.model import Body, Model
from integrators.tolerances import LONGEST_TURN, MOST_TURNS, TURN_ERROR
from integrators.workspace import Motion

NO_ENERGY = 1e-140  # its square must not underflow


@inline
def in_world(inertia: Mat, axes: Mat) -> Mat:
    return axes @ inertia @ transpose(axes)


@inline
def spin_from(inertia: Mat, unlocked: Vec, momentum: Vec) -> Vec:
    """I⁻¹ L about the unlocked axes."""
    columns = zip(inertia, IDENTITY, unlocked, strict=True)
    masked = Mat(*(c * unlocked * free + axis * (1.0 - free) for c, axis, free in columns))
    return inverse(masked) @ (momentum * unlocked)


@kernel
def response(body: Body, motion: Motion, impulse: Six) -> Six:
    """M⁻¹ times an impulse."""
    spin = spin_from(motion.inertia, angular(body.unlocked), angular(impulse))
    return six(linear(impulse * body.unlocked) / body.mass, spin)


@kernel
def kick(model: Model, body: Body, motion: Motion, control: Six) -> None:
    if body.kinematic:
        motion.previous = motion.free = body.drive + control
        return
    motion.given = motion.previous = motion.given * body.unlocked
    if body.articulated:  # only a guess: its tree decides
        motion.free = motion.given + six(model.gravity * model.dt, ZERO) * body.unlocked
    else:
        acceleration = six(model.gravity, ZERO) * body.unlocked + response(body, motion, control)
        motion.free = motion.previous * body.decay + acceleration * body.retention * model.dt


@kernel
def displaced(pose: Pose, move: Six) -> Pose:
    turn = exponential(angular(move))
    return Pose(pose.position + linear(move), compose(turn, pose.orientation))


@kernel
def moved_at(motion: Motion, time: float) -> Six:
    return motion.offset + motion.velocity * time


@kernel
def mean_velocity(motion: Motion, dt: float) -> Six:
    return motion.velocity + motion.offset * (1.0 / dt)


@kernel
def forced_speed(body: Body, motion: Motion) -> float:
    """A bound on what the forces of one step do to the speed of any of its points."""
    change = motion.free - motion.previous
    return norm(linear(change)) + norm(angular(change)) * body.radius if body.dynamic else 0.0


class Turn(Record):
    """One part of a drift, for its adjoint. Rates are in the body's axes."""

    orientation: Quat  # before it
    rate: Vec
    middle: Vec
    time: float


@inline
def half_time(rate: Vec, time: float) -> float:
    """tan(θ/2) / (θ/2) stretches the time, so that a steady spin turns by exactly θ."""
    squared = dot(rate, rate) * (time * time)
    return 0.5 * time * (1.0 + squared * (1 / 12 + squared * (1 / 120 + squared * (17 / 20160))))


@kernel
def drift(body: Body, orientation: Quat, spin: Vec, dt: float, turns: Buffer[Turn] | None) -> Quat:
    """The orientation after a step, from a spin in world axes. A steady turn adds no `turns`."""
    angle, inertia = norm(spin) * dt, body.inertia
    if not (body.turns_freely and angle < LONGEST_TURN * MOST_TURNS):
        return normalised(compose(exponential(spin * dt), orientation))
    count = 1 + int(angle / LONGEST_TURN)
    rate, compliance, short = spin @ rotation(orientation), inverse(inertia), dt / count
    for _ in range(count):
        half, middle, error = half_time(rate, short), rate, 1.0
        contraction = min(norm(rate) * short * body.anisotropy, 0.7)
        while error > TURN_ERROR:
            middle = rate - compliance @ cross(middle, inertia @ middle) * half
            error *= contraction
        if turns is not None:
            turn = turns.extend()
            turn.orientation, turn.rate, turn.middle, turn.time = orientation, rate, middle, short
        orientation = compose(orientation, Quat(1.0, middle * half))
        rate = middle * 2.0 - rate
    return normalised(orientation)


@kernel
def carried_spin(body: Body, motion: Motion, end: Mat, spin: Vec) -> Vec:
    """The spin in the end axes that has the momentum of this one at the start.

    After a plain drift it has the same energy too. After an impact or a correction it is scaled
    so that it does.
    """
    momentum = motion.inertia @ spin
    carried = spin_from(in_world(body.inertia, end), angular(body.unlocked), momentum)
    energy = dot(carried, momentum)
    return carried * sqrt(dot(spin, momentum) / energy) if energy > NO_ENERGY else carried


@kernel
def keeps_momentum(body: Body) -> bool:
    """Whether its spin changes as it drifts. In a tree that is part of the kick."""
    return not (body.kinematic or body.articulated)
