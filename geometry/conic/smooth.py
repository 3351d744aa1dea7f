"""The smoothed scale factor and offset distance of two parts, and their first derivatives."""

import math
from typing import NamedTuple

from geometry.algebra import ZERO, Frame, Vec, dot, linear, value, vec
from geometry.conic.central_path import solve_program
from geometry.conic.cone_program import ALPHA, CONE_ROWS, Program, pose_program, respond, unscale
from geometry.jit import Buffer, Dual, Record, kernel
from geometry.shapes.convex import Part


class Meeting(NamedTuple):
    """A point on the central path."""

    value: float  # α, or the offset distance
    point: Vec
    force: Vec  # the barrier function's gradient wrt B's position. It acts through the point


class Response(Record):
    """First derivatives of the central path. The duals' values are zero."""

    changes: Buffer[Dual]  # dẑ
    multipliers: Buffer[Dual]  # dz
    steps: Buffer[Dual]  # du


@kernel
def meet(
    program: Program, a: Part, frame_a: Frame, b: Part, frame_b: Frame, offset: bool, tau: float
) -> Meeting:
    """Frames are those of the parts. The value is NaN if every attempt fails."""
    pose_program(
        program,
        a.offset if offset else a.scaled,
        frame_a,
        b.offset if offset else b.scaled,
        frame_b,
    )
    least_radius, has_plane = min(a.radius, b.radius), math.isinf(a.radius + b.radius)
    program.cost = 2.0 if offset and not has_plane else 1.0
    if has_plane:
        plane, centre = (
            (frame_a, frame_b.origin) if len(a.sites) == 0 else (frame_b, frame_a.origin)
        )
        height = max(dot(plane.axes.z, centre - plane.origin), 0.0)
        start = centre - plane.axes.z * (1.25 * height + 0.25 * least_radius)
    else:
        share = a.thickness / (a.thickness + b.thickness)
        start = frame_a.origin + (frame_b.origin - frame_a.origin) * share
    solved = solve_program(program, start, least_radius if offset else 1.0, tau)
    alpha = program.unknowns[ALPHA] if solved else math.nan
    return Meeting(
        program.cost * alpha, linear(program.unknowns), force_on(program, program.z, True)
    )


@kernel
def force_on(program: Program, multipliers: Buffer[float], of_b: bool) -> Vec:
    """Σ zᵢ gᵢ over one shape's rows."""
    force = ZERO * multipliers[0]
    for i in range(len(multipliers)):
        if program.slacks[i].of_b == of_b:
            force += linear(program.slacks[i].gradient) * multipliers[i]
    return force


@kernel
def moved_meeting(
    program: Program,
    response: Response,
    frames: tuple[Frame, Frame],
    growths: tuple[Vec, Vec],
    tau_change: Dual,
) -> Meeting:
    """The solved meeting in duals, by the implicit function theorem.

    The parts' frames are duals. So are the changes of their sizes and of τ, whose values are zero.
    """
    changes, steps, zero = response.changes, response.steps, tau_change * 0.0
    changes.resize(len(program.slacks))
    response.multipliers.resize(len(changes))
    steps.resize(program.unknown_count)
    point, alpha = linear(program.unknowns), program.unknowns[ALPHA]
    for k in range(len(steps)):
        steps[k] = zero
    force_b = ZERO * zero
    for of_b in (False, True):
        frame, growth = frames[1 if of_b else 0], growths[1 if of_b else 0]
        local, force = (point - frame.origin) @ frame.axes, ZERO * zero
        for i in range(len(changes)):
            slack = program.slacks[i]
            if slack.of_b != of_b:
                continue
            changes[i] = zero
            for row in slack.row:
                along = row.along * (1.0 + dot(row.along_wrt_size, growth))
                reach = dot(row.reach_wrt_size, growth)
                if row.constant == 0.0:
                    steps[ALPHA] += reach * (row.growth * program.z[i])
                moved = dot(along, local) + reach * (row.constant or row.growth * alpha)
                changes[i] = value(moved) - moved
                force += along * program.z[i]
        force = frame.axes @ force
        for k in range(3):
            steps[k] += force[k] - value(force[k])
        if of_b:
            force_b = force
    unscale(program, changes)
    tau_share = tau_change / math.sqrt(program.tau)
    for i in range(len(changes)):
        if i < program.linear_count or (i - program.linear_count) % CONE_ROWS == 0:
            changes[i] += tau_share * program.slacks[i].drift
    respond(program, changes, steps)
    for i in range(len(changes)):
        response.multipliers[i] = changes[i]
    unscale(program, response.multipliers)
    return Meeting(
        (steps[ALPHA] + alpha) * program.cost,
        point + vec(steps[0], steps[1], steps[2]),
        force_b + force_on(program, response.multipliers, True),
    )
