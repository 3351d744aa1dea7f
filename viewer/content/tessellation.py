"""Triangles for every bounded shape. Nothing outside the viewer approximates a curved one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import geometry as g
from geometry.checks import Array
from geometry.meshes import mesh as raw
from geometry.shapes.surfaces import Surface
from geometry.shapes.union import convex_parts
from simulator.appearance import TriangleMesh
from viewer.content.creases import is_closed, with_normals

SEGMENTS = 48  # in a full circle, which then misses the true one by 0.2% of its radius
_STEP = 2 * np.pi / SEGMENTS
_DIRECTIONS = np.array([index for index in np.ndindex(5, 5, 5) if index != (2, 2, 2)]) - 2.0
_CLUSTER = 128  # triangles
_SKIRT = 0.02  # of a heightfield's lesser extent: how far its sides reach below its lowest point


class Clusters(NamedTuple):
    """Triangles in sets that lie close together. The last is filled up with repeats."""

    triangles: NDArray[np.int64]  # (m, size, 3) into points
    boxes: Array  # (m, 2, 3) the least and the greatest coordinates of each set


@dataclass(frozen=True, eq=False)
class Mesh:
    """A point on an edge comes once for each side, with that side's normal, so edges stay crisp."""

    points: Array  # (k, 3)
    normals: Array  # (k, 3), unit, those of the true surface
    triangles: NDArray[np.int64]  # (t, 3) into points, anticlockwise from outside
    doubled: bool = False  # whether the second half of each array is the back of the first

    @cached_property
    def outline(self) -> Array:
        return extremes(self.front().points)

    @cached_property
    def clusters(self) -> Clusters:
        """Of its front. Sets that follow each other are mostly close too."""
        triangles = self.front().triangles
        if len(triangles) > _CLUSTER:
            tree = KDTree(self.points[triangles[:, 0]], _CLUSTER // 4, False, balanced_tree=False)
            order = np.pad(tree.indices, (0, -len(triangles) % _CLUSTER), "edge")
            sets = triangles[order].reshape(-1, _CLUSTER, 3)
        else:
            sets = triangles[None]
        coordinates = (axis[sets.reshape(len(sets), -1)] for axis in self.points.T)
        return Clusters(sets, np.transpose([(c.min(1), c.max(1)) for c in coordinates]))

    @property
    def size(self) -> float:
        return float(np.ptp(self.outline, axis=0).max())

    def placed(self, pose: Array) -> "Mesh":
        matrix = pose_matrices(pose)
        turn, shift = matrix[:3, :3], matrix[:3, 3]
        return Mesh(
            self.points @ turn.T + shift, self.normals @ turn.T, self.triangles, self.doubled
        )

    def front(self) -> "Mesh":
        """Without the back of a doubled one: half the work for what can draw both sides."""
        if not self.doubled:
            return self
        points, triangles = len(self.points) // 2, len(self.triangles) // 2
        return Mesh(self.points[:points], self.normals[:points], self.triangles[:triangles])


def pose_matrices(poses: Array) -> Array:
    """(..., 4, 4) from (..., 7)."""
    rows = np.array(poses).reshape(-1, 7)
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    if len(rows):
        matrices[:, :3, :3] = Rotation.from_quat(rows[:, 3:], scalar_first=True).as_matrix()
        matrices[:, :3, 3] = rows[:, :3]
    return matrices.reshape(*poses.shape[:-1], 4, 4)


def extremes(points: Array) -> Array:
    """The few points that stick out most."""
    return points[np.unique([(points @ direction).argmax() for direction in _DIRECTIONS])]


def swept_outline(mesh: Mesh, poses: Array) -> Array:
    """(frames, k, 3) from (frames, 7)."""
    matrices = pose_matrices(poses)
    return mesh.outline @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]


def tessellate(shape: g.Shape | TriangleMesh) -> Mesh:
    """In the shape's own frame."""
    match shape:
        case g.Box(x, y, z):
            return _box(x, y, z)
        case g.Polytope():
            faces = zip(shape._faces, shape.normals, strict=True)
            return joined(_face(shape.vertices[loop], normal) for loop, normal in faces)
        case g.Sphere(radius):
            return _revolved(_arc(radius, -1, 1))
        case g.Ellipsoid(a, b, c):
            return _stretched(_revolved(_arc(1, -1, 1)), (a, b, c))
        case g.Capsule(radius, length):
            return _revolved(
                np.r_[_arc(radius, -1, 0, -length / 2), _arc(radius, 0, 1, length / 2)]
            )
        case g.Cylinder(radius, length):
            return _cylinder(radius, -length / 2, length / 2)
        case g.Cone(radius, height):
            return _cone(radius, height)
        case g.PaddedPolygon():
            return _padded_polygon(shape.vertices, shape.radius)
        case TriangleMesh():
            mesh = raw.Mesh(shape.vertices, shape.triangles)
            front = Mesh(*with_normals(mesh))
            return front if is_closed(mesh) else _doubled(front)
        case Surface():
            sheet = Mesh(*with_normals(raw.Mesh(shape.vertices, shape.triangles)))
            skirt = _skirt(shape) if isinstance(shape, g.Heightfield) else []
            return _doubled(joined([sheet, *skirt]))
        case g.Union():
            return joined(tessellate(part).placed(pose) for part, pose in convex_parts(shape))
    raise ValueError(f"shape must be one of geometry's bounded shapes to be drawn, not {shape!r}")


