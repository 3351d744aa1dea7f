"""A rollout as a function of plain arrays, and its VJP: what PyTorch and JAX both call."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.rotations import product
from simulator.alarm import _warn_caller
from simulator.gradients import Gradient
from simulator.layout import Layout
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State
from simulator.trajectory import Trajectory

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
        layout = layout_of(sim)
        if model_of(sim).batch is not None:
            raise ValueError("sim has a batch of parameters: pass those by keyword instead")
        self._sim, self._steps = sim, _step_count(shapes.get("controls"), steps, layout)
        self._smoothing = None if smoothing is None else checks.number("smoothing", smoothing, 0)
        parameters = {name: values.shape for name, values in vars(sim.parameters).items()}
        known = {"q": layout.pose_shape, "v": layout.velocity_shape, **parameters}
        known["u"], known["controls"] = layout.control_shape, (self._steps, *layout.control_shape)
        if unknown := sorted(shapes.keys() - known.keys()):
            raise ValueError(f"{unknown[0]} is no parameter: choose among {', '.join(parameters)}")
        self._member_shapes = {name: known[name] for name in shapes}
        lead = _common_lead(shapes, self._member_shapes)
        self.shapes = [(*lead, *shape) for shape in self._member_shapes.values()]
        self.result_shapes = [(*lead, self._steps + 1, *known[name]) for name in "qv"]
        self._key = sim, lead, tuple(shapes), self._steps, self._smoothing

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Operation) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def forward(self, dtype: DTypeLike, *inputs: ArrayLike) -> list[NDArray]:
        """The poses and velocities of every state."""
        lead, (_, run) = np.shape(inputs[0])[:-2], self._run(self._flat(inputs))
        return [path.astype(dtype).reshape(*lead, *path.shape[1:]) for path in (run.q, run.v)]

    def backward(self, grad_q: ArrayLike, grad_v: ArrayLike, *inputs: NDArray) -> list[NDArray]:
        """The gradient with respect to each input, in its shape and type.

        The rollout is run again, since a compiled JAX program can hold nothing but arrays.
        """
        given = self._flat(inputs)
        sim, run = self._run(given)
        grad_q, grad_v = (
            checks.array(f"the loss's gradient with respect to {name}", by, np.shape(by)).reshape(
                path.shape
            )
            for name, by, path in (("q", grad_q, run.q), ("v", grad_v, run.v))
        )
        cotangent = np.stack([_grad_tangent(run.q, grad_q), grad_v], axis=2)
        gradient = sim.backward(
            run, cotangent.reshape(*run.q.shape[:2], -1), smoothing=self._smoothing
        )
        if not gradient.converged.all():
            _warn_caller(
                f"The gradient of {np.count_nonzero(~gradient.converged)} of {len(run.q)} rollouts "
                "is not that of the result, since a step did not converge or has a wedged body. "
                "A shorter dt, less friction or more room helps."
            )
        found = _grad_inputs(layout_of(sim), gradient, given)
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
        return values[0] if (values == values[0]).all() else values  # one model packs faster


def _step_count(controls: Shape | None, steps: int | None, layout: Layout) -> int:
    if steps is not None:
        return checks.count("steps", steps)
    if controls is None:
        raise ValueError("controls and steps are both missing: give one of them")
    if len(controls) <= len(layout.control_shape):
        wanted = ", ".join(map(str, layout.control_shape))
        raise ValueError(f"controls must have shape (..., T, {wanted}), not {controls}")
    return controls[-1 - len(layout.control_shape)]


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


def _grad_tangent(q: Array, grad_q: Array) -> Array:
    """A unit quaternion r changes by ½ (0, dθ) ⊗ r, so grad_θ = ½ vec(grad_r ⊗ r*)."""
    grad_turn = product(grad_q[..., 3:], q[..., 3:] * (1, -1, -1, -1))[..., 1:] / 2
    return np.concatenate([grad_q[..., :3], grad_turn], axis=-1)


def _grad_pose(q: Array, grad_tangent: Array) -> Array:
    """Any r turns by dθ = 2 vec(dr ⊗ r*) / |r|², so grad_r = 2 (0, grad_θ) ⊗ r / |r|²."""
    pure, quaternion = np.insert(grad_tangent[..., 3:], 0, 0, axis=-1), q[..., 3:]
    grad_quaternion = 2 * product(pure, quaternion) / (quaternion**2).sum(-1, keepdims=True)
    return np.concatenate([grad_tangent[..., :3], grad_quaternion], axis=-1)


def _grad_inputs(layout: Layout, gradient: Gradient, given: dict[str, Array]) -> dict[str, Array]:
    grad_poses, grad_v = layout.halves(gradient.state).swapaxes(0, 1)
    found = vars(gradient) | {"q": _grad_pose(given["q"], grad_poses), "v": grad_v}
    found["u"] = gradient.controls
    if "mass" in given and "inertia" in given:  # then the inertia does not scale with the mass
        scaling = (gradient.inertia * given["inertia"]).sum((-1, -2)) / given["mass"]
        found["mass"] = gradient.mass - scaling
    return found


def _narrowed(name: str, gradient: Array, dtype: np.dtype) -> NDArray:
    if not (abs(gradient) <= np.finfo(dtype).max).all():
        raise FloatingPointError(
            f"the gradient with respect to {name} overflows {dtype}: "
            "shorten the rollout, or pass a smoothing"
        )
    return gradient.astype(dtype)
