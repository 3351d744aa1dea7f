"""The step and the rollout as differentiable JAX operations."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry.extras import require_extra
from simulator.bridges.operation import FIRST_ORDER_ONLY, Operation, named_inputs
from simulator.simulator import Simulator

require_extra("jax", "simulator.jax", "jax")

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
from jax.lax import bitcast_convert_type  # noqa: E402

__all__ = ["rollout", "step"]


def step(
    sim: Simulator,
    q: ArrayLike,
    v: ArrayLike,
    u: ArrayLike | None = None,
    *,
    joint_q: ArrayLike | None = None,
    joint_v: ArrayLike | None = None,
    wrenches: ArrayLike | None = None,
    smoothing: float | None = None,
    **parameters: ArrayLike,
) -> tuple[jax.Array, ...]:
    """`Simulator.step` as a differentiable operation. The leading axes of all arrays broadcast.

    The work is in float64 on the CPU, and a batch or a `vmap` is one call on all cores. Under
    `jit`, `sim` and `smoothing` are static. JAX wraps an error that arises in the run, such as an
    overflow, in one of its own.

    Args:
        sim: A simulator without a batch of parameters.
        q: (..., n, 7) poses. The links' rows are ignored. Gradients are with respect to all four
            entries of a quaternion.
        v: (..., n, 6) velocities (m/s, then rad/s). The links' rows are ignored.
        u: The control: (..., n, 6), or with joints (..., motors). By default 0.
        joint_q: With joints it is needed, shaped as in a `State` (rad or m).
        joint_v: The same, for the joints' rates (rad/s or m/s).
        wrenches: (..., n, 6) forces (N) and torques (N m), in either kind of world.
        smoothing: It smooths only the derivatives (m), as in `Simulator.backward`.
        **parameters: Other values for fields of `sim.parameters`, which gradients then reach.

    Returns:
        The tuple `(q, v)` one `dt` later, or with joints `(q, v, joint_q, joint_v)`. They have the
        type of the given state.

    Raises:
        ValueError: A shape does not fit, a parameter is unknown, or joint values are missing.
        FloatingPointError: The state or a gradient overflows.
        NotImplementedError: A second derivative or forward mode is asked for.

    Warns:
        ContactWarning: A step took the fallback or has a wedged body, or a gradient goes through
            such a step.
    """
    given = named_inputs(q, v, parameters, joint_q=joint_q, joint_v=joint_v, u=u, wrenches=wrenches)
    return _simulate(sim, given, 1, smoothing, True)


def rollout(
    sim: Simulator,
    q: ArrayLike,
    v: ArrayLike,
    controls: ArrayLike | None = None,
    *,
    joint_q: ArrayLike | None = None,
    joint_v: ArrayLike | None = None,
    wrenches: ArrayLike | None = None,
    steps: int | None = None,
    smoothing: float | None = None,
    **parameters: ArrayLike,
) -> tuple[jax.Array, ...]:
    """`Simulator.rollout` as a differentiable operation. It is faster than a loop of `step`.

    It broadcasts, raises and warns as `step` does. Under `jit`, `steps` is static too.

    Args:
        sim: A simulator without a batch of parameters.
        q: (..., n, 7) the first poses.
        v: (..., n, 6) the first velocities (m/s, then rad/s).
        controls: A `u` for each step: (..., T, n, 6), or with joints (..., T, motors).
        joint_q: With joints, their first coordinates (rad or m).
        joint_v: With joints, their first rates (rad/s or m/s).
        wrenches: (..., T, n, 6) forces (N) and torques (N m).
        steps: T. It is needed only without `controls` and `wrenches`.
        smoothing: It smooths only the derivatives (m), as in `Simulator.backward`.
        **parameters: Other values for fields of `sim.parameters`, which gradients then reach.

    Returns:
        The arrays of `step`, with an axis of T + 1 states after the leading ones.
    """
    given = named_inputs(
        q, v, parameters, joint_q=joint_q, joint_v=joint_v, controls=controls, wrenches=wrenches
    )
    return _simulate(sim, given, steps, smoothing, False)


def _simulate(
    sim: Simulator, given: dict[str, Any], steps: int | None, smoothing: float | None, once: bool
) -> tuple[jax.Array, ...]:
    inputs = {name: _array(name, value) for name, value in given.items()}
    shapes = {name: x.shape for name, x in inputs.items()}
    operation = Operation(sim, shapes, steps, smoothing, once)
    return tuple(_compiled(operation, *map(jnp.broadcast_to, inputs.values(), operation.shapes)))


def _array(name: str, value: Any) -> jax.Array:
    """In a floating type that NumPy has."""
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if jnp.iscomplexobj(array):
        raise ValueError(f"{name} must be real numbers, not {array.dtype}")
    return array.astype(jnp.promote_types(jnp.result_type(array, float), jnp.float32))


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def _rollout(operation: Operation, *inputs: jax.Array) -> list[jax.Array]:
    state = inputs[: len(operation.result_shapes)]
    dtype = jnp.result_type(*state)  # which a `scan` must get back
    results = [jax.ShapeDtypeStruct(shape, dtype) for shape in operation.result_shapes]
    return _in_numpy(partial(operation.forward, dtype), results, *inputs)


def _rollout_and_inputs(operation: Operation, *inputs: jax.Array) -> tuple[list, tuple]:
    return _rollout.fun(operation, *inputs), inputs


def _vjp(operation: Operation, inputs: tuple, cotangents: list) -> tuple[jax.Array, ...]:
    results = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in inputs]
    return tuple(_in_numpy(operation.backward, results, *cotangents, *inputs))


_rollout.defvjp(_rollout_and_inputs, _vjp)
# Outside a `jit`, JAX would otherwise compile and keep a new program at every call.
_compiled = jax.jit(_rollout, static_argnums=0)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _in_numpy(
    function: Callable[..., list[NDArray]], results: Sequence[Any], *inputs: jax.Array
) -> list[jax.Array]:
    """Numbers cross as 32-bit words, along one more axis.

    A callback may run on a thread that `with jax.enable_x64()` does not reach, where JAX would
    round every float64.
    """
    dtypes = [x.dtype for x in inputs]

    def call(*words: jax.Array) -> list[NDArray]:
        arrays = (np.asarray(w).view(t)[..., 0] for w, t in zip(words, dtypes, strict=True))
        return [array[..., None].view(np.uint32) for array in function(*arrays)]

    sent = [bitcast_convert_type(x, np.uint32).reshape(_in_words(x).shape) for x in inputs]
    # A `vmap` is one call, with its axis first in every input and result.
    found = jax.pure_callback(call, [*map(_in_words, results)], *sent, vmap_method="broadcast_all")
    return [
        bitcast_convert_type(words, result.dtype).reshape(result.shape)
        for words, result in zip(found, results, strict=True)
    ]


def _in_words(array: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((*array.shape, array.dtype.itemsize // 4), np.uint32)


@_in_numpy.defjvp
def _refuse(*arguments: Any) -> NoReturn:
    raise NotImplementedError(FIRST_ORDER_ONLY)
