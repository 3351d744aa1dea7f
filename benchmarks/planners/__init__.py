"""Seeded random tasks for each planner, with default settings, and judged from outside.

Each module has `attempt(rng)`, which draws a task that is feasible by construction. It returns
whether the planner reported success, whether the plan truly does the task, and its CPU seconds.
"""
