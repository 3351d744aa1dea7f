"""The step and the rollout as differentiable PyTorch operations."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.extras import require_extra
from simulator.bridges.operation import FIRST_ORDER_ONLY, Operation, named_inputs
from simulator.simulator import Simulator

require_extra("torch", "simulator.torch", "torch")

import torch  # noqa: E402
from torch import Tensor  # noqa: E402

__all__ = ["rollout", "step"]


def step(
    sim: Simulator,
    q: Tensor | ArrayLike,
    v: Tensor | ArrayLike,
    u: Tensor | ArrayLike | None = None,
    *,
    joint_q: Tensor | ArrayLike | None = None,
    joint_v: Tensor | ArrayLike | None = None,
    wrenches: Tensor | ArrayLike | None = None,
    smoothing: float | None = None,
    **parameters: Tensor | ArrayLike,
) -> tuple[Tensor, ...]:
    """`Simulator.step` as a differentiable operation. The leading axes of all arrays broadcast.

    The work is in float64 on the CPU, and a batch or a `vmap` is one call on all cores.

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
        The tuple `(q, v)` one `dt` later, or with joints `(q, v, joint_q, joint_v)`. They lie on
        the first tensor's device, and are float64 if any tensor given is or if none is
        given, and else float32.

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
    q: Tensor | ArrayLike,
    v: Tensor | ArrayLike,
    controls: Tensor | ArrayLike | None = None,
    *,
    joint_q: Tensor | ArrayLike | None = None,
    joint_v: Tensor | ArrayLike | None = None,
    wrenches: Tensor | ArrayLike | None = None,
    steps: int | None = None,
    smoothing: float | None = None,
    **parameters: Tensor | ArrayLike,
) -> tuple[Tensor, ...]:
    """`Simulator.rollout` as a differentiable operation. It is faster than a loop of `step`.

    It broadcasts, raises and warns as `step` does.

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


@torch.compiler.disable  # it would try to trace the simulator's NumPy
def _simulate(
    sim: Simulator, given: dict[str, Any], steps: int | None, smoothing: float | None, once: bool
) -> tuple[Tensor, ...]:
    inputs = {name: _tensor(name, value) for name, value in given.items()}
    shapes = {name: tuple(x.shape) for name, x in inputs.items()}
    operation = Operation(sim, shapes, steps, smoothing, once)
    # Only tensors choose the type, so that a float32 network can start from `sim.initial_state()`.
    tensors = [inputs[name] for name, value in given.items() if isinstance(value, Tensor)]
    single = tensors and all(x.dtype == torch.float32 for x in tensors)
    expanded = map(Tensor.expand, inputs.values(), operation.shapes)
    results = _Rollout.apply(operation, np.float32 if single else np.float64, *expanded)
    return tuple(x.to(tensors[0].device) for x in results) if tensors else results


def _tensor(name: str, value: Any) -> Tensor:
    """On the CPU, in a floating type that NumPy has."""
    if isinstance(value, Tensor):
        if value.is_complex():
            raise ValueError(f"{name} must be real numbers, not {value.dtype}")
        return value.to("cpu", torch.promote_types(value.dtype, torch.float32))
    if _holds_tensor(value):  # as in mass=[m, 2.0]: a copy would lose the gradient by m
        return torch.stack([_tensor(name, item) for item in value])
    return torch.from_numpy(checks.array(name, value, np.asarray(value, object).shape))


def _holds_tensor(value: Any) -> bool:
    listed = isinstance(value, list | tuple)
    return any(map(_holds_tensor, value)) if listed else isinstance(value, Tensor)


@torch.compiler.disable
def _in_numpy(function: Callable[..., list[NDArray]], inputs: Sequence[Tensor]) -> tuple:
    return tuple(map(torch.from_numpy, function(*(x.numpy(force=True) for x in inputs))))


def _mapped(
    function: Callable[..., tuple], size: int, axes: Sequence[int | None], inputs: Sequence[Tensor]
) -> tuple[tuple, int]:
    """One call for the whole of a `vmap`, whose axis comes first in every input and result."""
    batches = (
        x.expand(size, *x.shape) if axis is None else x.movedim(axis, 0)
        for x, axis in zip(inputs, axes, strict=True)
    )
    return function(*batches), 0


def _refuse(ctx: Any, *derivatives: Any) -> NoReturn:
    raise NotImplementedError(FIRST_ORDER_ONLY)


class _Rollout(torch.autograd.Function):
    jvp = staticmethod(_refuse)

    @staticmethod
    def forward(operation: Operation, dtype: type, *inputs: Tensor) -> tuple:
        return _in_numpy(partial(operation.forward, dtype), inputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: Any) -> None:
        ctx.operation = inputs[0]
        ctx.save_for_backward(*inputs[2:])

    @staticmethod
    def backward(ctx: Any, *cotangents: Tensor) -> tuple:
        return None, None, *_Vjp.apply(ctx.operation, *cotangents, *ctx.saved_tensors)

    @staticmethod
    def vmap(info: Any, axes: tuple, *arguments: Any) -> tuple[tuple, int]:
        bound = partial(_Rollout.apply, *arguments[:2])
        return _mapped(bound, info.batch_size, axes[2:], arguments[2:])


class _Vjp(torch.autograd.Function):
    """An operation of its own, so that `vmap` batches it and a second derivative is refused."""

    backward = jvp = staticmethod(_refuse)

    @staticmethod
    def forward(operation: Operation, *inputs: Tensor) -> tuple:
        return _in_numpy(operation.backward, inputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: Any) -> None:
        """`torch.func` requires this method, but there is nothing to save."""

    @staticmethod
    def vmap(info: Any, axes: tuple, *arguments: Any) -> tuple[tuple, int]:
        bound = partial(_Vjp.apply, arguments[0])
        return _mapped(bound, info.batch_size, axes[1:], arguments[1:])
