"""Shapes, their mass properties, and differentiable collision queries."""

from geometry.meshes import load_mesh
from geometry.polytope import Polytope
from geometry.queries import offset_distance, scaling, signed_distance, support, swept_distance
from geometry.shapes import (
    Box,
    Capsule,
    Cone,
    Cylinder,
    Ellipsoid,
    PaddedPolygon,
    Plane,
    Shape,
    Sphere,
)
from geometry.union import Union

__all__ = [
    "Box",
    "Capsule",
    "Cone",
    "Cylinder",
    "Ellipsoid",
    "PaddedPolygon",
    "Plane",
    "Polytope",
    "Shape",
    "Sphere",
    "Union",
    "load_mesh",
    "offset_distance",
    "scaling",
    "signed_distance",
    "support",
    "swept_distance",
]
