"""The algebra of the second-order cone  head >= |tail|,  for both interior-point solvers.

Follows Vandenberghe, "The CVXOPT linear and quadratic cone program solvers".
"""

from typing import NamedTuple

from geometry.algebra import Vec, dot, larger, norm, sqrt
from geometry.jit import inline


class Lorentz(NamedTuple):
    head: float
    tail: Vec

    def __add__(self, other: "Lorentz") -> "Lorentz":  # type: ignore[override]
        return Lorentz(self.head + other.head, self.tail + other.tail)

    def __sub__(self, other: "Lorentz") -> "Lorentz":
        return Lorentz(self.head - other.head, self.tail - other.tail)

    def __mul__(self, factor: float) -> "Lorentz":  # type: ignore[override]
        return Lorentz(self.head * factor, self.tail * factor)


Lorentz.TRACED = True  # type: ignore[attr-defined]


class Scaling(NamedTuple):
    """Nesterov and Todd's W with W z = W⁻¹ s: a hyperbolic rotation to `point`, times `gain`."""

    point: Lorentz
    gain: float


@inline
def inner(a: Lorentz, b: Lorentz) -> float:
    return a.head * b.head + dot(a.tail, b.tail)


@inline
def determinant(a: Lorentz) -> float:
    length = norm(a.tail)
    return (a.head - length) * (a.head + length)


@inline
def product(a: Lorentz, b: Lorentz) -> Lorentz:
    return Lorentz(inner(a, b), b.tail * a.head + a.tail * b.head)


@inline
def quotient(b: Lorentz, a: Lorentz) -> Lorentz:
    """The x with a ∘ x = b."""
    head = (a.head * b.head - dot(a.tail, b.tail)) / (a.head * a.head - dot(a.tail, a.tail))
    return Lorentz(head, (b.tail - a.tail * head) / a.head)


@inline
def scaling_of(s: Lorentz, z: Lorentz) -> Scaling:
    size_s, size_z = sqrt(determinant(s)), sqrt(determinant(z))
    s, z = s * (1.0 / size_s), z * (1.0 / size_z)
    tail = (s.tail - z.tail) / sqrt(2.0 + 2.0 * inner(s, z))
    return Scaling(Lorentz(sqrt(1.0 + dot(tail, tail)), tail), sqrt(size_s / size_z))


def _rotated(point: Lorentz, a: Lorentz) -> Lorentz:
    along = dot(point.tail, a.tail)
    tail = a.tail + point.tail * (a.head + along / (1.0 + point.head))
    return Lorentz(point.head * a.head + along, tail)


@inline
def scaled(w: Scaling, a: Lorentz) -> Lorentz:
    """W a"""
    return _rotated(w.point, a) * w.gain


@inline
def unscaled(w: Scaling, a: Lorentz) -> Lorentz:
    """W⁻¹ a"""
    return _rotated(Lorentz(w.point.head, -w.point.tail), a) * (1.0 / w.gain)


@inline
def inverse_step(a: Lorentz, change: Lorentz) -> float:
    """1 / (the longest step along `change` that stays in the cone), or 0 if all do."""
    size = 1.0 / sqrt(a.head * a.head - dot(a.tail, a.tail))
    relative = _rotated(Lorentz(a.head * size, a.tail * -size), change)
    return larger((norm(relative.tail) - relative.head) * size, 0.0)
