"""A rollout as a function of plain arrays, and its pullback: what PyTorch and JAX both call."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from geometry import checks
from geometry.checks import Array
from simulator.alarm import _warn_caller
from simulator.axes import body_count
from simulator.gradients import Gradient
from simulator.rotations import product
from simulator.simulator import Simulator
from simulator.state import State, Trajectory

Shape = tuple[int, ...]

FIRST_ORDER_ONLY = (
    "the simulator has first derivatives in reverse mode only: use grad, vjp or jacrev, once"
)


def step_inputs(q: Any, v: Any, u: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    if "controls" in parameters:
        raise ValueError("controls is an argument of rollout: step takes u")
    return {"q": q, "v": v, **({} if u is None else {"u": u}), **parameters}


def rollout_inputs(q: Any, v: Any, controls: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    if "u" in parameters:
        raise ValueError("u is an argument of step: rollout takes controls")
    return {"q": q, "v": v, **({} if controls is None else {"controls": controls}), **parameters}


class Operation:
    """One call, planned from the shapes of its inputs alone, so that a trace finds mistakes.

    The caller broadcasts its inputs to `shapes`, and so sums the gradients of shared ones.
    `forward` and `backward` take them in that order, with any further leading axes on all.
    """

    def __init__(
        self,
        sim: Simulator,
        shapes: Mapping[str, Shape],
        steps: int | None,
        smoothing: float | None,
    ) -> None:
        count = body_count(sim)
        if sim._scene.batch is not None:
            raise ValueError("sim has a batch of parameters: pass those by keyword instead")
        self._sim, self._steps = sim, _step_count(shapes.get("controls"), steps, count)
        self._smoothing = None if smoothing is None else checks.number("smoothing", smoothing, 0)
        parameters = {name: values.shape for name, values in vars(sim.parameters).items()}
        known = {"q": (count, 7), "v": (count, 6), "u": (count, 6), **parameters}
        known["controls"] = (self._steps, count, 6)
        if unknown := sorted(shapes.keys() - known.keys()):
            raise ValueError(f"{unknown[0]} is no parameter: choose among {', '.join(parameters)}")
        self._member_shapes = {name: known[name] for name in shapes}
        lead = _common_lead(shapes, self._member_shapes)
        self.shapes = [(*lead, *shape) for shape in self._member_shapes.values()]
        self.result_shapes = [(*lead, self._steps + 1, count, width) for width in (7, 6)]
        self._key = sim, lead, tuple(shapes), self._steps, self._smoothing

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Operation) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def forward(self, dtype: DTypeLike, *inputs: ArrayLike) -> list[NDArray]:
        """The poses and velocities of every state."""
        lead, (_, run) = np.shape(inputs[0])[:-2], self._run(self._flat(inputs))
        return [path.astype(dtype).reshape(*lead, *path.shape[1:]) for path in (run.q, run.v)]

    def backward(self, by_q: ArrayLike, by_v: ArrayLike, *inputs: NDArray) -> list[NDArray]:
        """The gradient by each input, in its shape and type.

        The rollout is run again, since a compiled JAX program can hold nothing but arrays.
        """
        given = self._flat(inputs)
        sim, run = self._run(given)
        by_q, by_v = (
            checks.array(f"the loss's gradient by {name}", by, np.shape(by)).reshape(path.shape)
            for name, by, path in (("q", by_q, run.q), ("v", by_v, run.v))
        )
        cotangent = np.stack([_by_tangent(run.q, by_q), by_v], axis=2)
        gradient = sim.backward(
            run, cotangent.reshape(*run.q.shape[:2], -1), smoothing=self._smoothing
        )
        if not gradient.converged.all():
            _warn_caller(
                f"The gradient of {np.count_nonzero(~gradient.converged)} of {len(run.q)} rollouts "
                "is not that of the result, since a step did not converge or has a wedged body. "
                "A shorter dt, less friction or more room helps."
            )
        found = _by_inputs(gradient, given)
        return [
            _narrowed(name, found[name], values.dtype).reshape(values.shape)
            for name, values in zip(given, inputs, strict=True)
        ]

    def _flat(self, inputs: Sequence[ArrayLike]) -> dict[str, Array]:
        """Checked, and with exactly one batch axis."""
        batch = math.prod(np.shape(inputs[0])[:-2])
        return {
            name: checks.array(name, values, np.shape(values)).reshape(batch, *shape)
            for (name, shape), values in zip(self._member_shapes.items(), inputs, strict=True)
        }

    def _run(self, given: dict[str, Array]) -> tuple[Simulator, Trajectory]:
        sim = self._sim
        if names := given.keys() & vars(sim.parameters).keys():
            sim = sim.with_parameters(**{name: self._value(name, given[name]) for name in names})
        controls = given["u"][:, None] if "u" in given else given.get("controls")
        return sim, sim.rollout(State(given["q"], given["v"]), controls, steps=self._steps)

    def _value(self, name: str, values: Array) -> Array:
        """An optimiser may move an entry in directions that have no meaning: drop those."""
        if name == "inertia":
            values = (values + values.swapaxes(-1, -2)) / 2
        elif name.endswith("size"):
            values = np.where(getattr(self._sim.parameters, name) > 0, values, 0.0)
        return values[0] if (values == values[0]).all() else values  # one scene packs faster


def _step_count(controls: Shape | None, steps: int | None, count: int) -> int:
    if steps is not None:
        return checks.count("steps", steps)
    if controls is None:
        raise ValueError("controls and steps are both missing: give one of them")
    if len(controls) < 3:
        raise ValueError(f"controls must have shape (..., T, {count}, 6), not {controls}")
    return controls[-3]


def _common_lead(shapes: Mapping[str, Shape], member_shapes: dict[str, Shape]) -> Shape:
    leads = {}
    for name, member in member_shapes.items():
        if shapes[name][-len(member) :] != member:
            wanted = ", ".join(map(str, member))
            raise ValueError(f"{name} must have shape (..., {wanted}), not {shapes[name]}")
        leads[name] = shapes[name][: -len(member)]
    listed = " and ".join(f"{lead} in {name}" for name, lead in leads.items() if lead)
    try:
        common = np.broadcast_shapes(*leads.values())
    except ValueError:
        raise ValueError(f"batch axes must broadcast together, but there are {listed}") from None
    if 0 in common:
        raise ValueError(f"a batch must not be empty, but there are {listed}")
    return common


def _by_tangent(q: Array, by_q: Array) -> Array:
    """A unit quaternion r changes by ½ (0, dθ) ⊗ r, so by_θ = ½ vec(by_r ⊗ r*)."""
    by_turn = product(by_q[..., 3:], q[..., 3:] * (1, -1, -1, -1))[..., 1:] / 2
    return np.concatenate([by_q[..., :3], by_turn], axis=-1)


def _by_pose(q: Array, by_tangent: Array) -> Array:
    """Any quaternion r turns by dθ = 2 vec(dr ⊗ r*) / |r|², so by_r = 2 (0, by_θ) ⊗ r / |r|²."""
    pure, quaternion = np.insert(by_tangent[..., 3:], 0, 0, axis=-1), q[..., 3:]
    by_quaternion = 2 * product(pure, quaternion) / (quaternion**2).sum(-1, keepdims=True)
    return np.concatenate([by_tangent[..., :3], by_quaternion], axis=-1)


def _by_inputs(gradient: Gradient, given: dict[str, Array]) -> dict[str, Array]:
    by_poses, by_v = gradient.state.reshape(len(given["q"]), 2, -1, 6).swapaxes(0, 1)
    found = vars(gradient) | {"q": _by_pose(given["q"], by_poses), "v": by_v}
    found["u"] = gradient.controls
    if "mass" in given and "inertia" in given:  # then the inertia does not scale with the mass
        scaling = (gradient.inertia * given["inertia"]).sum((-1, -2)) / given["mass"]
        found["mass"] = gradient.mass - scaling
    return found


def _narrowed(name: str, gradient: Array, dtype: np.dtype) -> NDArray:
    if not (abs(gradient) <= np.finfo(dtype).max).all():
        raise FloatingPointError(
            f"the gradient by {name} overflows {dtype}: shorten the rollout, or pass a smoothing"
        )
    return gradient.astype(dtype)
