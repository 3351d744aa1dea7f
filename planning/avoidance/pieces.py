"""Convex pieces of vehicles and obstacles, as hulls of atoms with closed-form support functions.

An atom is a centre p, with an ellipsoid, a disc or nothing about it (A), padded by a ball:

    σ(c) = p · c + |Aᵀc| + padding        for |c| = 1
"""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geometry import Plane, Polytope, Shape, Union, signed_distance
from geometry.checks import Array
from geometry.rotations import matrices, times, vjp
from geometry.shapes.descriptions import describe
from geometry.shapes.packing import pack
from geometry.shapes.primitives import require_shape
from geometry.shapes.surfaces import Surface, require_movable
from geometry.shapes.union import convex_parts

_OUTLINE_DIRECTIONS = 400
_SHARPENINGS, _DIRECTIONS_PER_SHARPENING = 20, 50


class Hull:
    """The convex hull of several shapes, as a vehicle or an obstacle of a `Problem`.

    Only the methods "support" and "swept" take one.

    Args:
        parts: `(shape, pose)` pairs, each pose (7,) in the hull's frame.

    Raises:
        ValueError: There is no part, or one is a plane or a surface.
    """

    def __init__(self, parts: Iterable[tuple[Shape, ArrayLike]]) -> None:
        self._union = Union(parts)

    def __repr__(self) -> str:
        return f"<Hull of {len(self._union.parts)} parts>"


class Atoms(NamedTuple):
    centres: Array  # (k, 3)
    axes: Array  # (k, 3, 3)
    paddings: Array  # (k,)

    def extremes(self, directions: Array) -> Array:
        """(m, k, 3): each atom's farthest point along each unit direction."""
        local = np.einsum("mi,kij->mkj", directions, self.axes)
        lengths = np.linalg.norm(local, axis=-1, keepdims=True)
        bulges = times(self.axes, local / np.where(lengths > 0, lengths, 1))
        return self.centres + bulges + self.paddings[:, None] * directions[:, None]


def _atoms(shape: Shape, pose: Array) -> Atoms:
    if isinstance(shape, Plane):  # its origin stands for it, along its normal only
        return Atoms(np.zeros((1, 3)), np.zeros((1, 3, 3)), np.zeros(1))
    described, part, turn = describe(shape), pack(shape).parts[0], matrices(pose[3:])
    centres = pose[:3] + (shape.centroid + described.points * part["stretch"]) @ turn.T
    roundness = np.isin(np.arange(len(centres)), described.round_sites)
    axes = roundness[:, None, None] * turn * part["semi_axes"]
    return Atoms(centres, axes, np.full(len(centres), part["padding"]))


class Piece:
    """`shape` is for queries, in the frame of the whole. A hull's is a polytope just inside it."""

    def __init__(self, parts: list[tuple[Shape, Array]], is_hull: bool = False) -> None:
        self.atoms = Atoms(
            *map(np.concatenate, zip(*(_atoms(*part) for part in parts), strict=True))
        )
        self.is_plane, self.is_hull = isinstance(parts[0][0], Plane), is_hull
        bulges = np.linalg.norm(self.atoms.axes, 2, axis=(1, 2)) + self.atoms.paddings
        self.radius = float((np.linalg.norm(self.atoms.centres, axis=1) + bulges).max())
        self.turning_radius = float(
            (np.linalg.norm(self.atoms.centres[:, :2], axis=1) + bulges).max()
        )  # about z
        self.thickness = max(float(pack(shape).parts[0]["thickness"]) for shape, _ in parts)
        self.shape: Shape = parts[0][0] if self.is_plane else Union(parts)
        self._outline = self.atoms.centres
        if is_hull:
            self.sharpen(spread_directions(_OUTLINE_DIRECTIONS))

    def reach(self, poses: Array, directions: Array) -> Array:
        """The support function at (m, 7) poses, along (m, 3) unit directions."""
        local = vjp(directions, matrices(poses[..., 3:]))
        farthest = np.einsum("mki,mi->mk", self.atoms.extremes(local), local).max(axis=1)
        return farthest + (poses[..., :3] * directions).sum(-1)

    def sharpen(self, directions: Array) -> None:
        """Make a hull's polytope touch it along these directions of its own frame."""
        if self.is_hull:
            self.shape = Polytope.from_vertices(
                np.vstack([self._outline, *self.atoms.extremes(directions)])
            )
            self._outline = self.shape.vertices


class SurfacePiece(Piece):
    """A whole surface. Its atoms are the corners of its box."""

    def __init__(self, surface: Surface) -> None:
        vertices = surface.vertices
        ends = zip(vertices.min(0), vertices.max(0), strict=True)
        corners = np.array(list(product(*ends)))
        self.atoms = Atoms(corners, np.zeros((8, 3, 3)), np.zeros(8))
        self.shape, self.is_plane, self.is_hull, self.thickness = surface, False, False, 0.0
        self.radius = self.turning_radius = float(np.linalg.norm(corners, axis=1).max())


def pieces_of(name: str, shape: Shape | Hull) -> list[Piece]:
    if isinstance(shape, Hull):
        return [Piece(convex_parts(shape._union), is_hull=True)]
    require_shape(name, shape)
    if isinstance(shape, Surface):
        return [SurfacePiece(shape)]
    return [Piece([part]) for part in convex_parts(shape)]


def vehicle_pieces(shape: Shape | Hull) -> list[Piece]:
    require_movable("shape", shape, "use a Box")
    return pieces_of("shape", shape)


def spread_directions(count: int) -> Array:
    """Evenly over the sphere, on Fibonacci's spiral."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles, rings = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - heights**2)
    return np.c_[rings * np.cos(angles), rings * np.sin(angles), heights]


def clearances(
    a: Piece, poses_a: Array, b: Piece, poses_b: Array, margin: float, tolerance: float
) -> tuple[Array, Array]:
    """Signed distances, and the normals from a to b.

    With a hull they are lower bounds, within `tolerance` where they are least or below the margin.
    """
    for _ in range(_SHARPENINGS):
        found = signed_distance(a.shape, poses_a, b.shape, poses_b)
        if not (a.is_hull or b.is_hull):
            return found.value, found.normal
        lower = -a.reach(poses_a, found.normal) + (
            (found.normal * found.point_b).sum(-1)
            if isinstance(b, SurfacePiece)
            else -b.reach(poses_b, -found.normal)
        )
        doubts = np.where(lower < max(margin, found.value.min()), found.value - lower, 0)
        if doubts.max() <= tolerance:
            break
        doubtful = np.flatnonzero(doubts > tolerance)
        chosen = doubtful[:: 1 + len(doubtful) // _DIRECTIONS_PER_SHARPENING]
        a.sharpen(vjp(found.normal[chosen], matrices(poses_a[chosen, 3:])))
        b.sharpen(vjp(-found.normal[chosen], matrices(poses_b[chosen, 3:])))
    return lower, found.normal
