"""Optimal control around obstacles and through contact, on CasADi and IPOPT."""

from tangency.shadowing import require_ours

require_ours("geometry", "integrators", "simulator")

from geometry.extras import require_extra

require_extra("planning", "planning", "casadi", "threadpoolctl")

from planning.arms.inverse_kinematics import InverseKinematics, inverse_kinematics
from planning.arms.motion import plan_motion
from planning.assembly.assembly import Assembly
from planning.avoidance.dynamics import Dynamics
from planning.avoidance.pieces import Hull
from planning.avoidance.problem import Problem
from planning.avoidance.radius import Radius, car_radius, fitted_radius
from planning.avoidance.vehicles import car, planar_body, quadrotor, rigid_body
from planning.nlp.queries import offset_distance_function, scaling_function
from planning.plan import Plan
from planning.pushing.pushing import Pushing
from planning.pushing.replay import Replay

__all__ = [
    "Assembly",
    "Dynamics",
    "Hull",
    "InverseKinematics",
    "Plan",
    "Problem",
    "Pushing",
    "Radius",
    "Replay",
    "car",
    "car_radius",
    "fitted_radius",
    "inverse_kinematics",
    "offset_distance_function",
    "plan_motion",
    "planar_body",
    "quadrotor",
    "rigid_body",
    "scaling_function",
]
