"""A world together with how to simulate it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from geometry import checks
from geometry.checks import Array
from simulator import Simulator, State, World

OPTIONS = ("dt", "smoothing", "rounding", "max_overlap", "exact_piles")
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("smoothing", "rounding"), partial(checks.number, low=0)),
    "exact_piles": checks.flag,
}


@dataclass(frozen=True, eq=False)
class Scene:
    """A world together with how to simulate it, as `load_scene` gives it.

    Args:
        world: Its bodies, joints and motors.
        options: The keywords of `Simulator` that the file gives.
        seconds: How long the command runs it, or None if the file does not say.
        controls: (motors,) the `u` that the command holds throughout, or None. A simulator does not
            apply it by itself.
        states: An MJCF's keyframes, by name.
    """

    world: World
    options: Mapping[str, Any] = field(default_factory=dict)
    seconds: float | None = None
    controls: Array | None = None
    states: Mapping[str, State] = field(default_factory=dict)

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        """An older pickle lacks the newer fields."""
        vars(self).update({"states": {}} | pickled)

    def simulator(self) -> Simulator:
        """A new `Simulator` of its world, with its options. It raises as that class does."""
        return Simulator(self.world, **self.options)

    def first_state(self, sim: Simulator) -> State:
        """The first of `states`, or else the world's own.

        Args:
            sim: A simulator of this scene, which gives the world's own state.
        """
        return next(iter(self.states.values()), None) or sim.initial_state()


def checked_settings(**given: object) -> dict[str, Any]:
    """Of the options and `seconds`, those that are not None."""
    return {
        name: _CHECKS.get(name, checks.positive)(name, value)
        for name, value in given.items()
        if value is not None
    }
