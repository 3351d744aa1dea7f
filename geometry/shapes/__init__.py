"""Shapes: what users construct, their mass, and the records in which kernels read them."""
