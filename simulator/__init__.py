"""Worlds, states, and the simulator that steps and differentiates them."""

from _tangency_names import require_ours

require_ours("geometry", "integrators")

from simulator.world import World  # noqa: E402

__all__ = ["World"]
