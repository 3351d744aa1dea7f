"""The collision meshes of a URDF that collide as their triangles lie."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geometry.checks import Array
from geometry.meshes import shells
from geometry.meshes.mesh import Mesh, checked, joined
from geometry.rotations import matrices
from geometry.shapes.surfaces import TriangleSurface, has_area
from geometry.shapes.union import IDENTITY
from scenes.robots.markup import Node
from simulator.appearance import TriangleMesh, Visual

_NO = "no", "false", "0", "off"


def is_marked_concave(link: Node, collision: Node) -> bool:
    """PyBullet reads the mark on <collision>, whatever its value. Its guide puts it on <link>."""
    return collision.get("concave", link.get("concave", "no")).strip().lower() not in _NO


def suits_a_surface(mesh: Mesh, is_marked: bool) -> bool:
    return bool(has_area(*mesh).any()) and (is_marked or shells.is_flat(mesh.part(mesh.triangles)))


def placed(mesh: Mesh, pose: Array) -> Mesh:
    return Mesh(mesh.vertices @ matrices(pose[3:]).T + pose[:3], mesh.triangles)


def static_arguments(meshes: Sequence[Mesh], visual: list[Visual] | None) -> dict[str, Any]:
    """Those of `World.add_static`, for one surface of all the meshes, in their link's frame."""
    surface = TriangleSurface(*checked(*joined(meshes)))
    parts = visual and [_shared(part, surface) for part in visual]
    return {"shape": surface, "visual": parts}


def _shared(part: Visual, surface: TriangleSurface) -> Visual:
    """Terrain is mostly drawn by its collision mesh, which a saved scene should hold only once."""
    shape = part.shape
    if isinstance(shape, TriangleMesh) and len(shape.triangles) == len(surface.triangles):
        drawn = placed(Mesh(shape.vertices, shape.triangles), part.pose)
        if np.array_equal(drawn.vertices[drawn.triangles], surface.vertices[surface.triangles]):
            return replace(part, shape=surface, pose=IDENTITY)
    return part
