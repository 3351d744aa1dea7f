"""What single and vector environments share: the user's functions, and what an action does."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from simulator.forward import first_state
from simulator.selection import Selection, control_bounds, control_places
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State


class Task:
    """Each method checks what the user's function returns. Those with a state take a batch too."""

    def __init__(
        self,
        sim: Simulator,
        bounds: tuple[ArrayLike, ArrayLike] | None,
        actuated: Selection | None,
        substeps: int,
        **functions: Callable[..., Any] | None,
    ) -> None:
        self._sim, self._layout, self._model = sim, layout_of(sim), model_of(sim)
        for name, function in functions.items():
            if not callable(function) and (function is not None or name == "reward"):
                raise ValueError(f"{name} must be a function, not {function!r}")
        self._functions = {name: given for name, given in functions.items() if given is not None}
        self._places = control_places(self._model, "actuated", actuated)
        self._lower, self._upper = self._checked_bounds(bounds)
        self._substeps = checks.count("substeps", substeps, 1)
        self.initial = sim.initial_state()
        self._observed_size: int | str = "k"
        self.rate = 1 / (sim.dt * self._substeps)  # actions a second

    def _checked_bounds(self, bounds: tuple[ArrayLike, ArrayLike] | None) -> tuple[Array, Array]:
        if bounds is None and self._layout.jointed:
            limits = control_bounds(self._model, self._places)
            if (endless := self._places[~np.isfinite(limits).all(axis=0)]).size:
                raise ValueError(
                    f"motor {self._layout.motor_names[endless[0]]!r} has no finite limits for "
                    "actions to span: give it limits, or give bounds"
                )
            return limits
        given = checks.bounds("bounds", bounds, len(self._places))
        if not np.isfinite(given).all():
            raise ValueError(f"bounds must be finite, since actions span them, not {bounds!r}")
        return given

    def has(self, function: str) -> bool:
        return function in self._functions

    def spaces(self, state: State) -> tuple[Space[Any], Space[Any]]:
        """Of one action and one observation. All later ones must be as long as this state's."""
        self._observed_size = size = self.observation(state).shape[-1]
        return Box(-1, 1, self._places.shape, np.float32), Box(-np.inf, np.inf, (size,), np.float64)

    def start(self, rng: np.random.Generator) -> State:
        state = self._functions["start"](rng) if self.has("start") else self.initial
        if not isinstance(state, State) or state.q.shape != self._layout.pose_shape:
            count = self._layout.body_count
            raise ValueError(f"start must return one State of {count} bodies, not {state!r}")
        return first_state(self._model, self._model.checked_state(state), None)

    def control(self, name: str, action: ArrayLike, *batch: int) -> Array:
        share = (checks.array(name, action, (*batch, len(self._places))).clip(-1, 1) + 1) / 2
        u = np.zeros((*batch, self._layout.control_size))
        u[..., self._places] = (1 - share) * self._lower + share * self._upper
        return u.reshape(*batch, *self._layout.control_shape)

    def advance(self, state: State, u: Array) -> tuple[State, Any]:
        """The state after the substeps, and whether all of them converged."""
        time_axis = state.q.ndim - 2
        held = np.expand_dims(u, time_axis).repeat(self._substeps, time_axis)
        run = self._sim.rollout(state, held)
        return run[-1], run.report.converged.all(-1)

    def reward(self, state: State, u: Array) -> float | Array:
        earned, batch = self._functions["reward"](state, u), state.q.shape[:-2]
        if batch:
            return checks.array("the result of reward", earned, batch)
        return checks.number("the result of reward", earned)

    def terminated(self, state: State) -> NDArray[np.bool_]:
        batch = state.q.shape[:-2]
        if not self.has("terminated"):
            return np.zeros(batch, bool)
        result = self._functions["terminated"](state)
        ended = np.array(result)
        if ended.dtype != bool or ended.shape != batch:
            each = f" for each of {batch[0]} members" if batch else ""
            raise ValueError(f"terminated must return True or False{each}, not {result!r}")
        return ended

    def observation(self, state: State) -> Array:
        seen = self._functions.get("observe", self._coordinates)(state)
        shape = *state.q.shape[:-2], self._observed_size
        return checks.array("the result of observe", seen, shape)

    def _coordinates(self, state: State) -> Array:
        roots = self._layout.roots
        q, v = (
            rows[..., roots, :].reshape(*rows.shape[:-2], len(roots) * rows.shape[-1])
            for rows in (state.q, state.v)
        )
        return np.concatenate([q, state.joint_q, v, state.joint_v], axis=-1)

    def picture(self, state: State) -> NDArray[np.uint8]:
        """Of a single state. It is a copy, since the function may draw into one array."""
        picture = np.array(self._functions["render"](state))
        if picture.dtype != np.uint8 or picture.shape[2:] != (3,):
            raise ValueError(
                f"render must return uint8 of shape (h, w, 3), not {picture.dtype} {picture.shape}"
            )
        return picture
