"""Where two ellipses touch. Points and directions are complex numbers."""

import math
from typing import NamedTuple

from numba import njit

_ROOT = 1e-13  # rad: how well a normal is found
_ROOT_STEPS = 100


class Ellipse(NamedTuple):
    """With xx, xy and yy of S, where √(nᵀSn) is its support. For a point they are 0."""

    centre: complex
    xx: float
    xy: float
    yy: float


class Contact(NamedTuple):
    gap: float
    point: complex  # on the first part. That on the second is `gap` along the normal.
    normal: complex  # from the first part to the second


@njit
def dot(u: complex, v: complex) -> float:
    return u.real * v.real + u.imag * v.imag


@njit
def unit(v: complex) -> complex:
    length = math.sqrt(dot(v, v))
    return v * (1 / length) if length > 0 else 1 + 0j


@njit
def disc(centre: complex, radius: float) -> Ellipse:
    return Ellipse(centre, radius**2, 0.0, radius**2)


@njit
def farthest(e: Ellipse, n: complex) -> complex:
    """Its point that is farthest in the direction n."""
    if e.xx == 0:
        return e.centre
    stretched = complex(e.xx * n.real + e.xy * n.imag, e.xy * n.real + e.yy * n.imag)
    return e.centre + stretched * (1 / math.sqrt(dot(n, stretched)))


@njit
def between_ellipses(a: Ellipse, b: Ellipse) -> Contact:
    """The first may be a point."""
    normal = _normal(a, b)
    point = farthest(a, normal)
    return Contact(dot(normal, farthest(b, -normal) - point), point, normal)


@njit
def _form(e: Ellipse, u: complex, v: complex) -> float:
    return u.real * (e.xx * v.real + e.xy * v.imag) + u.imag * (e.xy * v.real + e.yy * v.imag)


@njit
def _normal(a: Ellipse, b: Ellipse) -> complex:
    """That of both, once scaled to touch. From one centre to the other is along d.

    Among n = d + s d⊥ it has the least sum of supports. That sum is convex in s, and least between
    the places where its two terms are.
    """
    d = unit(b.centre - a.centre)
    across = 1j * d
    at, bt = _form(a, across, across), _form(b, across, across)
    sb = -_form(b, d, across) / bt
    if at == 0:
        return unit(d + sb * across)
    sa = -_form(a, d, across) / at
    low, high, s = min(sa, sb), max(sa, sb), (sa + sb) / 2
    for _ in range(_ROOT_STEPS):
        n = d + s * across
        ha, hb = math.sqrt(_form(a, n, n)), math.sqrt(_form(b, n, n))
        ga, gb = at * (s - sa) / ha, bt * (s - sb) / hb
        step = (ga + gb) / ((at - ga**2) / ha + (bt - gb**2) / hb)
        if min(abs(step), high - low) <= _ROOT * (1 + s**2):
            break
        low, high = (low, s) if step > 0 else (s, high)
        s = s - step if low < s - step < high else (low + high) / 2
    return unit(d + s * across)
