"""Optimal control around obstacles and through contact, on CasADi and IPOPT."""

from _tangency_names import require_ours

require_ours("geometry", "integrators", "simulator")

from geometry.extras import require_extra  # noqa: E402

require_extra("planning", "planning", "casadi", "threadpoolctl")

from planning.assembly.assembly import Assembly  # noqa: E402
from planning.dynamics import Dynamics  # noqa: E402
from planning.pieces import Hull  # noqa: E402
from planning.plan import Plan  # noqa: E402
from planning.problem import Problem  # noqa: E402
from planning.pushing.pushing import Pushing  # noqa: E402
from planning.queries import offset_distance_function, scaling_function  # noqa: E402
from planning.radius import car_radius, fitted_radius  # noqa: E402
from planning.vehicles import car, planar_body, quadrotor, rigid_body  # noqa: E402

__all__ = [
    "Assembly",
    "Dynamics",
    "Hull",
    "Plan",
    "Problem",
    "Pushing",
    "car",
    "car_radius",
    "fitted_radius",
    "offset_distance_function",
    "planar_body",
    "quadrotor",
    "rigid_body",
    "scaling_function",
]
