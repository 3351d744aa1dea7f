"""The papers' optimisation problems, solved by other means than the product's."""

import clarabel
import numpy as np
from scipy import sparse

import geometry as g
from tests.references import turn


def _halfspaces(shape, pose):
    if isinstance(shape, g.Box):
        normals, offsets = np.r_[np.eye(3), -np.eye(3)], np.tile([shape.x, shape.y, shape.z], 2) / 2
    else:
        normals, offsets = shape.normals, shape.offsets
    normals = normals @ turn(pose).as_matrix().T
    return normals, offsets + normals @ pose[:3]


def offset_barrier(a, pose_a, b, pose_b, tau):
    """(2α, the barrier function) at the minimum of that function, by damped Newton steps."""
    normals, offsets = map(
        np.concatenate, zip(_halfspaces(a, pose_a), _halfspaces(b, pose_b), strict=True)
    )
    rows, cost = np.c_[-normals, np.ones(len(normals))], np.array([0, 0, 0, 2.0])
    unknowns = np.array([0, 0, 0, 1 - offsets.min()])
    for level in np.geomspace(1, tau, 8):
        for _ in range(100):
            weighted = rows / (rows @ unknowns + offsets)[:, None]
            triangle = np.linalg.qr(weighted, mode="r")
            scaled = np.linalg.solve(triangle.T, weighted.sum(0) - cost / level)
            unknowns += np.linalg.solve(triangle, scaled) / (1 + np.linalg.norm(scaled))
            if np.linalg.norm(scaled) < 1e-8:
                break
    return cost @ unknowns, cost @ unknowns - tau * np.log(rows @ unknowns + offsets).sum()


def hull_distance(points_a, points_b):
    """The distance between the convex hulls of two sets of points, by Clarabel."""
    count = len(points_a) + len(points_b)
    gap = np.r_[points_a, -points_b].T
    sums = np.array([np.arange(count) < len(points_a), np.arange(count) >= len(points_a)], float)
    rows = np.block([[sums, np.zeros((2, 1))], [-np.eye(count + 1)], [gap, np.zeros((3, 1))]])
    cones = [clarabel.ZeroConeT(2), clarabel.NonnegativeConeT(count), clarabel.SecondOrderConeT(4)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    nothing, cost = sparse.csc_matrix((count + 1, count + 1)), np.eye(count + 1)[-1]
    bounds = np.r_[1, 1, np.zeros(count + 4)]
    solver = clarabel.DefaultSolver(nothing, cost, sparse.csc_matrix(rows), bounds, cones, settings)
    return solver.solve().x[-1]
