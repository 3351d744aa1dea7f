"""The meshes of a robot file as shapes to collide and parts to draw."""

from collections.abc import Sequence

import numpy as np

from geometry import Shape, Union
from geometry.checks import Array
from geometry.meshes import shells
from geometry.meshes.loading import solid_of
from geometry.meshes.mesh import Mesh, joined
from geometry.shapes.union import IDENTITY
from scenes.robots.notes import Notes
from simulator.appearance import TriangleMesh

_THICKNESS = 1e-3  # of a flat mesh, over its extent


def solid(mesh: Mesh, name: str, convex: bool, notes: Notes) -> Shape:
    used = mesh.part(mesh.triangles) if len(mesh.triangles) else mesh
    if len(used.vertices) >= 3 and shells.is_flat(used):
        notes.add("Flat collision meshes are given a thickness of a thousandth of their size", name)
        normal = np.linalg.svd(used.vertices - used.vertices.mean(0), full_matrices=False)[2][2]
        offset = normal * _THICKNESS * used.extent / 2
        sides = [Mesh(used.vertices + sign * offset, used.triangles) for sign in (-1, 1)]
        return solid_of(joined(sides), True)[0]
    shape, caveats = solid_of(used, convex or not len(used.triangles))
    if caveats:
        notes.add("Collision meshes that are not watertight have their gaps covered", name)
    return shape


def drawable(mesh: Mesh) -> TriangleMesh | None:
    """None if there is nothing to see."""
    seen = len(mesh.triangles) and mesh.areas_and_volumes()[0].any()
    return TriangleMesh(*mesh) if seen else None


def one_shape(parts: Sequence[tuple[Shape, Array]]) -> Shape | None:
    if len(parts) == 1 and np.array_equal(parts[0][1], IDENTITY):
        return parts[0][0]
    return Union(parts) if parts else None
