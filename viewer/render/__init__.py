"""Drawing with pyvista."""
