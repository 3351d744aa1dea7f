"""A Gymnasium environment around any world."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.extras import require_extra
from simulator.forward import first_state
from simulator.selection import Selection, control_bounds, control_places
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State

require_extra("gym", "simulator.gym", "gymnasium")

import gymnasium  # noqa: E402
from gymnasium.envs.registration import EnvSpec  # noqa: E402
from gymnasium.spaces import Box  # noqa: E402

__all__ = ["Environment"]


class Environment(gymnasium.Env[Array, NDArray]):
    """An action has one entry for each actuated axis or motor. From -1 to 1 it spans its bounds.

    Args:
        reward: Of the state after an action, and of the control `u` that led there.
        bounds: The least and the greatest control: two numbers, or two rows with one for each entry
            of an action. With joints, by default the motors' limits.
        actuated: A body's name, several, or a dict of their axes. By default all free axes.
            With joints it names motors, by default all.
        terminated: Whether the episode ends in this state. By default it never does.
        start: The first state, from the environment's random generator. By default the world's.
        observe: A row of numbers from a state. By default q of the bodies without a parent,
            `joint_q`, v of those bodies, and `joint_v`.
        substeps: How many steps an action lasts.
        render: An (h, w, 3) picture of a state in bytes, for `render_mode="rgb_array"`.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "rgb_array_list"]}  # noqa: RUF012

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        """Keeps what it was called with, which for a subclass `__init__` here never sees."""
        environment = super().__new__(cls)
        environment._arguments = arguments, keywords
        return environment

    def __init__(
        self,
        sim: Simulator,
        reward: Callable[[State, Array], float],
        *,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        actuated: Selection | None = None,
        terminated: Callable[[State], bool] | None = None,
        start: Callable[[np.random.Generator], State] | None = None,
        observe: Callable[[State], ArrayLike] | None = None,
        substeps: int = 1,
        render: Callable[[State], NDArray[np.uint8]] | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._sim, self._layout = sim, layout_of(sim)
        if model_of(sim).batch is not None:
            raise ValueError("sim has a batch of parameters: make one environment for each member")
        optional = {"terminated": terminated, "start": start, "observe": observe, "render": render}
        for name, function in {"reward": reward, **optional}.items():
            if not callable(function) and (function is not None or name == "reward"):
                raise ValueError(f"{name} must be a function, not {function!r}")
        self._reward, self._terminated, self._start = reward, terminated, start
        self._observe, self._render = observe or self._coordinates, render
        self._places = control_places(model_of(sim), "actuated", actuated)
        self._lower, self._upper = self._checked_bounds(bounds)
        self._substeps = checks.count("substeps", substeps, 1)
        self._state: State | None = None
        self._frames: list[NDArray[np.uint8]] = []

        modes = Environment.metadata["render_modes"] if render else []
        self.metadata = {"render_modes": modes, "render_fps": 1 / (sim.dt * self._substeps)}
        self.action_space = Box(-1, 1, self._places.shape, np.float32)
        seen = checks.array("the result of observe", self._observe(sim.initial_state()), ("k",))
        self._observed_shape = seen.shape
        self.observation_space = Box(-np.inf, np.inf, seen.shape, np.float64)
        self._set_render_mode(render_mode)

    def _checked_bounds(self, bounds: tuple[ArrayLike, ArrayLike] | None) -> tuple[Array, Array]:
        if bounds is None and self._layout.jointed:
            limits = control_bounds(model_of(self._sim), self._places)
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

    def _set_render_mode(self, render_mode: str | None) -> None:
        modes = self.metadata["render_modes"]
        if render_mode not in (None, *modes):
            raise ValueError(
                f"render_mode is {render_mode!r}: make it None, or give render and make it "
                "'rgb_array' or 'rgb_array_list'"
            )
        self.render_mode = render_mode
        # Gymnasium makes more of an environment from its spec, in its checker and in `make_vec`.
        again = _Recipe(type(self), *self._arguments, {"render_modes": modes})
        self.spec = EnvSpec("Tangency-v0", again, kwargs={"render_mode": render_mode})

    @property
    def state(self) -> State:
        if self._state is None:
            raise gymnasium.error.ResetNeeded("the episode has not begun: call reset first")
        return self._state

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if options:
            raise ValueError(f"options holds {list(options)}, but there are none: use start")
        super().reset(seed=seed)
        model = model_of(self._sim)
        state = self._start(self.np_random) if self._start else self._sim.initial_state()
        if not isinstance(state, State) or state.q.shape != self._layout.pose_shape:
            count = self._layout.body_count
            raise ValueError(f"start must return one State of {count} bodies, not {state!r}")
        self._state, self._frames = first_state(model, model.checked_state(state), None), []
        self._keep_frame()
        return self._observation(), {}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """An action beyond ±1 is clipped. `info["converged"]` covers all of the substeps."""
        share = (checks.array("action", action, self._places.shape).clip(-1, 1) + 1) / 2
        u = np.zeros(self._layout.control_shape)
        u.flat[self._places] = (1 - share) * self._lower + share * self._upper
        run = self._sim.rollout(self.state, np.broadcast_to(u, (self._substeps, *u.shape)))
        state = self._state = run[-1]
        self._keep_frame()
        reward = checks.number("the result of reward", self._reward(state, u))
        ended = self._terminated(state) if self._terminated else False
        if not isinstance(ended, bool | np.bool_):
            raise ValueError(f"terminated must return True or False, not {ended!r}")
        info = {"converged": bool(run.report.converged.all())}
        return self._observation(), reward, bool(ended), False, info

    def render(self) -> Any:
        """An (h, w, 3) picture, or for "rgb_array_list" all since the last call or reset."""
        if self.render_mode == "rgb_array_list":
            frames, self._frames = self._frames, []
            return frames
        return None if self.render_mode is None else self._picture()

    def _keep_frame(self) -> None:
        if self.render_mode == "rgb_array_list":
            self._frames.append(self._picture().copy())  # the function may draw into one array

    def _picture(self) -> NDArray[np.uint8]:
        assert self._render is not None
        picture = np.asarray(self._render(self.state))
        if picture.dtype != np.uint8 or picture.shape[2:] != (3,):
            raise ValueError(
                f"render must return uint8 of shape (h, w, 3), not {picture.dtype} {picture.shape}"
            )
        return picture

    def _coordinates(self, state: State) -> Array:
        roots = self._layout.roots
        parts = state.q[roots], state.joint_q, state.v[roots], state.joint_v
        return np.concatenate(parts, axis=None)

    def _observation(self) -> Array:
        seen = self._observe(self.state)
        return checks.array("the result of observe", seen, self._observed_shape)


@dataclass(frozen=True, eq=False)
class _Recipe:
    """Makes an environment again, of the same class and from the same arguments."""

    kind: type[Environment]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    metadata: dict[str, Any]

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __call__(self, render_mode: str | None = None, **changes: Any) -> Environment:
        """The mode is set afterwards, since a subclass need not take one."""
        environment = self.kind(*self.arguments, **self.keywords | changes)
        environment._set_render_mode(render_mode)
        return environment
