"""From a mesh file to a shape."""

import os
import reprlib
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

import numpy as np

from geometry import checks
from geometry.meshes import cavities, glb, obj, ply, shells, stl
from geometry.meshes.decomposition import convex_pieces
from geometry.meshes.mesh import MAX_BYTES, Mesh, checked, damaged
from geometry.shapes.enclosed import Enclosed
from geometry.shapes.polytope import Polytope
from geometry.shapes.primitives import Shape
from geometry.shapes.union import Union, approximation

if TYPE_CHECKING:
    from trimesh import Trimesh

    Source = str | os.PathLike[str] | Trimesh

READERS = {".stl": stl.read, ".obj": obj.read, ".ply": ply.read, ".glb": glb.read}


@overload
def load_mesh(path: "Source", scale: float = ..., convex: Literal[False] = ...) -> Union: ...
@overload
def load_mesh(path: "Source", scale: float = ..., convex: bool = ...) -> Union | Polytope: ...
def load_mesh(path: "Source", scale: float = 1.0, convex: bool = False) -> Union | Polytope:
    """The solid in an STL, OBJ, PLY or GLB file, or in a `trimesh.Trimesh`.

    It keeps the mesh's origin and axes, with coordinates multiplied by `scale`: 0.001 for a file
    in millimetres. The result is a `Union` of polytopes with the mass properties of the mesh
    itself. Parts that are not watertight give a warning, and have those of their polytopes.
    With `convex=True` the result is the convex hull, with the hull's mass properties.

    Parts that are not convex need the `meshes` extra. Cutting them up takes seconds, and is cached
    on disk. The limits are 256 MB and 2,000,000 triangles.
    """
    scale = checks.positive("scale", scale)
    if not isinstance(convex, bool | np.bool_):
        raise ValueError(f"convex must be True or False, not {convex!r}")
    name = _name(path)
    try:
        if isinstance(path, str | os.PathLike):
            mesh = _read(Path(path))
        else:
            mesh = checked(path.vertices, path.faces)
        if not len(mesh.vertices):
            raise damaged("it holds no vertices")
        if convex:
            return _hull(mesh, scale)
        union, caveats = _union(mesh, scale)
    except ValueError as error:
        raise ValueError(f"cannot load {name}: {error}") from error.__cause__
    if caveats:
        warnings.warn(f"{name} is not watertight: {'; '.join(caveats)}", stacklevel=2)
    return union


def _name(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return f"'{os.fspath(source)}'"
    # Whoever holds a Trimesh has imported trimesh already.
    if "trimesh" in sys.modules and isinstance(source, sys.modules["trimesh"].Trimesh):
        return "the Trimesh"
    raise ValueError(f"path must be a file's path or a trimesh.Trimesh, not {reprlib.repr(source)}")


def _read(path: Path) -> Mesh:
    if not path.exists():
        raise FileNotFoundError(f"there is no mesh file at '{path.absolute()}': check the path")
    if not path.is_file():
        raise ValueError("it is not a file: give the path of one")
    if (reader := READERS.get(path.suffix.lower())) is None:
        raise ValueError(
            f"its ending {path.suffix!r} is none of {', '.join(READERS)}: "
            "convert it, or pass a trimesh.Trimesh"
        )
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(f"it has {size:,} bytes, and the limit is {MAX_BYTES:,}: simplify it")
    if size == 0:
        raise ValueError("it is empty: export it again")
    return reader(path.read_bytes())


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
    """And what the user should know about its open parts."""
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
