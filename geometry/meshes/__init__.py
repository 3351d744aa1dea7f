"""Shapes from triangle meshes."""

from geometry.meshes.loading import load_mesh
from geometry.meshes.surface_loading import load_surface

__all__ = ["load_mesh", "load_surface"]
