"""One Gymnasium environment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike, NDArray

from geometry.checks import Array
from simulator.gym.task import Task
from simulator.selection import Selection
from simulator.simulator import Simulator, model_of
from simulator.state import State


class Environment(gymnasium.Env[Array, NDArray]):
    """A Gymnasium `Env`. An action has an entry for each actuated axis or motor.

    From -1 to 1, each entry spans its bounds. For a time limit, wrap it in `TimeLimit`.

    Args:
        sim: A simulator without a batch of parameters.
        reward: A number, from the state after an action and the control `u` that led there.
        bounds: The least and the greatest control: two numbers, or two rows with one for each entry
            of an action. With joints, by default the motors' ranges. Without, it is required.
        actuated: A body's name, several, or a dict of their axes. By default all free axes. With
            joints it names motors, by default all.
        terminated: Whether the episode ends in this state. By default it never does.
        start: The first state, from the environment's random generator. By default the world's.
        observe: A row of numbers from a state. By default q of the bodies without a parent,
            `joint_q`, v of those bodies, and `joint_v`.
        substeps: How many steps an action lasts.
        render: An (h, w, 3) picture of a state, in bytes.
        render_mode: None, or with `render` "rgb_array" or "rgb_array_list".

    Raises:
        ValueError: The bounds are missing or not finite, a name is unknown, `sim` has a batch of
            parameters, or `render_mode` is given without `render`.

    Attributes:
        action_space: A float32 `Box` from -1 to 1.
        observation_space: An unbounded float64 `Box`, as long as the result of `observe`.
        metadata: Its "render_modes", and as "render_fps" the actions in a simulated second.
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
        if model_of(sim).batch is not None:
            raise ValueError(
                "sim has a batch of parameters: make one environment for each member, or a "
                "VectorEnvironment"
            )
        functions = {"terminated": terminated, "start": start, "observe": observe, "render": render}
        self._task = Task(sim, bounds, actuated, substeps, reward=reward, **functions)
        self._state: State | None = None
        self._frames: list[NDArray[np.uint8]] = []

        modes = Environment.metadata["render_modes"] if render else []
        self.metadata = {"render_modes": modes, "render_fps": self._task.rate}
        self.action_space, self.observation_space = self._task.spaces(self._task.initial)
        self._set_render_mode(render_mode)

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
        """The present one. Before the first `reset` it raises Gymnasium's `ResetNeeded`."""
        if self._state is None:
            raise gymnasium.error.ResetNeeded("the episode has not begun: call reset first")
        return self._state

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode, in the state that `start` gives.

        Args:
            seed: For the generator that `start` gets. None leaves that as it is.
            options: There are none, so it must be None or empty.

        Returns:
            The first observation, and an empty dict.

        Raises:
            ValueError: There are options, or `start` returns no single state of this world.
        """
        if options:
            raise ValueError(f"options holds {list(options)}, but there are none: use start")
        super().reset(seed=seed)
        self._state, self._frames = self._task.start(self.np_random), []
        self._keep_frame()
        return self._task.observation(self._state), {}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Hold an action for `substeps` steps. It also raises and warns as `Simulator.step` does.

        Args:
            action: An entry for each actuated axis or motor. One beyond ±1 is clipped.

        Returns:
            The observation, the reward, whether the episode has ended, False for truncation, and a
            dict whose "converged" covers all of the substeps.

        Raises:
            ValueError: The action, or the result of one of your functions, has the wrong shape or
                is not finite.
            gymnasium.error.ResetNeeded: No episode has begun.
        """
        task = self._task
        u = task.control("action", action)
        state, converged = task.advance(self.state, u)
        self._state = state
        self._keep_frame()
        reward, ended = float(task.reward(state, u)), bool(task.terminated(state))
        return task.observation(state), reward, ended, False, {"converged": bool(converged)}

    def render(self) -> Any:
        """Draw with the `render` function that the environment was given.

        Returns:
            An (h, w, 3) picture, or for "rgb_array_list" a list of all since the last call or
            reset. Without a `render_mode` it is None.

        Raises:
            ValueError: That function returns anything but (h, w, 3) bytes.
        """
        if self.render_mode == "rgb_array_list":
            frames, self._frames = self._frames, []
            return frames
        return None if self.render_mode is None else self._task.picture(self.state)

    def _keep_frame(self) -> None:
        if self.render_mode == "rgb_array_list":
            self._frames.append(self._task.picture(self.state))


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
