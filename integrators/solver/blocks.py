"""6×6 matrices with a column to a register."""

from typing import NamedTuple

from geometry.algebra import IDENTITY, ZERO, Mat, Vec, six, total
from geometry.jit import Six, inline


class Block(NamedTuple):
    c0: Six
    c1: Six
    c2: Six
    c3: Six
    c4: Six
    c5: Six

    def __add__(self, other: "Block") -> "Block":  # type: ignore[override]
        return Block(*(a + b for a, b in zip(self, other, strict=True)))

    def __sub__(self, other: "Block") -> "Block":
        return Block(*(a - b for a, b in zip(self, other, strict=True)))


Block.TRACED = True  # type: ignore[attr-defined]


class Jacobian(NamedTuple):
    """Three rows, which take a body's velocity to that of a contact in its own frame."""

    x: Six
    y: Six
    z: Six


@inline
def zero_block() -> Block:
    return Block(*[six(ZERO, ZERO)] * 6)


@inline
def identity_block() -> Block:
    return Block(*(six(axis, ZERO) for axis in IDENTITY), *(six(ZERO, axis) for axis in IDENTITY))


@inline
def mass_block(mass: float, inertia: Mat, unlocked: Six, retention: Six) -> Block:
    """Damping makes a body harder to move. A locked axis keeps only a 1 on the diagonal."""
    columns = [six(axis * mass, ZERO) for axis in IDENTITY] + [six(ZERO, c) for c in inertia]
    masked = (column * unlocked * (unlocked[i] / retention[i]) for i, column in enumerate(columns))
    return Block(*(c.with_lane(i, c[i] + (1.0 - unlocked[i])) for i, c in enumerate(masked)))


@inline
def apply(block: Block, x: Six) -> Six:
    terms = [column * x[i] for i, column in enumerate(block)]
    return (terms[0] + terms[1] + terms[2]) + (terms[3] + terms[4] + terms[5])


@inline
def multiply(a: Block, b: Block) -> Block:
    return Block(*(apply(a, column) for column in b))


@inline
def decompose(block: Block) -> Block:
    """L and U in one block, with the diagonal inverted. Mass on the diagonal spares pivoting."""
    columns = list(block)
    for k in range(6):
        inverse = 1.0 / columns[k][k]
        below = columns[k].only(range(k + 1, 6)) * inverse
        for j in range(k + 1, 6):
            columns[j] = columns[j] - below * columns[j][k]
        columns[k] = (columns[k].only(range(k)) + below).with_lane(k, inverse)
    return Block(*columns)


@inline
def divide(factors: Block, x: Six) -> Six:
    """By substitution: an explicit inverse would put the rounding of stiff rows into soft ones."""
    for k in range(5):
        x = x - factors[k].only(range(k + 1, 6)) * x[k]
    for k in reversed(range(6)):
        solved = x[k] * factors[k][k]
        x = (x - factors[k].only(range(k)) * solved).with_lane(k, solved)
    return x


@inline
def divide_block(factors: Block, block: Block) -> Block:
    return Block(*(divide(factors, column) for column in block))


@inline
def wrench_of(jacobian: Jacobian, impulse: Vec) -> Six:
    return jacobian.x * impulse.x + jacobian.y * impulse.y + jacobian.z * impulse.z


@inline
def weighted(stiffness: Mat, jacobian: Jacobian) -> Jacobian:
    """D J"""
    return Jacobian(*(wrench_of(jacobian, Vec(*row)) for row in zip(*stiffness, strict=True)))


@inline
def coupling(left: Jacobian, right: Jacobian) -> Block:
    """leftᵀ right"""
    return Block(*(wrench_of(left, Vec(*(row[i] for row in right))) for i in range(6)))


@inline
def head(x: Six) -> Six:
    return x.only(range(3))


@inline
def tail(x: Six) -> Six:
    return x.only(range(3, 6))


@inline
def outer(left: Six, right: Six) -> Block:
    return Block(*(left * right[i] for i in range(6)))


@inline
def diagonal_block(diagonal: Six) -> Block:
    return Block(*(diagonal.only(range(i, i + 1)) for i in range(6)))


@inline
def masked_block(block: Block, unlocked: Six) -> Block:
    """A locked axis keeps only a 1 on the diagonal."""
    masked = (column * unlocked * unlocked[i] for i, column in enumerate(block))
    return Block(*(c.with_lane(i, c[i] + (1.0 - unlocked[i])) for i, c in enumerate(masked)))


@inline
def apply_transposed(block: Block, x: Six) -> Six:
    sums = [total(column * x) for column in block]
    return six(Vec(*sums[:3]), Vec(*sums[3:]))
