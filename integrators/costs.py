"""The entry point for the supplied costs. Each is Σ weight × error², and an error sums terms."""

import math

from geometry.algebra import (
    Z_AXIS,
    Pose,
    Quat,
    Twist,
    Vec,
    compose,
    conjugate,
    cross,
    dot,
    rotation,
)
from geometry.jit import Buffer, Record, Span, entry, kernel
from geometry.jit.spans import as_floats
from integrators.adjoint.kinematics import logarithm_vjp
from integrators.joints.kinematics import logarithm, quaternion_at
from integrators.model import Model
from integrators.queries import load_state, tangent_vjp
from integrators.rays import height_over_statics
from integrators.runner import DONE, Runner
from integrators.step import StateView, row_of, state_at
from integrators.tangent import read_rates, read_twist, write_rates, write_twist
from integrators.workspace import Work

NUMBER, TURN, SLIP = range(3)


class Term(Record):
    """A NUMBER is read as it stands. A TURN is a component of the rotation vector from an
    orientation. A SLIP is a component of a point's velocity, times exp(−fading × its height).

    Sources count through the poses, velocities, joints and control. Places count through the
    tangent coordinates, the control, and then every body's pose and velocity, for the links.
    """

    count: int  # of the terms in the error that this one begins, whose target and weight it holds
    target: float
    weight: float
    kind: int
    factor: float
    source: int
    place: int
    axis: Vec
    orientation: Quat
    velocity_source: int
    velocity_place: int
    point: Vec  # in the body's frame
    centre: Vec
    fading: float
    ground: float  # its height, unless
    lookout: float  # this is above 0: then the static bodies are looked for from this far above


@entry
def evaluate_costs(
    runner: Runner,
    models: Span[Model],
    terms: Span[Term],
    poses: Span[Pose],
    velocities: Span[Twist],
    joints: Span[float],
    controls: Span[float],
    values: Span[float],
    gradients: Span[float],
    hessians: Span[float],
    first: int,
    last: int,
) -> tuple[int, int]:
    """For these states of a batch. At most one kind of derivative is wanted.

    The Hessian is Gauss-Newton's.
    """
    model, states, count = models[0], StateView(poses, velocities, joints), len(values)
    size, numbers, slopes = len(controls) // count, runner.numbers, runner.slopes
    width, has_links = 2 * model.dofs + size, False
    for term in terms:
        has_links |= term.place >= width and len(gradients) + len(hessians) > 0
    runner.work.model = model
    slopes.resize(width + 12 * model.moving_count * has_links)
    for index in range(first, last):
        _gather(numbers, state_at(model, states, index), row_of(controls, index, size))
        if has_links:
            load_state(runner.work, models, states, index, count)
        gradient, hessian = row_of(gradients, index, width), row_of(hessians, index, width**2)
        _erase(slopes)
        _erase(hessian)
        at, values[index] = 0, 0.0
        while at < len(terms):
            own, weight, error = terms.part(at, at + terms[at].count), terms[at].weight, 0.0
            for term in own:
                error += term.factor * _value(runner.work, term, numbers)
            error, at = error - own[0].target, at + len(own)
            values[index] += weight * error**2
            for term in own.part(0, len(own) * (len(gradient) + len(hessian) > 0)):
                scale = 2.0 * weight * error if len(gradient) > 0 else 1.0
                _value_vjp(runner.work, term, numbers, scale * term.factor, slopes)
            if len(hessian) > 0:
                _pass_to_joints(runner, width)
                _add_square(hessian, slopes.part(0, width), 2.0 * weight)
                _erase(slopes)
        if len(gradient) > 0:
            _pass_to_joints(runner, width)
            for i in range(width):
                gradient[i] = slopes[i]
    return DONE, 0


@kernel
def _gather(numbers: Buffer[float], state: StateView, control: Span[float]) -> None:
    numbers.resize(0)
    for part in (as_floats(state.poses), as_floats(state.velocities), state.joints, control):
        for number in part:
            numbers.append(number)


@kernel
def _erase(numbers: Span[float]) -> None:
    for i in range(len(numbers)):
        numbers[i] = 0.0


@kernel
def _value(work: Work, term: Term, numbers: Span[float]) -> float:
    if term.kind == NUMBER:
        return numbers[term.source]
    if term.kind == TURN:
        return dot(term.axis, _turn(term, numbers))
    (_, arm, share, _), (linear, angular) = _placed(work, term, numbers), _velocity(term, numbers)
    return share * dot(term.axis, linear + cross(angular, arm))


@kernel
def _value_vjp(
    work: Work, term: Term, numbers: Span[float], grad: float, slopes: Span[float]
) -> None:
    if term.kind == NUMBER:
        slopes[term.place] += grad
    elif term.kind == TURN:
        more = logarithm_vjp(_turn(term, numbers), term.axis * grad)
        write_rates(slopes, term.place, 3, read_rates(slopes, term.place, 3, 0.0) + more)
    else:
        (reach, arm, share, rise), spin = (
            _placed(work, term, numbers),
            _velocity(term, numbers).angular,
        )
        along = term.axis * (grad * share)
        upwards = rise * (-term.fading * grad * _value(work, term, numbers))
        turning = cross(arm, cross(along, spin)) + cross(reach, upwards)
        at, later = term.place, term.velocity_place
        write_twist(slopes, at, read_twist(slopes, at) + Twist(upwards, turning))
        write_twist(slopes, later, read_twist(slopes, later) + Twist(along, cross(arm, along)))


@kernel
def _turn(term: Term, numbers: Span[float]) -> Vec:
    return logarithm(compose(quaternion_at(numbers, term.source), conjugate(term.orientation)))


@kernel
def _velocity(term: Term, numbers: Span[float]) -> Twist:
    return read_twist(numbers, term.velocity_source)


@kernel
def _placed(work: Work, term: Term, numbers: Span[float]) -> tuple[Vec, Vec, float, Vec]:
    """The point from its body's origin and from its centre of mass, its velocity's factor, and the
    gradient of its height."""
    axes = rotation(quaternion_at(numbers, term.source + 3))
    reach = axes @ term.point
    point = read_rates(numbers, term.source, 3, 0.0) + reach
    height, rise = point.z - term.ground, Z_AXIS
    if term.lookout > 0.0:
        height, rise = height_over_statics(work, point, term.lookout)
    return reach, reach - axes @ term.centre, math.exp(-term.fading * height), rise


@kernel
def _pass_to_joints(runner: Runner, width: int) -> None:
    """Add the links' slopes to those of the tangent coordinates."""
    slopes, seeds, is_needed = runner.slopes, runner.seeds, False
    for slope in slopes.part(width, len(slopes)):
        is_needed |= slope != 0.0
    if is_needed:
        model, tangent, sums = runner.work.model, runner.tangent, runner.sums
        seeds.resize(2 * model.moving_count)
        tangent.resize(2 * model.dofs)
        sums.resize(len(model.bodies))
        for i in range(len(seeds)):
            seeds[i] = read_twist(slopes, width + 6 * i)
        tangent_vjp(
            runner,
            seeds.part(0, len(seeds)),
            tangent.part(0, len(tangent)),
            sums.part(0, len(sums)),
        )
        for i in range(len(tangent)):
            slopes[i] += tangent[i]


@kernel
def _add_square(matrix: Span[float], vector: Span[float], weight: float) -> None:
    for i in range(len(vector)):
        if vector[i] != 0.0:
            row, multiple = row_of(matrix, i, len(vector)), weight * vector[i]
            for j in range(len(vector)):
                row[j] += multiple * vector[j]
