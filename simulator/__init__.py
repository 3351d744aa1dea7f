"""Worlds, states, and the simulator that steps and differentiates them."""

from tangency.aliases import install_aliases
from tangency.shadowing import require_ours

require_ours("geometry", "integrators")

from simulator.alarm import ContactWarning
from simulator.contacts import Contact
from simulator.gradients import Gradient, Linearization
from simulator.parameters import Parameters
from simulator.rays import RayHits
from simulator.reactions import JointForces
from simulator.simulator import Simulator
from simulator.state import Report, State
from simulator.trajectory import Trajectory
from simulator.world import World

__all__ = [
    "Contact",
    "ContactWarning",
    "Gradient",
    "JointForces",
    "Linearization",
    "Parameters",
    "RayHits",
    "Report",
    "Simulator",
    "State",
    "Trajectory",
    "World",
]

install_aliases(__name__)
