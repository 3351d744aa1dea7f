"""What the cone solver does between its steps when a shape is a large hull.

On the way down the central path, it adds the faces that its point is about to cross, as in a
cutting-plane method. From there it minimises the barrier of `near_faces` with a line search.
"""

import math

from geometry.algebra import ZERO, dot, linear, norm, six, vec, with_lane
from geometry.conic.cone_program import ALPHA, Program
from geometry.conic.near_faces import SOFT_REACH, admit_faces, find_faces, push
from geometry.jit import Six, kernel
from geometry.tolerances import ROUNDING

_BISECTIONS = 60
_OVERSHOOT = 0.2  # the slack that a crossed face is given, over the depth of the crossing


@kernel
def cut(program: Program) -> bool:
    """Add each hull's nearest face if it is twice as near as those known. False if none is."""
    slacks, s, z, known = program.slacks, program.s, program.z, program.linear_count
    rise = 0.0  # of α, which puts the point well inside the new faces
    program.near.resize(0)
    for hull in range(len(program.hulls)):
        least, count = math.inf, len(program.near)
        for i in range(known):
            if slacks[i].of_b == program.hulls[hull].of_b:
                least = min(least, s[i] / slacks[i].gradient[ALPHA])
        find_faces(program, hull, program.unknowns, 0.5 * least, True)
        for found in program.near.part(count, len(program.near)):
            rise = max(rise, max(least, -_OVERSHOOT * found.s) - found.s)
    if len(program.near) == 0:
        return False
    products = rise * program.cost
    for i in range(len(s)):
        products += s[i] * z[i]
    admit_faces(program, known)
    program.unknowns += six(ZERO, vec(rise, 0.0, 0.0))
    for i in range(len(s)):
        s[i] += rise * slacks[i].gradient[ALPHA]
    for i in range(known, program.linear_count):
        z[i] = products / (len(s) * s[i])
    return True


@kernel
def gather(program: Program, unknowns: Six) -> bool:
    """List the faces in reach of these unknowns. False if they lie outside a hull."""
    program.near.resize(0)
    for hull in range(len(program.hulls)):
        if not find_faces(program, hull, unknowns, SOFT_REACH * program.tau, False):
            return False
    return True


@kernel
def step_length(program: Program) -> tuple[float, float]:
    """Of Newton's step in the barrier's own norm, and the most that rounding explains."""
    length, noise = 0.0, 0.0
    for change in program.changes:
        length += change * change
    distance, alpha = norm(linear(program.unknowns)), abs(program.unknowns[ALPHA])
    for hull in program.hulls:
        distance += norm(hull.frame.origin)
    softness = program.weights[0] + program.weights[1] + program.weights[2]
    for i in range(program.first_face, program.linear_count):
        slope = norm(linear(program.slacks[i].gradient))
        of_s, of_force = program.slacks[i].weight * (slope * distance + alpha), slope * program.z[i]
        noise += of_s * of_s + of_force * of_force * softness
    noise = math.sqrt(noise / program.tau)
    for i in range(program.linear_count, len(program.slacks)):  # a cone's s·z cancels down to τ
        noise += abs(program.s[i] * program.z[i]) / program.tau
    return math.sqrt(length / program.tau), ROUNDING * noise


@kernel
def line_search(program: Program, longest: float) -> float:
    """A step after which the barrier's slope is at most half as steep. Gathers the faces there.

    A face out of reach has no stiffness, so Newton's step can run into it. The other rows count as
    the springs that the step took them for.
    """
    change = six(ZERO, ZERO)
    for k in range(len(program.steps)):
        change = with_lane(change, k, program.steps[k])
    descent, springs, pushes = 0.0, 0.0, 0.0
    for i in range(len(program.slacks)):
        scaled = program.aims[i] - program.changes[i]
        square = scaled * scaled
        descent += square
        if program.first_face <= i < program.linear_count:
            along = linear(program.slacks[i].gradient)
            pushes += program.z[i] * (dot(along, linear(change)) + change[ALPHA])
        else:
            springs += square
    low, high, step = 0.0, longest, longest
    for left in range(_BISECTIONS, -1, -1):
        slope = math.inf
        if gather(program, program.unknowns + change * step):
            slope = pushes + step * springs - descent
            for found in program.near:
                row, axes = found.row[0], program.hulls[found.hull].frame.axes
                z = push(found.s, row.reach + SOFT_REACH * program.tau, program.tau)
                slope -= z * (dot(axes @ row.along, linear(change)) + change[ALPHA])
        if slope > 0.5 * descent:
            high = step
        elif slope < -0.5 * descent and step < longest:
            low = step
        else:
            break
        if left > 0:
            step = 0.5 * (low + high) if left > 1 else low  # the last try is known to be inside
    return step
