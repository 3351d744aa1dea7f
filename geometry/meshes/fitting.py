"""Few convex pieces that fit a solid: carve it, and join again what can be joined."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull

from geometry.checks import Array
from geometry.meshes import cells, cuts
from geometry.meshes.boundary import ON_PLANE, measure_gaps
from geometry.meshes.carving import Carved, carved
from geometry.meshes.creases import Creases, creases_of
from geometry.meshes.merging import Piece, merged
from geometry.meshes.mesh import Mesh
from geometry.meshes.stand_out import Gauge

# For one solid. They bound the time, and the number of pieces.
MAX_CUTS, MAX_EXACT_CUTS = 2000, 300
# Pieces that stand out by less than this are exact.
EXACT = 5 * ON_PLANE
# The share of a hole's or a slot's width by which pieces may stand out into it.
INTRUSION = 0.05
# Halving ends in 16 pieces where 9 would do. So they are cut finer and joined afresh, unless
# there are so many pieces or triangles that this would take long.
REGROUPED_PIECES, REGROUPED_TRIANGLES = 200, 20_000
# Half an arc stands out by a quarter as much, and it takes three cuts to halve a dish both ways.
FINER, FINER_CUTS = 4, 3


def fitted(
    solid: Mesh, tolerance: float, keep_features: bool, report: Callable[[int], None]
) -> tuple[list[Array], float]:
    """The corners of each piece, and a bound on how far they stand out. The solid's extent is 1."""
    gauge, aim = Gauge(solid), max(tolerance, EXACT)
    cell = cells.whole_cell(gauge.store)
    if (whole := cuts.part_of(cell)) is None:  # a foil, too thin to cut
        hull = ConvexHull(cells.points_of(cell))
        return [cells.corners_of(hull)], gauge.measure(hull, tolerance).bound
    creases, parts = creases_of(solid), []
    if keep_features and creases.all_sharp:
        parts = carved(gauge, creases, whole, EXACT, MAX_EXACT_CUTS, report)
    if parts and all(part.stand_out.fits for part in parts):
        aim = EXACT
    else:
        if keep_features:
            _narrow_margins(gauge)
        parts = carved(gauge, creases, whole, aim, MAX_CUTS, report)
    pieces = merged(gauge, [Piece(part.hull, fit.bound) for part, fit in parts], aim, report)
    if 2 < len(pieces) <= REGROUPED_PIECES and len(solid.triangles) <= REGROUPED_TRIANGLES:
        scraps = [scrap for part in parts for scrap in _cut_finer(gauge, creases, part)]
        if len(scraps) > len(parts):
            pieces = min(pieces, merged(gauge, scraps, aim, report), key=len)
    corners = [cells.true_corners_of(piece.hull) for piece in pieces]
    return corners, _greatest_stand_out(gauge, pieces, tolerance)


def _narrow_margins(gauge: Gauge) -> None:
    margins = gauge.store["boundary.margins"]
    widths = np.empty_like(margins)
    gauge.store.call(measure_gaps, widths)
    margins[:] = INTRUSION * widths


def _cut_finer(gauge: Gauge, creases: Creases, coarse: Carved) -> list[Piece]:
    """They lie within the coarse hull, so its bound holds for them too."""
    aim = max(coarse.stand_out.allowed / FINER, EXACT)
    return [
        Piece(part.hull, min(fit.bound, coarse.stand_out.bound))
        for part, fit in carved(gauge, creases, coarse.part, aim, FINER_CUTS)
    ]


def _greatest_stand_out(gauge: Gauge, pieces: list[Piece], tolerance: float) -> float:
    """A bound that is within the tolerance, or else tight."""
    greatest = 0.0
    for hull, bound in sorted(pieces, key=lambda piece: -piece.bound):
        if bound > (enough := max(greatest, tolerance)):
            bound = min(bound, gauge.measure(hull, enough).bound)
        greatest = max(greatest, bound)
    return greatest
