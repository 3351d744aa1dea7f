"""The inside of a closed triangle surface, as a solid that has mass but does not collide."""

from dataclasses import dataclass

from geometry.checks import Array
from geometry.shapes import mass
from geometry.shapes.polytope import Indices
from geometry.shapes.primitives import Shape


@dataclass(frozen=True, eq=False, repr=False)
class Enclosed(Shape):
    """Its moments count a region as often as the surface winds round it."""

    vertices: Array  # (k, 3)
    triangles: Indices  # (t, 3) into vertices, anticlockwise from outside

    def _integrate(self) -> mass.Moments:
        return mass.of_surface(self.vertices[self.triangles])
