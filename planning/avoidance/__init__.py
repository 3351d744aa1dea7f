"""Motions around obstacles."""
