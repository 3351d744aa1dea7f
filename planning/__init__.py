"""Optimal control around obstacles and through contact, on CasADi and IPOPT."""

from _tangency_names import require_ours

require_ours("geometry", "integrators", "simulator")

from geometry.extras import require_extra  # noqa: E402

require_extra("planning", "planning", "casadi")