def _doubled(front: Mesh) -> Mesh:
    back = Mesh(front.points, -front.normals, front.triangles[:, ::-1])
    return replace(joined([front, back]), doubled=True)


def _skirt(field: g.Heightfield) -> list[Mesh]:
    """Its four sides, which show that it is solid below."""
    grid = field.vertices.reshape(*field.heights.shape, 3)
    bottom, sides = field.heights.min() - _SKIRT * min(field.size), []
    rims = grid[:, 0], grid[-1], grid[::-1, -1], grid[0, ::-1]  # anticlockwise from above
    for rim, normal in zip(rims, [(0, -1, 0), (1, 0, 0), (0, 1, 0), (-1, 0, 0)], strict=True):
        points = np.stack([rim, np.c_[rim[:, :2], np.full(len(rim), bottom)]], 1).reshape(-1, 3)
        triangles = np.add.outer(2 * np.arange(len(rim) - 1), [0, 1, 3, 0, 3, 2]).reshape(-1, 3)
        sides.append(Mesh(points, np.tile(np.array(normal, float), (len(points), 1)), triangles))
    return sides


def _box(x: float, y: float, z: float) -> Mesh:
    cube = g.Polytope.from_vertices(list(product((-0.5, 0.5), repeat=3)))
    return _stretched(tessellate(cube), (x, y, z))


def _cylinder(radius: float, bottom: float, top: float) -> Mesh:
    return joined(
        [
            _revolved([(0, bottom, 0, -1), (radius, bottom, 0, -1)]),
            _revolved([(radius, bottom, 1, 0), (radius, top, 1, 0)]),
            _revolved([(radius, top, 0, 1), (0, top, 0, 1)]),
        ]
    )


def _cone(radius: float, height: float) -> Mesh:
    base, normal = -height / 4, np.array([height, radius]) / np.hypot(height, radius)
    # Triangles that reach the apex shade in streaks, so rings keep them short.
    side = [(radius * share, base + height * (1 - share), *normal) for share in (1, 0.4, 0.1, 0)]
    return joined([_revolved([(0, base, 0, -1), (radius, base, 0, -1)]), _revolved(side)])


def _padded_polygon(corners: Array, radius: float) -> Mesh:
    edges = np.roll(corners, -1, axis=0) - corners
    leaving = np.arctan2(-edges[:, 0], edges[:, 1])  # the outward normal after each corner
    turns = (leaving - np.roll(leaving, 1)) % (2 * np.pi)
    fans = [
        np.linspace(end - turn, end, int(turn / _STEP) + 2)
        for end, turn in zip(leaving, turns, strict=True)
    ]
    centres = np.repeat(corners, [len(fan) for fan in fans], axis=0)
    heights = np.full(len(corners), radius)
    return joined(
        [
            _swept(_arc(radius, -1, 1), np.concatenate(fans), centres),
            _face(np.c_[corners, heights], (0, 0, 1)),
            _face(np.c_[corners[::-1], -heights], (0, 0, -1)),
        ]
    )


def _arc(radius: float, first: int, last: int, height: float = 0.0) -> Array:
    """A profile between two latitudes, which are given in quarter turns."""
    latitudes = np.pi / 2 * np.linspace(first, last, (last - first) * SEGMENTS // 4 + 1)
    outward, upward = np.cos(latitudes), np.sin(latitudes)
    return np.c_[radius * outward, height + radius * upward, outward, upward]


def _revolved(profile: ArrayLike) -> Mesh:
    azimuths = np.linspace(0, 2 * np.pi, SEGMENTS, endpoint=False)
    return _swept(np.array(profile, float), azimuths, np.zeros((SEGMENTS, 2)))


def _swept(profile: Array, azimuths: Array, centres: Array) -> Mesh:
    """Stand a profile at each centre, facing along its azimuth, and join the copies in a ring.

    A profile's rows go upwards, and hold a point's radius and height, then its normal's.
    """
    outward = np.c_[np.cos(azimuths), np.sin(azimuths), np.zeros(len(azimuths))][:, None]
    radius, height, normal_radius, normal_height = profile.T[:, :, None]
    up = np.array([0, 0, 1.0])
    points = np.pad(centres, ((0, 0), (0, 1)))[:, None] + radius * outward + height * up
    normals = normal_radius * outward + normal_height * up
    here = np.arange(len(azimuths) * len(profile)).reshape(len(azimuths), -1)
    ahead = np.roll(here, -1, axis=0)
    quads = np.stack([here[:, :-1], ahead[:, :-1], ahead[:, 1:], here[:, 1:]], axis=-1)
    triangles = quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Mesh(points.reshape(-1, 3), normals.reshape(-1, 3), triangles)


def _face(corners: Array, normal: ArrayLike) -> Mesh:
    fan = np.array([(0, i, i + 1) for i in range(1, len(corners) - 1)])
    return Mesh(corners, np.tile(np.array(normal, float), (len(corners), 1)), fan)


def _stretched(mesh: Mesh, factors: tuple[float, float, float]) -> Mesh:
    normals = mesh.normals / factors
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return Mesh(mesh.points * factors, normals / lengths, mesh.triangles)


def joined(meshes: Iterable[Mesh]) -> Mesh:
    parts = list(meshes)
    starts = np.cumsum([0, *(len(part.points) for part in parts[:-1])])
    return Mesh(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.normals for part in parts]),
        np.concatenate([part.triangles + start for part, start in zip(parts, starts, strict=True)]),
    )
