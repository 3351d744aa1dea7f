"""The step backwards: the vector-Jacobian product (VJP) of each of its stages."""
