"""The law of a scalar row: an impulse within bounds resists the velocity  w = u + P / k.

A limit has a lower bound of 0, dry friction and a servo have two bounds, and a coupling and a loop
have none. Smoothed, a limit obeys  P w = σ  as a contact does, and friction  P = −F w / √(w² + ε²).
"""

import math

from geometry.algebra import ZERO, six, total
from geometry.jit import Span, kernel
from geometry.tree import NONE
from integrators.solver.island import Island, JointRow, Node
from integrators.tolerances import LOAD_SHARE

_CREEP_ITERATIONS = 60


@kernel
def _project(row: JointRow, trial: float, mass: float, stiffness: float) -> tuple[float, float]:
    """The (P, w) on the law with  P − mass w = trial.  Also linearises the law there."""
    if row.barrier > 0.0:
        greater = 0.5 * (abs(trial) + math.sqrt(trial * trial + 4.0 * mass * row.barrier))
        impulse = greater if trial > 0.0 else mass * row.barrier / greater
        row.slope = impulse / (row.barrier / impulse + impulse / stiffness)
        row.wrt_smoothing = row.slope / impulse
        return impulse, row.barrier / impulse
    if row.creep > 0.0:
        slip = _slip(abs(trial), row.upper, row.creep, mass) * -math.copysign(1.0, trial)
        speed = math.sqrt(slip * slip + row.creep * row.creep)
        give = 1.0 / (1.0 + row.upper * row.creep**2 / speed**3 / stiffness)
        row.slope, row.wrt_smoothing = (
            give * row.upper * row.creep**2 / speed**3,
            -give * slip / speed,
        )
        return -row.upper * slip / speed, slip
    impulse = min(max(trial, row.lower), row.upper)
    inside = row.lower <= trial <= row.upper and row.lower < row.upper
    row.slope, row.wrt_smoothing = (
        stiffness if inside else 0.0,
        0.0 if inside else math.copysign(1.0, trial),
    )
    return impulse, (impulse - trial) / mass


@kernel
def _slip(trial: float, bound: float, creep: float, mass: float) -> float:
    """The w with  bound w / √(w² + creep²) + mass w = trial.  Newton's method climbs to it."""
    slip = max((trial - bound) / mass, 0.0)
    for _ in range(_CREEP_ITERATIONS):
        speed = math.sqrt(slip * slip + creep * creep)
        step = (trial - bound * slip / speed - mass * slip) / (bound * creep**2 / speed**3 + mass)
        slip += step
        if step <= 1e-9 * slip:
            break
    return slip


@kernel
def row_velocity(nodes: Span[Node], row: JointRow) -> float:
    """u"""
    product = six(ZERO, ZERO)
    for term in row.terms:
        if row.on_joints:
            product += term.jacobian * nodes[term.node].member[0].joint_change
        elif term.node != NONE:
            product += term.jacobian * nodes[term.node].change
    return row.base + total(product)


@kernel
def row_step(nodes: Span[Node], row: JointRow) -> float:
    """J dΔ"""
    product = six(ZERO, ZERO)
    for term in row.terms:
        if row.on_joints:
            product += term.jacobian * nodes[term.node].member[0].joint_step
        elif term.node != NONE:
            product += term.jacobian * nodes[term.node].step
    return total(product)


@kernel
def push_joint_row(nodes: Span[Node], row: JointRow, impulse: float) -> None:
    for term in row.terms:
        if row.on_joints:
            nodes[term.node].member[0].joint_step += term.jacobian * impulse
        elif term.node != NONE:
            nodes[term.node].step += term.jacobian * impulse


@kernel
def linearise_joint_row(island: Island, row: JointRow, u: float, damping: float) -> float:
    """As `law.linearise_row`."""
    impulse, stiffness = row.impulse, row.stiffness
    mass, carried = min(row.mass, stiffness), abs(impulse) * row.length / island.speed
    yielding = min(stiffness, (row.mass + carried) / damping) if damping > 0.0 else stiffness
    row.lawful, slack = _project(row, impulse - (u + impulse / stiffness) * mass, mass, yielding)
    row.excess = u + row.lawful / stiffness - slack
    row.offset = row.lawful - row.slope * row.excess
    return abs(impulse - row.lawful) * row.length / (row.mass + LOAD_SHARE * carried)
