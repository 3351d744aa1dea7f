"""Compiled time stepping and its derivatives. All of it is private to `simulator`."""
