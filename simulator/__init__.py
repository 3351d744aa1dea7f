"""Worlds, states, and the simulator that steps and differentiates them."""

from _tangency_names import require_ours

require_ours("geometry", "integrators")

from simulator.alarm import ContactWarning  # noqa: E402
from simulator.simulator import Simulator  # noqa: E402
from simulator.state import State, Trajectory  # noqa: E402
from simulator.world import World  # noqa: E402

__all__ = ["ContactWarning", "Simulator", "State", "Trajectory", "World"]
