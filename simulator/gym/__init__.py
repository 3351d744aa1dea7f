"""Gymnasium environments around any world."""

from geometry.extras import require_extra

require_extra("gym", "simulator.gym", "gymnasium")

from simulator.gym.environment import Environment
from simulator.gym.vector import VectorEnvironment

__all__ = ["Environment", "VectorEnvironment"]
