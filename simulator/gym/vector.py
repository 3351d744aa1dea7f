"""Many Gymnasium environments that step as one batch."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from simulator.forward import first_state
from simulator.gym.members import with_members
from simulator.gym.task import Task
from simulator.selection import Selection
from simulator.simulator import Simulator, model_of
from simulator.state import State

Mask = NDArray[np.bool_]  # (num_envs,)
Info = dict[str, Any]


class VectorEnvironment(VectorEnv[Array, NDArray, NDArray]):
    """A Gymnasium `VectorEnv` whose members step as one batch, on all cores.

    It gives the same bits as a `SyncVectorEnv` of `Environment`s.

    Args:
        sim: If it has a batch of parameters, each member has its own set.
        reward: As in `Environment`.
        num_envs: How many members there are. With a batch of parameters it may be left out.
        bounds: As in `Environment`.
        actuated: As in `Environment`.
        terminated: As in `Environment`.
        start: As in `Environment`. It is always called for one member.
        observe: As in `Environment`.
        substeps: How many steps an action lasts.
        max_episode_steps: An episode is truncated after this many actions. By default never.
        autoreset_mode: When a member whose episode has ended starts the next. With "NextStep" its
            next action is ignored. With "SameStep" it starts at once, and `info["final_obs"]` has
            the last observation. With "Disabled" you call `reset` with a mask.
        vectorized: If True, `reward`, `terminated` and `observe` are called once for all members,
            with a batch, and return a row for each.
        render: As in `Environment`. It is always called for one member.
        render_mode: None, or with `render` "rgb_array".

    Raises:
        ValueError: `num_envs` is missing or differs from the batch of parameters, a mode is
            unknown, the bounds are missing or not finite, or a name is unknown.
    """

    def __init__(
        self,
        sim: Simulator,
        reward: Callable[[State, Array], ArrayLike],
        *,
        num_envs: int | None = None,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        actuated: Selection | None = None,
        terminated: Callable[[State], ArrayLike] | None = None,
        start: Callable[[np.random.Generator], State] | None = None,
        observe: Callable[[State], ArrayLike] | None = None,
        substeps: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        vectorized: bool = False,
        render: Callable[[State], NDArray[np.uint8]] | None = None,
        render_mode: str | None = None,
    ) -> None:
        functions = {"terminated": terminated, "start": start, "observe": observe, "render": render}
        self._task = task = Task(sim, bounds, actuated, substeps, reward=reward, **functions)
        self._model, self._mode = model_of(sim), _checked_mode(autoreset_mode)
        self.num_envs = count = _checked_count(num_envs, self._model.batch)
        self._longest = np.inf
        if max_episode_steps is not None:
            self._longest = checks.count("max_episode_steps", max_episode_steps, 1)
        self._vectorized = vectorized = checks.flag("vectorized", vectorized)
        self._observes_batches = vectorized or observe is None

        modes = ["rgb_array"] if render else []
        if render_mode not in (None, *modes):
            raise ValueError(
                f"render_mode is {render_mode!r}: make it None, or give render and make it "
                "'rgb_array'"
            )
        self.render_mode = render_mode
        self.metadata = {
            "render_modes": modes,
            "render_fps": task.rate,
            "autoreset_mode": self._mode,
        }
        self._state = first_state(self._model, task.initial, count)
        spaces = task.spaces(self._state if vectorized else self._state[0])
        self.single_action_space, self.single_observation_space = spaces
        self.action_space, self.observation_space = (batch_space(one, count) for one in spaces)
        self._generators = [seeding.np_random() for _ in range(count)]  # each with its seed
        self._ages = np.zeros(count, int)  # actions since each member's start
        self._begun, self._ended = np.zeros(count, bool), np.zeros(count, bool)

    @property
    def state(self) -> State:
        """The batch of the members' states. Before `reset` it raises Gymnasium's `ResetNeeded`."""
        if not self._begun.all():
            raise gymnasium.error.ResetNeeded("the episodes have not begun: call reset first")
        return self._state

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each member's generator, which its `start` gets."""
        return tuple(generator for generator, _ in self._generators)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each member's generator."""
        return tuple(seed for _, seed in self._generators)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Array, Info]:
        """Begin an episode for every member, or for some.

        Args:
            seed: Member i takes `seed + i`, or from a list `seed[i]`. None leaves a generator as it
                is.
            options: Its only key is "reset_mask", with (num_envs,) booleans that choose members.

        Returns:
            An observation for each member, as rows, and an empty dict.

        Raises:
            ValueError: The seeds or the mask have another length, or there is another option.
        """
        seeds, chosen = _checked_seeds(seed, self.num_envs), _checked_mask(options, self.num_envs)
        for i in np.flatnonzero(chosen):
            if seeds[i] is not None:
                self._generators[i] = seeding.np_random(seeds[i])
        self._restart(chosen)
        return self._observations(), {}

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Mask, Mask, Info]:
        """Hold each member's action for `substeps` steps.

        Args:
            actions: A row for each member. An entry beyond ±1 is clipped.

        Returns:
            The observations as rows, the (num_envs,) rewards, terminations and truncations, and a
            dict whose "converged" covers all of the substeps.

        Raises:
            ValueError: The actions, or the result of one of your functions, have the wrong shape or
                are not finite.
            gymnasium.error.ResetNeeded: A member has not begun, or has ended while the mode is
                "Disabled".
        """
        u = self._task.control("actions", actions, len(self.state.q))
        if self._mode is AutoresetMode.DISABLED and self._ended.any():
            raise gymnasium.error.ResetNeeded(
                f"the episodes of members {np.flatnonzero(self._ended).tolist()} have ended: "
                "call reset with options={'reset_mask': terminated | truncated}"
            )
        # A batch steps as a whole, so members that only restart take a step that is thrown away.
        acting = ~self._ended
        starts = self._restart(self._ended)
        stepped, converged = self._task.advance(self._state, u)
        rewards, terminated = self._outcomes(stepped, u, acting)
        self._state = with_members(stepped, starts)
        self._ages += acting
        truncated = self._ages >= self._longest
        self._ended = ended = terminated | truncated
        observations = self._observations()
        if self._mode is not AutoresetMode.SAME_STEP or not ended.any():
            return observations, rewards, terminated, truncated, _info(converged, acting)
        info = _info(converged, ~ended) | _final_info(observations, converged, ended)
        self._restart(ended)
        return self._observations(), rewards, terminated, truncated, info

    def render(self) -> Any:
        """A tuple with an (h, w, 3) picture for each member, or None without a `render_mode`."""
        if self.render_mode is None:
            return None
        return tuple(self._task.picture(self.state[i]) for i in range(self.num_envs))

    def _restart(self, chosen: Mask) -> dict[int, State]:
        members = np.flatnonzero(chosen).tolist()
        starts = {i: self._task.start(self._generators[i][0]) for i in members}
        if starts and self._model.batch and self._model.layout.jointed:
            # Links follow their member's parameters. Placing the others again would round them.
            placed = first_state(self._model, with_members(self._state, starts), self.num_envs)
            starts = {i: placed[i] for i in members}
        self._state, self._ages[chosen] = with_members(self._state, starts), 0
        self._begun, self._ended = self._begun | chosen, self._ended & ~chosen
        return starts

    def _outcomes(self, batch: State, u: Array, acting: Mask) -> tuple[Array, Mask]:
        task = self._task
        if self._vectorized:
            return np.where(acting, task.reward(batch, u), 0.0), task.terminated(batch) & acting
        rewards, terminated = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        for i in np.flatnonzero(acting).tolist():
            state = batch[i]
            rewards[i], terminated[i] = task.reward(state, u[i]), task.terminated(state)
        return rewards, terminated

    def _observations(self) -> Array:
        if self._observes_batches:
            return self._task.observation(self._state)
        return np.array([self._task.observation(self._state[i]) for i in range(self.num_envs)])


