"""Turning what users pass into checked numbers and arrays. Every error names the argument."""

import math
import reprlib
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[np.float64]

# Far beyond any physical model, and small enough that a product of several stays finite.
LARGEST, SMALLEST = 1e30, 1e-30


def number(name: str, value: Any, low: float = -LARGEST, high: float = LARGEST) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not real or not -math.inf < value < math.inf:
        raise ValueError(f"{name} must be a finite number, not {reprlib.repr(value)}")
    if value < low:
        raise ValueError(f"{name} must be at least {low:g}, not {reprlib.repr(value)}")
    if value > high:
        raise ValueError(f"{name} must be at most {high:g}, not {reprlib.repr(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number(name, value, SMALLEST)


def count(name: str, value: Any, low: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def pair(function: str, result: Any) -> tuple[Any, Any]:
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise ValueError(f"{function} must return a pair, not {reprlib.repr(result)}")
    return result[0], result[1]


def array(name: str, value: Any, *shapes: tuple[int | str, ...], copy: bool = True) -> Array:
    """Finite C-contiguous floats in one of these shapes. A letter stands for any length."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "fiuO" or value is None:
            raise TypeError
        result = np.array(given, np.float64, order="C", copy=copy or None)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{name} must be real numbers of shape {_wanted(shapes)}, not {reprlib.repr(value)}"
        ) from None
    if not any(_fits(result.shape, shape) for shape in shapes):
        raise ValueError(f"{name} must have shape {_wanted(shapes)}, not {result.shape}")
    if result.size and not -LARGEST <= result.min() <= result.max() <= LARGEST:
        index = np.argwhere(~(abs(result) <= LARGEST))[0].tolist()
        raise ValueError(
            f"{name}{index} is {result[tuple(index)]}: it must be finite, and within ±{LARGEST:g}"
        )
    return result


def bounds(name: str, value: Any, length: int) -> tuple[Array, Array]:
    """The (length,) least and greatest values, from a pair of numbers or of rows. None is open."""
    if value is None:
        value = -math.inf, math.inf
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"{name} must be a pair (lower, upper), not {reprlib.repr(value)}")
    ends = []
    for end in value:
        try:
            endless = np.isinf(end)
        except (TypeError, ValueError):
            endless = np.False_
        given = array(name, np.where(endless, 0, end) if endless.any() else end, (), (length,))
        ends.append(np.broadcast_to(np.where(endless, end, given), length).astype(float))
    lower, upper = ends
    if (empty := (lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
        i = empty.argmax()
        raise ValueError(
            f"{name} runs from {lower[i]:g} to {upper[i]:g} at entry {i}: swap or widen them"
        )
    return lower, upper


def _fits(found: tuple[int, ...], shape: tuple[int | str, ...]) -> bool:
    return len(found) == len(shape) and all(
        isinstance(wanted, str) or length == wanted
        for length, wanted in zip(found, shape, strict=True)
    )


def _wanted(shapes: tuple[tuple[int | str, ...], ...]) -> str:
    return " or ".join(str(shape).replace("'", "") for shape in shapes)


def orientation(name: str, value: Any) -> Array:
    """A unit quaternion, from one of any length but zero."""
    quaternion = array(name, value, (4,))
    return quaternion / _lengths(name, quaternion)


def poses(name: str, value: Any, *shapes: tuple[int | str, ...]) -> Array:
    """A copy with unit quaternions. Those that are unit to rounding keep their bits."""
    result = array(name, value, *(shapes or [(7,)]))
    lengths = _lengths(name, result[..., 3:])
    if (off := abs(lengths - 1) > 1e-14).any():
        result[..., 3:] /= np.where(off, lengths, 1.0)[..., None]
    return result


def _lengths(name: str, quaternions: Array) -> Array:
    lengths: Array = np.sqrt(np.einsum("...i,...i", quaternions, quaternions))
    if (lengths < SMALLEST).any():
        place = np.argwhere(lengths < SMALLEST)[0].tolist() or ""
        raise ValueError(f"{name}{place} has a zero quaternion: no rotation is (1, 0, 0, 0)")
    return lengths


def frozen(values: Any, dtype: DTypeLike = np.float64) -> NDArray:
    result = np.array(values, dtype, order="C")
    result.flags.writeable = False
    return result
