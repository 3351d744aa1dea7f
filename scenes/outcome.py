"""What a worked example hands to the command."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from simulator import World
from simulator.state import Timeline


@dataclass(frozen=True, eq=False)
class Outcome:
    success: bool
    cost: float
    world: World
    motion: Timeline
    facts: Mapping[str, object] = field(default_factory=dict)  # for the summary; JSON can hold them
