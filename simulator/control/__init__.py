"""Gradient-based control: policies, costs, closed-loop gradients and iLQR."""

from simulator.control.checking import check_derivative
from simulator.control.costs import Cost
from simulator.control.impedance import Impedance
from simulator.control.iterative_lqr import Solution, ilqr
from simulator.control.locomotion import FootCost, MotorForceCost
from simulator.control.network import NeuralNetwork
from simulator.control.objective import Objective
from simulator.control.policies import LinearFeedback, Policy, Spline
from simulator.control.receding_horizon import RecedingHorizon
from simulator.control.squares import EffortCost, JointCost, PoseCost, VelocityCost
from simulator.control.tuning import Tuned, tune

__all__ = [
    "Cost",
    "EffortCost",
    "FootCost",
    "Impedance",
    "JointCost",
    "LinearFeedback",
    "MotorForceCost",
    "NeuralNetwork",
    "Objective",
    "Policy",
    "PoseCost",
    "RecedingHorizon",
    "Solution",
    "Spline",
    "Tuned",
    "VelocityCost",
    "check_derivative",
    "ilqr",
    "tune",
]
