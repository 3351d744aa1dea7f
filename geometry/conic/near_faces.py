"""The barrier of a large hull, and the search for the few faces that it involves.

A face with slack s, in units of α, pushes with

    z = (τ / s) (1 − s / r)³   for s < r,   and not at all beyond,     r = reach + SOFT_REACH τ.

This is the log barrier near the face. It is convex, and z has two continuous derivatives, so α has
too as faces come and go. A face's own `reach` spans its neighbours, so that a point which slides
along an edge or over a face feels where that ends, as it does under the log barrier. Six rows of a
loose box keep the plain log barrier, which makes the solution unique whatever is in reach.
"""

import math

from geometry.algebra import linear
from geometry.conic.cone_program import ALPHA, Program, pose_row, resize_rows
from geometry.jit import Six, inline, kernel
from geometry.shapes.convex import LANES, least_slacks

SOFT_REACH = 16.0  # in τ, of which the slack of a face that bears load is a few
_TINY = 1e-10  # a face that has just left its reach needs a weight, as ds is dŝ over it


@inline
def push(s: float, r: float, tau: float) -> float:
    """z, for s <= r."""
    left = 1.0 - s / r
    return tau / s * left * left * left


@kernel
def taper(program: Program) -> None:
    """Give the faces their z, the weight √(−dz/ds), and the factors of their derivatives."""
    tau = program.tau
    for i in range(program.first_face, program.linear_count):
        slack, s = program.slacks[i], program.s[i]
        r = slack.row[0].reach + SOFT_REACH * tau
        x = min(s / r, 1.0)
        left, root = max(1.0 - x, _TINY), math.sqrt(1.0 + 2.0 * x)
        program.z[i] = push(s, max(r, s), tau)
        slack.weight = math.sqrt(tau) * left * root / s
        slack.bend = (1.0 + x + x * x) / (left * left * root * root * root)
        slack.drift = left * (left + 3.0 * x * SOFT_REACH * tau / r) / root


@kernel
def find_faces(program: Program, which: int, unknowns: Six, limit: float, nearest: bool) -> bool:
    """Add to `near` all of a hull's faces whose slack is below their reach plus `limit`, or give up
    with False at one that has none. If `nearest`, add only the face of least slack below `limit`.
    """
    hull, pending, near = program.hulls[which], program.pending, program.near
    point, alpha = (linear(unknowns) - hull.frame.origin) @ hull.frame.axes, unknowns[ALPHA]
    known, top = len(near), 1
    pending.resize(1)
    pending[0].cluster, pending[0].least = 0, -math.inf
    while top > 0:
        top -= 1
        if pending[top].least >= limit:
            continue
        cluster, bottom = hull.clusters[pending[top].cluster], top
        slacks = least_slacks(cluster, point)
        bounds = slacks if nearest else slacks - cluster.reach
        for lane in range(LANES):
            index, bound = cluster.first + lane, bounds[lane] + alpha
            if not bound < limit:
                continue
            if len(cluster.spreads) > 0:
                pending.resize(top + 1)
                at, top = top, top + 1
                if nearest and at > bottom and pending[at - 1].least < bound:
                    pending[at], at = pending[at - 1], at - 1  # the most promising stays on top
                pending[at].cluster, pending[at].least = index, bound
                continue
            s = slacks[lane] + alpha
            if nearest:
                limit = s
                near.resize(known)
            elif s <= 0.0:
                return False
            found = near.extend()
            found.hull, found.row, found.s = which, hull.faces.part(index, index + 1), s
    return True


@kernel
def admit_faces(program: Program, first: int) -> None:
    """Make those in `near` the linear rows from `first` on. Their z is left to the caller."""
    slacks, s, z = program.slacks, program.s, program.z
    old, new = program.linear_count, first + len(program.near)
    conic = len(slacks) - old
    resize_rows(program, max(old, new) + conic)
    for k in range(conic):  # the cones' rows stay last
        j = conic - 1 - k if new > old else k
        slacks[new + j], s[new + j], z[new + j] = slacks[old + j], s[old + j], z[old + j]
    resize_rows(program, new + conic)
    program.linear_count = new
    for i in range(first, new):
        found = program.near[i - first]
        hull, s[i] = program.hulls[found.hull], found.s
        pose_row(slacks[i], found.row, hull.frame, hull.of_b)
