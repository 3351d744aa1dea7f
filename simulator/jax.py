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
    """The poses (..., n, 7) and velocities (..., n, 6) one `dt` later, under u (..., n, 6).

    With joints, u has an entry for each motor. `joint_q` and `joint_v` are then needed too, and
    follow q and v in the result. `wrenches` is (..., n, 6) in either kind of world.

    Leading axes broadcast. `parameters` are fields of `sim.parameters`, and `smoothing` is as in
    `Simulator.backward`. Under `jit`, `sim` and `smoothing` are static.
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
    """All T + 1 states, under controls or wrenches for each step, or for `steps` without any.

    Those, and the results, are as in `step` with a time axis after the leading ones.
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
