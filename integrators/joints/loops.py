"""The equations of a joint that closes a loop: three along its first body's axes, three about."""

from geometry.algebra import Frame, Mat, Twist, Vec, cross, dot
from geometry.jit import inline, vjp
from integrators.model import LoopFrames


def _arms(a: Frame, b: Frame, frames: LoopFrames) -> tuple[Vec, Vec, Mat]:
    """From each centre of mass to b's anchor, and the joint's axes."""
    arm_b = b.axes @ frames.arm_b
    return b.origin - a.origin + arm_b, arm_b, a.axes @ frames.axes_a


def _velocity(a: Frame, b: Frame, frames: LoopFrames, twists: tuple[Twist, Twist]) -> Twist:
    (arm_a, arm_b, axes), (first, second) = _arms(a, b, frames), twists
    sliding = second.linear - first.linear + cross(second.angular, arm_b)
    sliding -= cross(first.angular, arm_a)
    return Twist(sliding @ axes, (second.angular - first.angular) @ axes)


def _later(frame: Frame, twist: Twist, time: float) -> Frame:
    axes = Mat(*(axis + cross(twist.angular, axis) * time for axis in frame.axes))
    return Frame(frame.origin + twist.linear * time, axes)


@inline
def loop_error(a: Frame, b: Frame, frames: LoopFrames) -> Twist:
    (arm_a, _, axes), others = _arms(a, b, frames), b.axes @ frames.axes_b
    _, y, z = cross(axes.x, others.x) @ axes
    twisted = dot(cross(axes.y, others.y), axes.x)
    return Twist((arm_a - a.axes @ frames.arm_a) @ axes, Vec(twisted, y, z))


@inline
def loop_velocity(
    a: Frame,
    b: Frame,
    frames: LoopFrames,
    twists: tuple[Twist, Twist],
    given: tuple[Twist, Twist],
    times: tuple[float, float],
) -> Twist:
    """With two biases. Like a turning contact's, one is what the given twists make of it after the
    first time. The other is the error, times the second."""
    later = _later(a, given[0], times[0]), _later(b, given[1], times[0])
    turning = _velocity(*later, frames, given) - _velocity(a, b, frames, given)
    return _velocity(a, b, frames, twists) + turning + loop_error(a, b, frames) * times[1]


@inline
def loop_wrenches(a: Frame, b: Frame, frames: LoopFrames, impulse: Twist) -> tuple[Twist, Twist]:
    arm_a, arm_b, axes = _arms(a, b, frames)
    force, torque = axes @ impulse.linear, axes @ impulse.angular
    return Twist(-force, -torque - cross(arm_a, force)), Twist(force, torque + cross(arm_b, force))


loop_velocity_vjp = vjp(loop_velocity)
loop_wrenches_vjp = vjp(loop_wrenches)
