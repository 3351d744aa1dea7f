"""Joining pieces whose common hull still fits, since a cut runs on through all of its cell."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from geometry.checks import Array
from geometry.meshes.boundary import ASKEW, ON_PLANE
from geometry.meshes.cells import corners_of, hull_of
from geometry.meshes.stand_out import Gauge

# Which corners of two pieces to try the points between. That rules out most pairs without a hull.
PROBES = np.random.default_rng(0).integers(2**31, size=(2, 32))


class Piece(NamedTuple):
    hull: ConvexHull
    bound: float  # on how far it stands out


def merged(
    gauge: Gauge, pieces: list[Piece], tolerance: float, report: Callable[[int], None]
) -> list[Piece]:
    """One piece at a time takes in its neighbours until no more fit.

    The next to grow is the next along a sweep, so that few scraps are left between grown ones.
    """
    pieces = sorted(pieces, key=lambda piece: float(corners_of(piece.hull).mean(0) @ ASKEW))
    boxes, live = np.array([_box(piece.hull) for piece in pieces]), np.ones(len(pieces), bool)
    for first in range(len(pieces)):
        untried = live.copy()  # what does not fit now will not fit a larger hull
        untried[first] = False
        while live[first]:
            touching = (boxes + np.roll(boxes[first], 3) > -2 * ON_PLANE).all(1)
            union = _grown(gauge, pieces, first, touching, untried, tolerance)
            if union is None:
                break
            second, pieces[first] = union
            boxes[first], live[second] = _box(pieces[first].hull), False
            report(int(live.sum()))
    return [pieces[index] for index in np.flatnonzero(live)]


def _grown(
    gauge: Gauge,
    pieces: list[Piece],
    first: int,
    touching: NDArray[np.bool_],
    untried: NDArray[np.bool_],
    tolerance: float,
) -> tuple[int, Piece] | None:
    """The fitting neighbour that wastes the least volume, and the two as one. Updates `untried`."""
    ours, options = corners_of(pieces[first].hull), []
    for second in np.flatnonzero(touching & untried).tolist():
        theirs = corners_of(pieces[second].hull)
        between = (ours[PROBES[0] % len(ours)] + theirs[PROBES[1] % len(theirs)]) / 2
        if not gauge.rules_out(between, tolerance) and (hull := hull_of(np.r_[ours, theirs])):
            options.append((hull.volume - pieces[second].hull.volume, second, hull))
        else:
            untried[second] = False
    for _, second, hull in sorted(options):
        untried[second] = False
        if (stand_out := gauge.measure(hull, tolerance, math.inf)).fits:
            return second, Piece(hull, stand_out.bound)
    return None


def _box(hull: ConvexHull) -> Array:
    """(6,): how far it reaches down and up each axis."""
    return np.concatenate([-hull.min_bound, hull.max_bound])