def _info(converged: Mask, members: Mask) -> Info:
    """In Gymnasium's form: a key with an underscore says which members have a value."""
    return {"converged": converged & members, "_converged": members.copy()} if members.any() else {}


def _final_info(observations: Array, converged: Mask, ended: Mask) -> Info:
    last = np.full(len(ended), None, object)
    for i in np.flatnonzero(ended):
        last[i] = observations[i]
    return {
        "final_obs": last,
        "_final_obs": ended.copy(),
        "final_info": _info(converged, ended),
        "_final_info": ended.copy(),
    }


def _checked_count(num_envs: int | None, batch: int | None) -> int:
    count = checks.count("num_envs", batch if num_envs is None else num_envs, 1)
    if batch not in (None, count):
        raise ValueError(
            f"num_envs is {count}, but sim has {batch} sets of parameters: leave num_envs out"
        )
    return count


def _checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = ", ".join(repr(known.value) for known in AutoresetMode)
        raise ValueError(f"autoreset_mode is {mode!r}: choose among {names}") from None


def _checked_seeds(seed: int | Sequence[int | None] | None, count: int) -> list[int | None]:
    if seed is None:
        return [None] * count
    if not isinstance(seed, Sequence | np.ndarray):
        first = checks.count("seed", seed)
        return [first + i for i in range(count)]
    if len(seed) != count:
        raise ValueError(f"seed has {len(seed)} entries: give one number, or a list of {count}")
    return [None if own is None else checks.count("seed", own) for own in seed]


def _checked_mask(options: Info | None, count: int) -> Mask:
    others = dict(options or {})
    mask = np.array(others.pop("reset_mask", np.ones(count, bool)))
    if others:
        raise ValueError(f"options holds {list(others)}, but there is only 'reset_mask': use start")
    if mask.dtype != bool or mask.shape != (count,):
        raise ValueError(
            f"reset_mask must be True or False for each of {count} members, not {mask}"
        )
    return mask
