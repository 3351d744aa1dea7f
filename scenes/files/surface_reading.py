"""From a scene file's tables to heightfields and surfaces."""

from collections.abc import Callable
from pathlib import Path

from geometry import Heightfield, checks
from geometry.checks import Array
from geometry.meshes.mesh import Mesh, checked
from geometry.shapes.surfaces import TriangleSurface, has_area
from scenes.files.height_files import PICTURE, read_heights
from scenes.files.tables import Table


def heightfield(table: Table, path_in: Callable[[Table], Path]) -> Heightfield:
    if ("path" in table) == ("heights" in table):
        raise ValueError("a heightfield takes either heights or a path: give one of them")
    size = checks.array("size", table.numbers("size"), (2,))
    for axis, extent in enumerate(size.tolist()):
        checks.positive(f"size[{axis}]", extent)
    heights = _listed(table) if "heights" in table else _from_file(table, path_in(table))
    if "height_scale" in table:
        heights = heights * checks.positive("height_scale", table.numbers("height_scale"))
    with table.blamed("heights" if "heights" in table else "path"):
        return Heightfield(heights, size)


def _listed(table: Table) -> Array:
    rows = table["heights"]
    if "columns" in table:
        return table.rows("heights", checks.count("columns", table.numbers("columns"), 2))
    if isinstance(rows, str):
        raise ValueError("heights is text: name a file as path, or give packed ones their columns")
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows)):
        raise ValueError("heights must be a list of rows, as in [[0, 0], [0, 1]]")
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"heights[{index}] has {len(row)} numbers, but heights[0] has {len(rows[0])}: "
                "give every row as many, with decimal points"
            )
    return table.rows("heights", len(rows[0]))


def _from_file(table: Table, path: Path) -> Array:
    if "columns" in table:
        raise ValueError("columns serves packed heights, and a file has its own: leave it out")
    if path.suffix.lower() == PICTURE and "height_scale" not in table:
        raise ValueError("height_scale is missing: give the height of white, in metres")
    with table.blamed("path"):
        return read_heights(path)


def listed_surface(table: Table) -> TriangleSurface:
    if "scale" in table:
        raise ValueError("scale serves a mesh file: give its path, or the vertices in metres")
    if "vertices" not in table and "triangles" not in table:
        raise ValueError("a surface needs a path, or vertices and triangles: give either")
    mesh = checked(*triangles_in(table))
    if not has_area(*mesh).any():
        raise ValueError("triangles has none with an area: give three corners that are not in line")
    return TriangleSurface(*mesh)


def triangles_in(table: Table) -> Mesh:
    vertices = table.rows("vertices", 3)
    return Mesh(vertices, table.indices("triangles", len(vertices), 3))
