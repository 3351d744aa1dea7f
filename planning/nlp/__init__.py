"""The sparse nonlinear program that every planner builds, and CasADi's view of our queries."""
