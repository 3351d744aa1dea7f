"""Cutting a solid into convex pieces that stand out of it by no more than is allowed.

Space is split in two again and again, and each cell's piece is the hull of the solid within it, so
the pieces cover the solid at every stage. The piece that stands out the most is cut next.
"""

import heapq
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from geometry.meshes import cuts
from geometry.meshes.creases import Creases
from geometry.meshes.stand_out import Gauge, StandOut

# To rank the parts that must be cut, figures that are too high by this share will do.
ROUGHLY = 0.3
# After so many cuts, only parts that exceed the tolerance itself are cut further.
MARGIN_CUTS = 1000


class Carved(NamedTuple):
    part: cuts.Part
    stand_out: StandOut


def carved(
    gauge: Gauge,
    creases: Creases,
    whole: cuts.Part,
    tolerance: float,
    most_cuts: int,
    report: Callable[[int], None] = lambda parts: None,
) -> list[Carved]:
    """They all fit, unless the cuts are too few. `report` is told how many there are so far."""
    done: list[Carved] = []
    queue: list[tuple[bool, float, int, Carved]] = []
    serial = count()

    def add(part: cuts.Part) -> None:
        stand_out = gauge.measure(part.hull, tolerance, ROUGHLY)
        if stand_out.fits:
            done.append(Carved(part, stand_out))
        else:  # the tolerance comes before the margins
            within = stand_out.bound <= tolerance
            urgency = stand_out.bound / (stand_out.allowed if within else tolerance)
            heapq.heappush(queue, (within, -urgency, next(serial), Carved(part, stand_out)))

    add(whole)
    for cut in range(most_cuts):
        if not queue or (queue[0][0] and cut >= MARGIN_CUTS):
            break
        worst = heapq.heappop(queue)[-1]
        halves = cuts.halves_of(
            gauge.store, creases, worst.part, worst.stand_out.farthest, tolerance
        )
        for half in halves:
            add(half)
        if not halves:
            done.append(worst)
        report(len(done) + len(queue))
    return done + [entry[-1] for entry in queue]
