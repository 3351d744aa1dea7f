"""Rotations and their derivatives in NumPy, for any leading axes.

A turn is a rotation vector in world axes. SciPy's Rotation takes twenty times as long on the small
batches that a policy sees at every step.
"""

import numpy as np

from geometry.algebra import Quat, Vec, compose
from geometry.algebra import conjugate as conjugate_of
from geometry.checks import Array

_SMALL_ANGLE = 1e-3  # rad: below it the closed forms cancel, and their series are exact


def _entries(q: Quat) -> list[float]:
    return [q.w, *q.v]


# The kernels' formulas, tabulated on 1, i, j and k: term by term they would take a NumPy call each.
# a ⊗ b = (a[_PLACES] * _SIGNS) @ b
_BASIS = [Quat(w, Vec(*v)) for w, *v in np.eye(4)]
_PRODUCTS = np.array([[_entries(compose(a, b)) for b in _BASIS] for a in _BASIS])
_PLACES, _SIGNS = abs(_PRODUCTS).argmax(axis=0).T.copy(), _PRODUCTS.sum(axis=0).T.copy()
_CONJUGATE = np.sum([_entries(conjugate_of(q)) for q in _BASIS], axis=0)


def product(a: Array, b: Array) -> Array:
    return times(a[..., _PLACES] * _SIGNS, b)


def conjugate(quaternion: Array) -> Array:
    return quaternion * _CONJUGATE


def exponential(turn: Array) -> Array:
    """Its unit quaternion."""
    half = _length(turn) / 2
    return np.concatenate([np.cos(half), np.sinc(half / np.pi) / 2 * turn], axis=-1)


def between(quaternion: Array, origin: Array) -> Array:
    """The shortest turn from `origin` to this orientation."""
    change = product(quaternion, origin * _CONJUGATE)
    cosine, axis = change[..., :1], change[..., 1:]
    sine = _length(axis)
    angle = np.copysign(2 * np.arctan2(sine, abs(cosine)), cosine)
    return angle / np.where(sine > 0, sine, 1) * axis


def matrices(quaternion: Array) -> Array:
    """Of unit quaternions: `algebra.rotation` in matrix form, which takes fewer NumPy calls."""
    cross = skew(quaternion[..., 1:])
    return np.eye(3) + 2 * (quaternion[..., :1, None] * cross + cross @ cross)


def transformed(frame: Array, pose: Array) -> Array:
    """A (7,) pose that is given in a frame, as seen from outside that frame."""
    position = frame[..., :3] + times(matrices(frame[..., 3:]), pose[..., :3])
    return np.concatenate([position, product(frame[..., 3:], pose[..., 3:])], axis=-1)


def _length(vector: Array) -> Array:
    return np.sqrt((vector * vector).sum(axis=-1, keepdims=True))


def skew(vector: Array) -> Array:
    """The matrix of `vector × ·`."""
    result = np.zeros((*vector.shape, 3))
    result[..., (2, 0, 1), (1, 2, 0)] = vector
    return result - result.swapaxes(-1, -2)


def times(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def vjp(vector: Array, matrix: Array) -> Array:
    """The vector-Jacobian product."""
    return (vector[..., None, :] @ matrix)[..., 0, :]


def logarithm_jacobian(turn: Array) -> Array:
    """J in log(exp(dθ) exp(φ)) = φ + J dθ:  I − φ̂/2 + (1 − (a/2) cot(a/2)) φ̂²/a², a = |φ|."""
    angle, cross = _length(turn)[..., None], skew(turn)
    large = np.maximum(angle, _SMALL_ANGLE)
    exact = (1 - large / 2 / np.tan(large / 2)) / large**2
    weight = np.where(angle < large, 1 / 12 + angle**2 / 720, exact)
    return np.eye(3) - cross / 2 + weight * cross @ cross


def exponential_jacobian(turn: Array) -> Array:
    """J in exp(φ + dφ) = exp(J dφ) exp(φ):  I + (1 − cos a) φ̂/a² + (a − sin a) φ̂²/a³."""
    angle, cross = _length(turn)[..., None], skew(turn)
    large = np.maximum(angle, _SMALL_ANGLE)
    weight = np.where(angle < large, 1 / 6 - angle**2 / 120, (large - np.sin(large)) / large**3)
    return np.eye(3) + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * cross + weight * cross @ cross
