"""The contacts of every pair of parts: their gaps, and what a push at each exerts."""

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.jit import cached
from integrators.projected.ellipses import Contact, Ellipse, between_ellipses, dot
from integrators.projected.layout import Layout
from integrators.projected.polygons import (
    Polygon,
    against_ellipse,
    between_corners,
    on_face,
    separation,
)

SLOTS = 3  # contacts of a pair: two polygons touch at both ends of a face, or by padded corners
Faces = NDArray[np.intp]  # (k, 2): of two polygons, the side and its face that the other bears on


def gaps(layout: Layout, poses: Array) -> Array:
    """(k,) m, for (n, 3) poses. Negative exactly in overlap, and near contact the distance."""
    return _gaps(layout, np.ascontiguousarray(poses))


@cached
def _gaps(layout: Layout, poses: Array) -> Array:
    k = len(layout.bodies)
    gap, faces = np.full((k, SLOTS), math.inf), np.zeros((k, 2), np.intp)
    choose_faces(layout, poses, poses, faces)
    measure(layout, poses, faces, gap, np.empty((k, SLOTS, 2, 2, 3)))
    least = np.empty(k)
    for pair in range(k):
        least[pair] = min(gap[pair, 0], gap[pair, 1], gap[pair, 2])
        if _is_polygon(layout, pair, 0) and _is_polygon(layout, pair, 1):
            side, face = faces[pair, 0], faces[pair, 1]
            a, b = _polygon(layout, poses, pair, side), _polygon(layout, poses, pair, 1 - side)
            apart = separation(a, face, b)
            if apart < 0 or least[pair] == math.inf:
                least[pair] = apart - a.radius - b.radius
    return least


@cached
def choose_faces(layout: Layout, poses: Array, ahead: Array, faces: Faces) -> None:
    """Those that best separate the polygons, both now and at the poses that lie ahead.

    By the present alone, a corner that slides along a union would catch on the next part's side.
    """
    for pair in range(len(faces)):
        if not (_is_polygon(layout, pair, 0) and _is_polygon(layout, pair, 1)):
            continue
        widest = -math.inf
        for side in range(2):
            a, b = _polygon(layout, poses, pair, side), _polygon(layout, poses, pair, 1 - side)
            next_a = _polygon(layout, ahead, pair, side)
            next_b = _polygon(layout, ahead, pair, 1 - side)
            for face in range(len(a.corners)):
                apart = min(separation(a, face, b), separation(next_a, face, next_b))
                if apart > widest:
                    widest, faces[pair, 0], faces[pair, 1] = apart, side, face


@cached
def measure(layout: Layout, poses: Array, faces: Faces, gap: Array, rows: Array) -> None:
    """Fills (k, SLOTS) gaps, and each one's rows by (normal or tangent, side, coordinate)."""
    for pair in range(len(gap)):
        if _is_polygon(layout, pair, 0) and _is_polygon(layout, pair, 1):
            side = faces[pair, 0]
            a, b = _polygon(layout, poses, pair, side), _polygon(layout, poses, pair, 1 - side)
            low, high = on_face(a, faces[pair, 1], b)
            # An end keeps its slot, and so its last push, whichever side has the face.
            _fill(layout, poses, pair, side, side, low, gap, rows)
            _fill(layout, poses, pair, 1 - side, side, high, gap, rows)
            _fill(layout, poses, pair, 2, side, between_corners(a, b), gap, rows)
            continue
        side = np.intp(_is_polygon(layout, pair, 1))
        other = _ellipse(layout, poses, pair, 1 - side)
        if _is_polygon(layout, pair, side):
            contact = against_ellipse(_polygon(layout, poses, pair, side), other)
        else:
            contact = between_ellipses(_ellipse(layout, poses, pair, side), other)
        _fill(layout, poses, pair, 0, side, contact, gap, rows)


@njit(inline="always")
def _fill(
    layout: Layout,
    poses: Array,
    pair: int,
    slot: int,
    first: int,
    contact: Contact,
    gap: Array,
    rows: Array,
) -> None:
    """`first` is the side from which the contact's normal points."""
    gap[pair, slot] = contact.gap
    if contact.gap < math.inf:
        for side in range(2):
            body = layout.bodies[pair, side]
            arm, force = contact.point - complex(poses[body, 0], poses[body, 1]), -contact.normal
            if side != first:
                arm, force = arm + contact.gap * contact.normal, contact.normal
            for axis in range(2):
                rows[pair, slot, axis, side, 0] = force.real
                rows[pair, slot, axis, side, 1] = force.imag
                rows[pair, slot, axis, side, 2] = dot(1j * arm, force)
                force *= 1j


@njit(inline="always")
def _is_polygon(layout: Layout, pair: int, side: int) -> bool:
    return bool(layout.rings[pair, side, 1] > layout.rings[pair, side, 0])


@njit
def _polygon(layout: Layout, poses: Array, pair: int, side: int) -> Polygon:
    body, ring = layout.bodies[pair, side], layout.rings[pair, side]
    return Polygon(
        layout.corners[ring[0] : ring[1]],
        layout.normals[ring[0] : ring[1]],
        layout.ellipses[pair, side, 3],
        complex(poses[body, 0], poses[body, 1]),
        cmath.rect(1.0, poses[body, 2]),
    )


@njit
def _ellipse(layout: Layout, poses: Array, pair: int, side: int) -> Ellipse:
    pose, own = poses[layout.bodies[pair, side]], layout.ellipses[pair, side]
    centre = complex(pose[0], pose[1]) + cmath.rect(1.0, pose[2]) * complex(own[0], own[1])
    cos, sin, aa, bb = (
        math.cos(pose[2] + own[2]),
        math.sin(pose[2] + own[2]),
        own[3] ** 2,
        own[4] ** 2,
    )
    return Ellipse(
        centre, aa * cos**2 + bb * sin**2, (aa - bb) * cos * sin, aa * sin**2 + bb * cos**2
    )
