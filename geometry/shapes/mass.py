"""Exact mass properties at unit density."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from geometry.checks import Array


class Moments(NamedTuple):
    """∫ dV, the centroid c, and ∫ (x − c)(x − c)ᵀ dV."""

    volume: float
    centroid: Array
    spread: Array

    @property
    def inertia(self) -> Array:
        inertia: Array = np.trace(self.spread) * np.eye(3) - self.spread
        return inertia

    def placed(self, pose: Array) -> "Moments":
        axes = Rotation.from_quat(pose[3:], scalar_first=True).as_matrix()
        return Moments(self.volume, pose[:3] + axes @ self.centroid, axes @ self.spread @ axes.T)

    def weighted(self, density: float) -> "Moments":
        return Moments(density * self.volume, self.centroid, density * self.spread)


def centred(volume: float, mean_squares: tuple[float, float, float]) -> Moments:
    """A solid on its principal axes, from the means of x², y² and z² over it."""
    return Moments(volume, np.zeros(3), volume * np.diag(mean_squares))


def combined(pieces: Iterable[Moments]) -> Moments:
    """Pieces that do not overlap. One with a negative volume is a hole."""
    volumes, centroids, spreads = (np.array(column) for column in zip(*pieces, strict=True))
    centroid = volumes @ centroids / volumes.sum()
    offsets = centroids - centroid
    return Moments(float(volumes.sum()), centroid, spreads.sum(0) + volumes * offsets.T @ offsets)


def of_surface(triangles: Array) -> Moments:
    """The solid inside (k, 3, 3) triangles that wind anticlockwise seen from outside."""
    apex = triangles.mean((0, 1))  # near the solid, so that a distant origin costs no digits
    corners = triangles - apex
    volumes, sums = np.linalg.det(corners) / 6, corners.sum(1)
    # Over a tetrahedron with a corner at 0:  ∫ x xᵀ = V/20 (Σ vᵢ vᵢᵀ + s sᵀ),  s = Σ vᵢ.
    second = np.einsum("k,kvi,kvj->ij", volumes, corners, corners) + volumes * sums.T @ sums
    volume = float(volumes.sum())
    centroid = volumes @ sums / (4 * volume)
    return Moments(volume, apex + centroid, second / 20 - volume * np.outer(centroid, centroid))


def of_capsule(radius: float, length: float) -> Moments:
    tube, ball = np.pi * radius**2 * length, 4 / 3 * np.pi * radius**3
    across = tube * radius**2 / 4 + ball * radius**2 / 5
    along = tube * length**2 / 12 + ball * (radius**2 / 5 + 3 / 8 * radius * length + length**2 / 4)
    return Moments(tube + ball, np.zeros(3), np.diag([across, across, along]))


def of_padded_polygon(corners: Array, radius: float) -> Moments:
    """A prism, a half cylinder on each edge and a wedge of a ball at each anticlockwise corner."""
    points = np.c_[corners, np.zeros(len(corners))]
    edges = np.roll(points, -1, axis=0) - points
    headings = np.arctan2(edges[:, 1], edges[:, 0])
    turns = (headings - np.roll(headings, 1)) % (2 * np.pi)
    pieces = [_prism(points, radius)]
    for point, edge, heading, turn in zip(points, edges, headings, turns, strict=True):
        outward = heading - np.pi / 2
        rim = _half_cylinder(radius, float(np.linalg.norm(edge)))
        pieces.append(rim.placed(_planar_pose(point + edge / 2, outward)))
        if turn > 0:
            pieces.append(_wedge(radius, turn).placed(_planar_pose(point, outward - turn / 2)))
    return combined(pieces)


def _planar_pose(position: Array, angle: float) -> Array:
    pose: Array = np.r_[position, np.cos(angle / 2), 0, 0, np.sin(angle / 2)]
    return pose


def _prism(points: Array, half_height: float) -> Moments:
    pieces = []
    for i in range(1, len(points) - 1):
        triangle = points[[0, i, i + 1]]
        offsets = triangle - triangle.mean(0)
        volume = half_height * np.cross(triangle[1] - triangle[0], triangle[2] - triangle[0])[2]
        spread = offsets.T @ offsets / 12 + np.diag([0, 0, half_height**2 / 3])
        pieces.append(Moments(volume, triangle.mean(0), volume * spread))
    return combined(pieces)


def _half_cylinder(radius: float, length: float) -> Moments:
    """Along y, on the side x > 0."""
    volume, offset = np.pi / 2 * radius**2 * length, 4 * radius / (3 * np.pi)
    spread = np.diag([radius**2 / 4 - offset**2, length**2 / 12, radius**2 / 4])
    return Moments(volume, np.array([offset, 0, 0]), volume * spread)


def _wedge(radius: float, angle: float) -> Moments:
    """Of a ball: its edge along z, and its middle along x."""
    volume, offset = 2 / 3 * angle * radius**3, 3 * np.pi / 8 * radius * np.sin(angle / 2) / angle
    skew = np.sin(angle) / angle
    spread = radius**2 / 5 * np.diag([1 + skew, 1 - skew, 1]) - np.diag([offset**2, 0, 0])
    return Moments(volume, np.array([offset, 0, 0]), volume * spread)
