"""Planar bodies that move quasi-statically, as a projected dynamical system with friction."""
