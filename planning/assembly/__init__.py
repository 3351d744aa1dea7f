"""Dietz et al., "Robust Rigid Body Assembly via Contact-Implicit Optimal Control"."""
