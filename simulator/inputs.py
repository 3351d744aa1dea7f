"""Checking what a step, a rollout and a backward pass are given."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dasum

from geometry import checks
from geometry.checks import Array
from simulator.forward import Inputs
from simulator.layout import Layout
from simulator.trajectory import Trajectory

_FLOAT = np.dtype(np.float64)


def checked_cotangents(
    layout: Layout, run: Trajectory, cotangent: ArrayLike | None, body_cotangent: ArrayLike | None
) -> tuple[Array, Array | None]:
    def checked(name: str, given: ArrayLike | None, width: int) -> Array:
        shape = (*run.q.shape[:-2], width)
        array = checks.array(name, given, *dict.fromkeys([shape, shape[-2:]]), copy=False)
        return array if array.shape == shape else np.tile(array, (shape[0], 1, 1))

    width, on_bodies = layout.tangent_size, None
    if body_cotangent is not None:
        on_bodies = checked("body_cotangent", body_cotangent, layout.body_tangent_size)
        cotangent = np.zeros((len(run), width)) if cotangent is None else cotangent
    return checked("cotangent", cotangent, width), on_bodies


def checked_sequences(
    layout: Layout, controls: ArrayLike | None, wrenches: ArrayLike | None, steps: int | None
) -> tuple[Inputs, int]:
    length = None if steps is None else checks.count("steps", steps)
    checked: list[Array | None] = [None, None]
    for i, given in enumerate((controls, wrenches)):
        if given is not None:
            shape = (
                "T" if length is None else length,
                *(layout.control_shape, layout.velocity_shape)[i],
            )
            checked[i] = array = _checked_input(layout, ("controls", "wrenches")[i], given, shape)
            length = array.shape[-len(shape)]
    if length is None:
        raise ValueError("controls and steps are both missing: give one of them")
    return (checked[0], checked[1]), length


def checked_inputs(layout: Layout, u: ArrayLike | None, wrenches: ArrayLike | None) -> Inputs:
    shape, extra = layout.control_shape, None
    if wrenches is not None:
        extra = _checked_input(layout, "wrenches", wrenches, layout.velocity_shape)
    if u is None:
        return None, extra
    # The common case, in a fifth of the time.
    if type(u) is np.ndarray and u.shape == shape and u.dtype is _FLOAT and shape[0]:
        flat = u.ravel()  # a copy, unless it is contiguous
        if flat.base is not None and dasum(flat) < checks.LARGEST:
            return u, extra
    return _checked_input(layout, "u", u, shape), extra


def _checked_input(
    layout: Layout, name: str, given: ArrayLike, shape: tuple[int | str, ...]
) -> Array:
    try:
        return checks.array(name, given, shape, ("batch", *shape))
    except ValueError as error:
        if name == "wrenches" or not layout.jointed or "must have shape" not in str(error):
            raise
        motors = ", ".join(layout.motor_names[:10]) + ", …" * (len(layout.motor_names) > 10)
        raise ValueError(
            f"{error}: with joints, give one entry for each motor "
            f"({motors or 'there is none'}), and forces on bodies as wrenches"
        ) from None
