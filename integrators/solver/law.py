"""The contact law: no pulling, no overlap, and Coulomb's friction in its round cone.

With the impulse P = (λ, β), the velocity with its compliance (w, s) = u + P / stiffness, and the
cone product ∘:

    λ w = σ          (μ λ, β) ∘ (η, s) = σₜ e          η free

σ = 0 is hard contact. Since η is free and not tied to w, a sliding body does not lift off.
"""

from geometry.algebra import (
    X_AXIS,
    Y_AXIS,
    Z_AXIS,
    ZERO,
    Mat,
    Vec,
    absolute,
    dot,
    largest,
    norm,
    sqrt,
)
from geometry.jit import inline, kernel
from integrators.solver.island import Island, Row
from integrators.tolerances import FRICTION_BARRIER, LOAD_SHARE

_SLIP_ITERATIONS = 60


@inline
def tangential(v: Vec) -> Vec:
    return Vec(0.0, v.y, v.z)


@inline
def stiffness_matrix(normal: float, drag: Vec, heading: Vec, along: float, across: float) -> Mat:
    """`drag` is dβ/dλ, and the tangential part has these values along and across a unit heading."""
    extra = heading * (along - across)
    return Mat(
        (X_AXIS + drag) * normal,
        Y_AXIS * across + extra * heading.y,
        Z_AXIS * across + extra * heading.z,
    )


@kernel
def linearise_row(island: Island, row: Row, u: Vec, damping: float) -> float:
    """Model a contact at the law's nearest point. Returns its error as a speed."""
    impulse, stiffness, compliance = row.impulse, island.stiffness, 1.0 / island.stiffness
    trial = impulse - (u + impulse * compliance) * row.mass
    if trial.x < 0.0 and row.barrier == 0.0 == dot(impulse, impulse):  # open, as most are
        row.law.stiffness = Mat(ZERO, ZERO, ZERO)
        row.lawful = row.excess = row.offset = ZERO
        return 0.0
    carried = max(impulse.x, 0.0) / island.speed  # a light body can carry a heavy one
    yielding = min(stiffness, (row.mass + carried) / damping) if damping > 0.0 else stiffness
    row.lawful, slack = project(row, trial, yielding)
    row.excess = u + row.lawful * compliance - slack
    row.offset = row.lawful - row.law.stiffness @ row.excess
    return largest(absolute(impulse - row.lawful)) / (row.mass + LOAD_SHARE * carried)


@kernel
def project(row: Row, trial: Vec, stiffness: float) -> tuple[Vec, Vec]:
    """The (P, (w, s)) on the law with P − mass (w, s) = trial. Also linearises the law there."""
    mass, barrier, law = row.mass, row.barrier, row.law
    law.wrt_friction = law.wrt_barrier = ZERO
    if barrier == 0.0 and trial.x < 0.0:
        law.stiffness = Mat(ZERO, ZERO, ZERO)
        return ZERO, trial / -mass
    pressure, gap, normal = trial.x, 0.0, stiffness
    if barrier > 0.0:
        greater = 0.5 * (abs(trial.x) + sqrt(trial.x * trial.x + 4.0 * mass * barrier))
        pressure = greater if trial.x > 0.0 else mass * barrier / greater
        gap = barrier / pressure
        normal = pressure / (gap + pressure / stiffness)
        law.wrt_barrier = X_AXIS * (normal / pressure)

    bound, sideways = row.friction * pressure, tangential(trial)
    length = norm(sideways)
    if row.friction == 0.0:
        law.stiffness = Mat(X_AXIS * normal, ZERO, ZERO)
        return X_AXIS * pressure, X_AXIS * gap - sideways / mass
    if barrier == 0.0 and length <= bound:
        law.stiffness = Mat(X_AXIS * normal, Y_AXIS * stiffness, Z_AXIS * stiffness)
        return trial, ZERO

    # β = −μ λ s / η,  where  η (η − creep) = |s|².
    creep = FRICTION_BARRIER * barrier / bound if barrier > 0.0 else 0.0
    slip = _slip(length, bound, creep, mass)
    direction = sideways / (bound + mass * slip)
    along = bound / slip * creep / (2.0 * slip - creep)
    give = 1.0 / (1.0 + along / stiffness)
    wrt_bound = direction * (give * 2.0 * slip / (2.0 * slip - creep))
    heading = sideways / length if length > 0.0 else ZERO
    across = bound / (slip + bound / stiffness)
    drag = wrt_bound * row.friction
    law.stiffness = stiffness_matrix(normal, drag, heading, along * give, across)
    law.wrt_friction = wrt_bound * pressure
    law.wrt_barrier += drag * law.wrt_barrier.x
    law.wrt_barrier -= direction * (give * FRICTION_BARRIER / (2.0 * slip - creep))
    return X_AXIS * pressure + direction * bound, X_AXIS * gap - direction * slip


@kernel
def _slip(length: float, bound: float, creep: float, mass: float) -> float:
    """The η with  creep/η + (length / (bound + mass η))² = 1. Newton's method climbs to it."""
    slip = max(creep, (length - bound) / mass)
    for _ in range(_SLIP_ITERATIONS if creep > 0.0 else 0):
        inverse = 1.0 / (bound + mass * slip)
        share = (length * inverse) ** 2
        step = (creep / slip + share - 1.0) / (creep / (slip * slip) + 2.0 * mass * share * inverse)
        slip += step
        if step <= 1e-9 * slip:
            break
    return slip
