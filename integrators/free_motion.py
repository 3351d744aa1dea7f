"""A body on its own: a kick by the forces, then a drift without any.

The drift is the midpoint rule in the body's axes, turning by the Cayley map of the mid rate. It
keeps angular momentum and energy to rounding. The kernels on rotation also run in duals.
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
    like,
    linear,
    norm,
    normalised,
    rotation,
    six,
    sqrt,
    transpose,
    values,
)
from geometry.jit import Six, inline, kernel
from integrators.model import Body, Model
from integrators.tolerances import LONGEST_TURN, MOST_TURNS, TURN_ERROR
from integrators.workspace import Motion

_NO_ENERGY = 1e-140  # its square must not underflow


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


@kernel
def drift(body: Body, inertia: Mat, orientation: Quat, spin: Vec, dt: float) -> Quat:
    """The orientation after a step. `inertia` is in the body's axes and `spin` in the world's."""
    angle = norm(values(spin)) * dt
    if not (body.turns_freely and angle < LONGEST_TURN * MOST_TURNS):
        return normalised(compose(exponential(spin * dt), orientation))
    count = 1 + int(angle / LONGEST_TURN)
    rate, compliance, short = spin @ rotation(orientation), inverse(inertia), dt / count
    for _ in range(count):
        # tan(θ/2) / (θ/2) stretches the time, so that a steady spin turns by exactly θ.
        squared = dot(rate, rate) * (short * short)
        stretch = 1.0 + squared * (1 / 12 + squared * (1 / 120 + squared * (17 / 20160)))
        half, middle, error = 0.5 * short * stretch, rate, 1.0
        contraction = min(norm(values(rate)) * short * body.anisotropy, 0.7)
        while error > TURN_ERROR:
            middle = rate - compliance @ cross(middle, inertia @ middle) * half
            error *= contraction
        orientation = compose(orientation, Quat(like(half, 1.0), middle * half))
        rate = middle * 2.0 - rate
    return normalised(orientation)


@kernel
def carried_spin(body: Body, inertia: Mat, start: Mat, end: Mat, spin: Vec) -> Vec:
    """The spin in the end axes that has the momentum of this one in the start axes.

    After a plain drift it has the same energy too. After an impact or a correction it is scaled
    so that it does.
    """
    momentum = start @ (inertia @ (spin @ start))
    carried = spin_from(in_world(inertia, end), angular(body.unlocked), momentum)
    energy = dot(carried, momentum)
    return carried * sqrt(dot(spin, momentum) / energy) if energy > _NO_ENERGY else carried


@kernel
def keeps_momentum(body: Body) -> bool:
    """Whether its spin changes as it drifts. In a tree that is part of the kick."""
    return not (body.kinematic or body.articulated)


@kernel
def half_drift(body: Body, inertia: Mat, start: Quat, spin: Vec, dt: float) -> tuple[Quat, Vec]:
    """The orientation and the spin at the middle of a step."""
    middle = drift(body, inertia, start, spin, 0.5 * dt)
    if not keeps_momentum(body):
        return middle, spin
    return middle, carried_spin(body, inertia, rotation(start), rotation(middle), spin)
