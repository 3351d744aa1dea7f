"""From a mesh file to a surface."""

from typing import TYPE_CHECKING

from geometry import checks
from geometry.meshes.sources import opened
from geometry.shapes.surfaces import TriangleSurface, has_area

if TYPE_CHECKING:
    from geometry.meshes.sources import Source


def load_surface(path: "Source", scale: float = 1.0) -> TriangleSurface:
    """Static ground that collides exactly as the triangles of a mesh lie, from either side.

    It takes what `load_mesh` takes. The mesh may be open or closed, and need not be tidy. A closed
    one is hollow, so it can serve as a room.

    Args:
        path: A mesh file, a `trimesh.Trimesh` or a `trimesh.Scene`.
        scale: Multiplies the coordinates: 0.001 for a file in millimetres.

    Returns:
        A shape for `World.add_static`. It has (k, 3) `vertices` (m) and (t, 3) `triangles`, and no
        mass properties.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: The mesh is damaged, too large, or has no triangle with an area.

    Warns:
        UserWarning: Something is left out, such as points and lines.
    """
    scale = checks.positive("scale", scale)
    with opened(path) as mesh:
        vertices = checks.array("scaled vertices", scale * mesh.vertices, ("k", 3))
        if not has_area(vertices, mesh.triangles).any():
            raise ValueError("it has no triangle with an area: export the mesh with its faces")
        return TriangleSurface(vertices, mesh.triangles)
