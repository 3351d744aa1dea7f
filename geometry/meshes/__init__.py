"""Shapes from triangle meshes."""

from geometry.meshes.loading import load_mesh

__all__ = ["load_mesh"]
