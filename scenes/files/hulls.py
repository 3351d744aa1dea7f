"""A polytope's faces, kept beside its vertices.

The hull of a hull's vertices has its faces in another order and its normals rounded otherwise, so
from vertices alone a saved scene would not give the same bits.
"""

import numpy as np
from numpy.typing import NDArray

from geometry import Polytope, checks
from geometry.checks import Array
from geometry.shapes.polytope import Indices
from geometry.tolerances import COPLANAR
from scenes.files.packed import packed
from scenes.files.tables import Table

_TOLERANCE = 100 * COPLANAR  # of a polytope's size: merged faces are flat only to COPLANAR


def hull_table(polytope: Polytope) -> dict[str, str] | None:
    """None if the vertices alone give this very polytope."""
    own, rebuilt = _arrays(polytope), Polytope.from_vertices(polytope.vertices)
    table = {key: packed(array) for key, array in own.items()}
    same = table == {key: packed(array) for key, array in _arrays(rebuilt).items()}
    return None if same and np.array_equal(polytope.vertices, rebuilt.vertices) else table


def _arrays(polytope: Polytope) -> dict[str, NDArray]:
    return {
        "normals": polytope.normals,
        "offsets": polytope.offsets,
        "face_sizes": np.array([len(loop) for loop in polytope._faces]),
        "face_corners": np.concatenate(polytope._faces),
        "triangles": polytope._triangles,
    }


def with_hull(vertices: Array, table: Table) -> Polytope:
    """Kernels trust a polytope, so the table is checked against a new hull of the vertices."""
    rebuilt = Polytope.from_vertices(vertices)
    table.allow(_arrays(rebuilt))
    normals, offsets = table.rows("normals", 3), table.rows("offsets")
    sizes = table.indices("face_sizes", len(vertices) + 1)
    corners = table.indices("face_corners", len(vertices))
    triangles = table.indices("triangles", len(vertices), 3)
    polytope = object.__new__(Polytope)
    vars(polytope).update(
        vertices=checks.frozen(vertices),
        normals=checks.frozen(normals),
        offsets=checks.frozen(offsets),
        _triangles=triangles,
        _faces=tuple(np.split(corners, sizes.cumsum()[:-1])),
    )
    fits = (
        len(normals) == len(offsets) == len(sizes) >= 4
        and sizes.min() >= 3
        and sizes.sum() == len(corners)
        and len(np.unique(triangles)) == len(vertices)
        and is_closed(triangles)
        and _encloses(polytope, sizes, corners, rebuilt.volume)
    )
    if not fits:
        raise table.fault(None, "it does not fit the vertices: after changing them, delete it")
    return polytope


def is_closed(triangles: Indices) -> bool:
    edges = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    _, counts = np.unique(edges[:, 0] << 32 | edges[:, 1], return_counts=True)
    return len(counts) > 0 and not (counts % 2).any()


def _encloses(polytope: Polytope, sizes: Indices, corners: Indices, volume: float) -> bool:
    """Whether each face lies in its plane, and both faces and triangles bound this volume."""
    middle, ends = polytope.vertices.mean(0), sizes.cumsum()
    points = polytope.vertices - middle
    normals = np.repeat(polytope.normals, sizes, axis=0)
    heights = np.repeat(polytope.offsets - polytope.normals @ middle, sizes)
    following = np.roll(corners, -1)
    following[ends - 1] = corners[ends - sizes]
    areas = (np.cross(points[corners], points[following]) * normals).sum(1) / 2
    by_faces = heights @ areas / 3  # too large where a merged face overlaps its neighbour
    by_triangles = np.linalg.det(points[polytope._triangles]).sum() / 6
    slack = _TOLERANCE * np.ptp(points, axis=0).max()
    return bool(
        abs(np.linalg.norm(normals, axis=1) - 1).max() <= _TOLERANCE
        and abs((points[corners] * normals).sum(1) - heights).max() <= slack
        and max(abs(by_triangles - volume), volume - by_faces) <= slack * areas.sum()
    )
