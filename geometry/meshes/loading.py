"""From a mesh file to a shape."""

import warnings
from typing import TYPE_CHECKING, Literal, overload

import numpy as np

from geometry import checks
from geometry.meshes import cavities, shells
from geometry.meshes.decomposition import convex_pieces
from geometry.meshes.mesh import Mesh
from geometry.meshes.sources import name_of, opened
from geometry.shapes.enclosed import Enclosed
from geometry.shapes.polytope import Polytope
from geometry.shapes.primitives import Shape
from geometry.shapes.union import Union, approximation

if TYPE_CHECKING:
    from geometry.meshes.sources import Source


@overload
def load_mesh(path: "Source", scale: float = ..., convex: Literal[False] = ...) -> Union: ...
@overload
def load_mesh(path: "Source", scale: float = ..., convex: bool = ...) -> Union | Polytope: ...
def load_mesh(path: "Source", scale: float = 1.0, convex: bool = False) -> Union | Polytope:
    """The solid in an STL, OBJ, PLY, OFF, glTF, COLLADA or 3MF file, or a `Trimesh` or `Scene`.

    It keeps the mesh's origin and axes, with coordinates multiplied by `scale`: 0.001 for a file
    in millimetres. COLLADA and 3MF files state their unit, and are in metres before that.
    The result is a `Union` of polytopes with the mass properties of the mesh itself. Parts that
    are not watertight give a warning, and have those of their polytopes. So that nothing is lost
    unnoticed, points, lines and whatever else is left out give a warning too.
    With `convex=True` the result is the convex hull, with the hull's mass properties.

    Parts that are not convex need the `meshes` extra. Cutting them up takes seconds, and is cached
    on disk. The limits are 256 MB and 2,000,000 triangles.
    """
    scale = checks.positive("scale", scale)
    if not isinstance(convex, bool | np.bool_):
        raise ValueError(f"convex must be True or False, not {convex!r}")
    with opened(path) as mesh:
        shape, caveats = solid_of(mesh, scale, convex)
    if caveats:
        warnings.warn(f"{name_of(path)} is not watertight: {'; '.join(caveats)}", stacklevel=2)
    return shape


def solid_of(mesh: Mesh, scale: float, convex: bool) -> tuple[Union | Polytope, list[str]]:
    """And what the user should know about its open parts."""
    return (_hull(mesh, scale), []) if convex else _union(mesh, scale)


def _hull(mesh: Mesh, scale: float) -> Polytope:
    used = mesh.part(mesh.triangles) if len(mesh.triangles) else mesh
    points = checks.array("scaled vertices", scale * used.vertices, ("k", 3))
    try:
        return Polytope.from_vertices(points)
    except ValueError:
        raise _flat() from None


def _flat() -> ValueError:
    return ValueError("it is flat: give it a thickness, or use a PaddedPolygon")


def _union(mesh: Mesh, scale: float) -> tuple[Union, list[str]]:
    if not len(mesh.triangles):
        raise ValueError("it has points but no faces: pass convex=True to take their hull")
    closed, scraps = shells.sorted_out(mesh)
    pieces: list[Polytope] = []
    material: list[Shape] = []
    for solid in cavities.solids(closed):
        pieces += convex_pieces(solid, scale)
        material.append(Enclosed(scale * solid.vertices, solid.triangles))
    skins = [scrap for scrap in scraps if not shells.is_flat(scrap)]
    hulls = [hull for skin in skins for hull in convex_pieces(shells.capped(skin), scale)]
    if not pieces and not hulls:
        if shells.is_flat(mesh.part(mesh.triangles)):
            raise _flat()
        hull = _hull(mesh, scale)
        return approximation([hull], [hull]), ["no part has a volume, so the hull of all is used"]
    caveats = []
    if skins:
        caveats.append(
            f"the gaps in {len(skins)} of its parts are covered, and those parts have the mass "
            "properties of their convex pieces"
        )
    if flat := len(scraps) - len(skins):
        caveats.append(f"it is loaded without {flat} of its parts, for being flat")
    return approximation(pieces + hulls, material + hulls), caveats
