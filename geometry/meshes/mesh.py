"""Triangles as they come, and the limits on how many."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geometry import checks
from geometry.checks import Array
from geometry.shapes.polytope import Indices

MAX_BYTES = 256_000_000
MAX_TRIANGLES = 2_000_000
MAX_VERTICES = 3 * MAX_TRIANGLES


class Mesh(NamedTuple):
    vertices: Array  # (k, 3)
    triangles: Indices  # (t, 3) into vertices

    def part(self, triangles: Indices) -> "Mesh":
        """These (t, 3) triangles with only the vertices that they use."""
        used, renumbered = np.unique(triangles, return_inverse=True)
        return Mesh(self.vertices[used], renumbered.reshape(-1, 3))

    def inside_out(self) -> "Mesh":
        return Mesh(self.vertices, self.triangles[:, ::-1])

    def transformed(self, matrix: Array) -> "Mesh":
        """By a (4, 4) affine matrix. A mirror image keeps its outside out."""
        mesh = checked(self.vertices @ matrix[:3, :3].T + matrix[:3, 3], self.triangles)
        return mesh.inside_out() if np.linalg.det(matrix[:3, :3]) < 0 else mesh

    def welded(self) -> "Mesh":
        """With equal vertices made one."""
        order = np.lexsort(self.vertices.T)
        ordered, new = self.vertices[order], np.ones(len(order), bool)
        new[1:] = (ordered[1:] != ordered[:-1]).any(1)
        renumbered = np.empty_like(order)
        renumbered[order] = new.cumsum() - 1
        return Mesh(ordered[new], renumbered[self.triangles])

    def areas_and_volumes(self) -> tuple[Array, Array]:
        """Of each triangle, and of its signed tetrahedron with the mean vertex."""
        a, b, c = (self.vertices - self.vertices.mean(0))[self.triangles.T]
        normals = np.cross(b - a, c - a)
        return np.linalg.norm(normals, axis=1) / 2, (normals * a).sum(1) / 6

    @property
    def volume(self) -> float:
        return float(self.areas_and_volumes()[1].sum())

    @property
    def extent(self) -> float:
        return float(np.ptp(self.vertices, axis=0).max())


def joined(meshes: Sequence[Mesh]) -> Mesh:
    vertices, triangles, count = [np.zeros((0, 3))], [np.zeros((0, 3), np.int64)], 0
    for mesh in meshes:
        vertices.append(mesh.vertices)
        triangles.append(mesh.triangles + count)
        count += len(mesh.vertices)
    return Mesh(np.concatenate(vertices), np.concatenate(triangles))


def checked(vertices: Array, triangles: Indices) -> Mesh:
    """A copy, with finite coordinates and indices in range."""
    require_within_limits(len(triangles), len(vertices))
    try:
        points = checks.array("vertices", np.reshape(vertices, (-1, 3)), ("k", 3))
    except ValueError as error:
        raise ValueError(f"{error}: repair the mesh, or export it again") from None
    corners = np.array(triangles, np.int64).reshape(-1, 3)
    require_in_range(corners, len(points))
    return Mesh(points, corners)


def require_in_range(corners: Indices, vertex_count: int) -> None:
    if len(strays := corners[(corners < 0) | (corners >= vertex_count)]):
        raise damaged(f"a face uses vertex {strays[0]}, counting from 0, of only {vertex_count}")


def require_within_limits(triangles: int, vertices: int = 0) -> None:
    counts = {"triangles": (triangles, MAX_TRIANGLES), "vertices": (vertices, MAX_VERTICES)}
    for name, (count, limit) in counts.items():
        if count > limit:
            raise ValueError(
                f"it declares {count:,} {name}, and the limit is {limit:,}: simplify it"
            )


def require_few_bytes(size: int, how: str = "") -> None:
    if size > MAX_BYTES:
        raise ValueError(f"it has {size:,} bytes{how}, and the limit is {MAX_BYTES:,}: simplify it")


def damaged(fault: str) -> ValueError:
    return ValueError(f"{fault}: check the file's ending, or export it again")
