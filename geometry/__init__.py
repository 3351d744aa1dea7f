"""Shapes, their mass properties, and differentiable collision queries."""

import tangency.sources  # noqa: F401  (it must see the kernels' files before they are imported)
from tangency.aliases import install_aliases

# isort: split
from geometry.meshes import load_mesh, load_surface
from geometry.queries.functions import (
    offset_distance,
    scaling,
    signed_distance,
    support,
    swept_distance,
)
from geometry.queries.results import Distance, OffsetDistance, Scaling, Support
from geometry.shapes.polytope import Polytope
from geometry.shapes.primitives import (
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
from geometry.shapes.surfaces import Heightfield
from geometry.shapes.union import Union

__all__ = [
    "Box",
    "Capsule",
    "Cone",
    "Cylinder",
    "Distance",
    "Ellipsoid",
    "Heightfield",
    "OffsetDistance",
    "PaddedPolygon",
    "Plane",
    "Polytope",
    "Scaling",
    "Shape",
    "Sphere",
    "Support",
    "Union",
    "load_mesh",
    "load_surface",
    "offset_distance",
    "scaling",
    "signed_distance",
    "support",
    "swept_distance",
]

install_aliases(__name__)
