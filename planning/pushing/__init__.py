"""Planar pushing, planned as a projected dynamical system."""
