"""A shape's section with the plane z = 0, as ellipses and convex polygons."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from geometry import Box, Cylinder, Ellipsoid, PaddedPolygon, Polytope, Shape, Sphere
from geometry.checks import Array
from geometry.shapes.primitives import require_shape
from geometry.shapes.union import convex_parts
from integrators.projected.layout import Part

_LEVEL = 1e-6  # by how much a part may leave the plane: in radians, and as a share of its size


def section_of(shape: Shape) -> tuple[Part, ...]:
    require_shape("shape", shape)
    return tuple(_part(solid, pose) for solid, pose in convex_parts(shape))


def _part(solid: Shape, pose: Array) -> Part:
    turn = Rotation.from_quat(pose[3:], scalar_first=True).as_matrix()
    if isinstance(solid, Box | Polytope):
        return _prism(solid, turn, pose)
    if not isinstance(solid, Ellipsoid | Sphere | Cylinder | PaddedPolygon):
        raise ValueError(
            f"shape has {solid!r}, which is no disc, ellipse or polygon: use Sphere, Cylinder, "
            "Ellipsoid, Box, Polytope, PaddedPolygon, or a Union of them"
        )
    axes = (solid.a, solid.b) if isinstance(solid, Ellipsoid) else (solid.radius, solid.radius)
    is_tilted = np.hypot(*turn[:2, 2]) > _LEVEL and not isinstance(solid, Sphere)
    if is_tilted or abs(pose[2]) > _LEVEL * max(axes):
        raise _out_of_plane(solid, pose)
    if isinstance(solid, PaddedPolygon):
        return _polygon(solid.vertices @ turn[:2, :2].T + pose[:2], solid.radius)
    ellipse = np.array([*pose[:2], np.arctan2(turn[1, 0], turn[0, 0]), *axes])
    return Part(ellipse, np.zeros(0, complex))


def _prism(solid: Box | Polytope, turn: Array, pose: Array) -> Part:
    if isinstance(solid, Box):
        vertices = np.array(list(product((-0.5, 0.5), repeat=3))) * (solid.x, solid.y, solid.z)
        normals = np.eye(3)
    else:
        vertices, normals = solid.vertices, solid.normals
    normals, vertices = normals @ turn.T, vertices @ turn.T + pose[:3]
    if np.minimum(abs(normals[:, 2]), np.hypot(*normals[:, :2].T)).max() > _LEVEL:
        raise ValueError(
            f"shape has {solid!r} at the pose {pose.round(6).tolist()}, which is no prism along z: "
            "give it the same corners at the top and the bottom, and turn it about z only"
        )
    bottom, top = vertices[:, 2].min(), vertices[:, 2].max()
    if max(bottom, -top) > _LEVEL * (top - bottom):
        raise _out_of_plane(solid, pose)
    return _polygon(vertices[vertices[:, 2] > (bottom + top) / 2, :2], 0.0)


def _polygon(points: Array, radius: float) -> Part:
    corners = np.array([complex(*point) for point in points[ConvexHull(points).vertices]])
    return Part(np.array([0, 0, 0, radius, radius]), corners)


def _out_of_plane(solid: Shape, pose: Array) -> ValueError:
    return ValueError(
        f"shape has {solid!r} at the pose {pose.round(6).tolist()}, out of the plane: place it "
        "at z = 0, and turn it about z only"
    )


def is_disc(parts: Sequence[Part]) -> bool:
    """Whether turning them changes nothing."""
    return all(part.reach == part.ellipse[3:].min() for part in parts)


def gyration_of(parts: Sequence[Part]) -> float:
    """The radius of gyration of their areas about the body's origin."""
    area, moment = np.sum([_moments(part) for part in parts], axis=0)
    return float(np.sqrt(moment / area))


def _moments(part: Part) -> tuple[float, float]:
    """Its area, and the integral of the squared distance from the origin."""
    x, y, _, a, b = part.ellipse
    if not len(part.corners):
        return np.pi * a * b, np.pi * a * b * (x**2 + y**2 + (a**2 + b**2) / 4)
    # Each edge has a triangle to the origin, a strip of padding, and a sector at its first corner.
    corners, edges, normals, before = (
        part.corners,
        part.edges,
        part.normals,
        np.roll(part.normals, 1),
    )
    middles, lengths = corners + edges / 2, abs(edges)
    triangles, strips = (corners.conj() * edges).imag / 2, a * lengths
    sectors = a**2 / 2 * np.angle(normals / before)
    moments = triangles * (abs(middles) ** 2 + lengths**2 / 12) / 2
    moments += strips * (abs(middles + a / 2 * normals) ** 2 + (lengths**2 + a**2) / 12)
    moments += sectors * (abs(corners) ** 2 + a**2 / 2)
    moments += 2 / 3 * a**3 * (corners.conj() * (normals - before)).imag
    return (triangles + strips + sectors).sum(), moments.sum()
