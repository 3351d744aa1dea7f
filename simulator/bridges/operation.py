"""A rollout as a function of plain arrays, and its VJP: what PyTorch and JAX both call."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from geometry import checks
from geometry.checks import Array
from simulator.alarm import warn_caller
from simulator.bridges.coordinates import grad_coordinates, grad_tangents
from simulator.forward import first_state
from simulator.gradients import Gradient
from simulator.layout import Layout
from simulator.parameters import mass_ratio
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State
from simulator.trajectory import Trajectory

Shape = tuple[int, ...]

STATE_ARRAYS = "q", "v", "joint_q", "joint_v"
FIRST_ORDER_ONLY = (
    "the simulator has first derivatives in reverse mode only: use grad, vjp or jacrev, once"
)


def named_inputs(q: Any, v: Any, parameters: dict[str, Any], **optional: Any) -> dict[str, Any]:
    """All that was given, with the state's arrays first. `optional` starts with the joints'."""
    if "controls" in parameters:
        raise ValueError("controls is an argument of rollout: step takes u")
    if "u" in parameters:
        raise ValueError("u is an argument of step: rollout takes controls")
    given = {name: value for name, value in optional.items() if value is not None}
    return {"q": q, "v": v, **given, **parameters}


class Operation:
    """One call, planned from the shapes of its inputs alone, so that a trace finds mistakes.

    The caller broadcasts its inputs to `shapes`, and so sums the gradients of shared ones.
    `forward` and `backward` take them in that order, with any further leading axes on all.
    The results are those of the state's arrays that were given. With `once`, neither they nor
    the inputs have a time axis.
    """

    def __init__(
        self,
        sim: Simulator,
        shapes: Mapping[str, Shape],
        steps: int | None,
        smoothing: float | None,
        once: bool,
    ) -> None:
        layout = layout_of(sim)
        if model_of(sim).batch is not None:
            raise ValueError("sim has a batch of parameters: pass those by keyword instead")
        self._sim, self._steps, self._once = sim, _step_count(shapes, steps, layout), once
        self._smoothing = None if smoothing is None else checks.number("smoothing", smoothing, 0)
        parameters = {name: values.shape for name, values in vars(sim.parameters).items()}
        self._states = _state_shapes(shapes, layout)
        time, times = ((), ()) if once else ((self._steps,), (self._steps + 1,))
        known = self._states | parameters | {"wrenches": (*time, *layout.velocity_shape)}
        known["u" if once else "controls"] = (*time, *layout.control_shape)
        if unknown := sorted(shapes.keys() - known.keys()):
            raise ValueError(f"{unknown[0]} is no parameter: choose among {', '.join(parameters)}")
        self._member_shapes = {name: known[name] for name in shapes}
        lead = _common_lead(shapes, self._member_shapes)
        self.shapes = [(*lead, *shape) for shape in self._member_shapes.values()]
        self.result_shapes = [(*lead, *times, *shape) for shape in self._states.values()]
        self._key = sim, lead, tuple(shapes), self._steps, self._smoothing, once

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Operation) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def forward(self, dtype: DTypeLike, *inputs: ArrayLike) -> list[NDArray]:
        """The arrays of every state, or with `once` of the next."""
        lead, (_, run) = np.shape(inputs[0])[:-2], self._run(self._flat(inputs))
        paths = (getattr(run, name)[:, self._returned] for name in self._states)
        return [path.astype(dtype, order="C").reshape(*lead, *path.shape[1:]) for path in paths]

    def backward(self, *arrays: NDArray) -> list[NDArray]:
        """From each result's gradient and then the inputs: each input's, in its shape and type.

        The rollout is run again, since a compiled JAX program can hold nothing but arrays.
        """
        inputs = arrays[len(self._states) :]
        given = self._flat(inputs)
        sim, run = self._run(given)
        grad_run = {name: np.zeros(getattr(run, name).shape) for name in STATE_ARRAYS}
        for name, grad in zip(self._states, arrays, strict=False):
            checked = checks.array(f"the loss's gradient with respect to {name}", grad, grad.shape)
            returned = grad_run[name][:, self._returned]
            returned[:] = checked.reshape(returned.shape)
        cotangents = grad_tangents(layout_of(sim), run, *grad_run.values())
        gradient = sim.backward(run, *cotangents, smoothing=self._smoothing)
        if not gradient.converged.all():
            warn_caller(
                f"The gradient of {np.count_nonzero(~gradient.converged)} of {len(run.q)} rollouts "
                "is not that of the result, since a step did not converge, has a wedged body, or "
                "bounded its work in a pile. A shorter dt, less friction, more room or "
                "exact_piles=True helps."
            )
        found = _grad_inputs(layout_of(sim), gradient, given)
        return [
            _narrowed(name, found[name], values.dtype).reshape(values.shape)
            for name, values in zip(given, inputs, strict=True)
        ]

    @property
    def _returned(self) -> int | slice:
        """Along the time axis."""
        return 1 if self._once else slice(None)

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
        controls, wrenches = (
            x[:, None] if self._once and x is not None else x
            for x in (given.get("u", given.get("controls")), given.get("wrenches"))
        )
        return sim, sim.rollout(_state(sim, given), controls, wrenches, steps=self._steps)

    def _value(self, name: str, values: Array) -> Array:
        """An optimiser may move an entry in directions that have no meaning: drop those."""
        if name == "inertia":
            values = (values + values.swapaxes(-1, -2)) / 2
        elif name.endswith("size"):
            values = np.where(getattr(self._sim.parameters, name) > 0, values, 0.0)
        return values[0] if (values == values[0]).all() else values  # one model packs faster


def _state_shapes(shapes: Mapping[str, Shape], layout: Layout) -> dict[str, Shape]:
    bodies: dict[str, Shape] = {"q": layout.pose_shape, "v": layout.velocity_shape}
    joints = {"joint_q": (layout.joint_q_size,), "joint_v": (layout.joint_v_size,)}
    missing = [name for name in joints if name not in shapes]
    if len(missing) == len(joints) and not layout.jointed:
        return bodies
    if missing:
        raise ValueError(
            f"{missing[0]} is missing: with joints, give joint_q and joint_v by keyword, such as "
            "those of sim.initial_state()"
        )
    return bodies | joints


def _state(sim: Simulator, given: dict[str, Array]) -> State:
    if not layout_of(sim).jointed:
        return State(given["q"], given["v"])
    batch = first_state(model_of(sim), sim.initial_state(), len(given["q"]))
    return batch.replace(**{name: given[name] for name in STATE_ARRAYS})


def _step_count(shapes: Mapping[str, Shape], steps: int | None, layout: Layout) -> int:
    if steps is not None:
        return checks.count("steps", steps)
    for name, shape in ("controls", layout.control_shape), ("wrenches", layout.velocity_shape):
        if name in shapes:
            if len(shapes[name]) <= len(shape):
                wanted = ", ".join(map(str, shape))
                raise ValueError(f"{name} must have shape (..., T, {wanted}), not {shapes[name]}")
            return shapes[name][-1 - len(shape)]
    raise ValueError("controls and steps are both missing: give one of them")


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


def _grad_inputs(layout: Layout, gradient: Gradient, given: dict[str, Array]) -> dict[str, Array]:
    joint_q = given.get("joint_q", np.empty((len(given["q"]), 0)))
    grad_state = grad_coordinates(layout, given["q"], joint_q, gradient.state)
    found = vars(gradient) | dict(zip(STATE_ARRAYS, grad_state, strict=True))
    found["u"] = gradient.controls
    if "mass" in given and "inertia" in given:  # then the inertia does not scale with the mass
        scaling = mass_ratio((gradient.inertia * given["inertia"]).sum((-1, -2)), given["mass"])
        found["mass"] = gradient.mass - scaling * (given["mass"] > 0)
    return found


def _narrowed(name: str, gradient: Array, dtype: np.dtype) -> NDArray:
    if not (abs(gradient) <= np.finfo(dtype).max).all():
        raise FloatingPointError(
            f"the gradient with respect to {name} overflows {dtype}: "
            "shorten the rollout, or pass a smoothing"
        )
    return gradient.astype(dtype)
