"""Motions of jointed robots around obstacles, in the coordinates of their joints."""
