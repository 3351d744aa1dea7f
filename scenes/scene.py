"""A world together with how to simulate it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from geometry import checks
from geometry.checks import Array
from simulator import Simulator, State, World
from simulator.body_fields import flag

OPTIONS = ("dt", "smoothing", "rounding", "max_overlap", "exact_piles")
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("smoothing", "rounding"), partial(checks.number, low=0)),
    "exact_piles": flag,
}


@dataclass(frozen=True, eq=False)
class Scene:
    world: World
    options: Mapping[str, Any] = field(default_factory=dict)  # keywords of `Simulator`
    seconds: float | None = None  # how long the command runs it
    controls: Array | None = None  # (m,) the motors' `u`, which the command holds throughout
    states: Mapping[str, State] = field(default_factory=dict)  # an MJCF's keyframes, by name

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        """An older pickle lacks the newer fields."""
        vars(self).update({"states": {}} | pickled)

    def simulator(self) -> Simulator:
        return Simulator(self.world, **self.options)

    def first_state(self, sim: Simulator) -> State:
        """The first of `states`, or else the world's own."""
        return next(iter(self.states.values()), None) or sim.initial_state()


def checked_settings(**given: object) -> dict[str, Any]:
    """Of the options and `seconds`, those that are not None."""
    return {
        name: _CHECKS.get(name, checks.positive)(name, value)
        for name, value in given.items()
        if value is not None
    }
