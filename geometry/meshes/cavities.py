"""Telling which closed shells are solids, and which are cavities in them."""

import numpy as np

from geometry.meshes.mesh import Mesh, joined
from geometry.shapes import union_mass
from geometry.shapes.enclosed import Enclosed

# A shell lies within another if less than this share of it is outside, and it is this much smaller.
MARGIN = 1e-6


def solids(shells: list[Mesh]) -> list[Mesh]:
    """Each wound outward and joined with its cavities.

    A cavity lies within a solid and winds the other way. Every other shell is a solid, so a mesh
    that is inside out, or has one part that is, means the same.
    """
    volumes = np.array([shell.volume for shell in shells])
    inverted, sizes = volumes < 0, abs(volumes)
    outward = [s.inside_out() if flip else s for s, flip in zip(shells, inverted, strict=True)]
    if inverted.all() or not inverted.any():
        return outward
    surfaces = [Enclosed(*shell) for shell in outward]
    bounds = np.array([np.r_[-shell.vertices.min(0), shell.vertices.max(0)] for shell in shells])
    rising = np.argsort(sizes, kind="stable")
    walls: dict[int, list[Mesh]] = {}
    for i in rising[::-1]:
        roomy = (bounds >= bounds[i]).all(1) & (sizes > (1 + MARGIN) * sizes[i])
        around = (
            j
            for j in rising[roomy[rising]]
            if union_mass.share_outside(surfaces[i], surfaces[j]) < MARGIN
        )
        parent = next(around, None)
        if parent in walls and inverted[parent] != inverted[i]:
            walls[parent].append(outward[i].inside_out())
        else:
            walls[i] = [outward[i]]
    return [joined(walls[i]) for i in sorted(walls)]
