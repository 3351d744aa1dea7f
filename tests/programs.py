"""The papers' optimisation problems, solved by other means than the product's."""

import clarabel
import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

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


def _barrier_rows(shape, pose, offset):
    """Slacks `rows @ (x, α, 1)` of a box or a hull of triangles, and how far each one reaches."""
    centre = pose[:3] + turn(pose).apply(np.array(shape.centroid))
    if isinstance(shape, g.Box):
        normals, offsets = _halfspaces(shape, pose)
    else:
        hull = ConvexHull(pose[:3] + turn(pose).apply(np.array(shape.vertices)))
        normals, offsets = hull.equations[:, :3], -hull.equations[:, 3]
    heights, ones = offsets - normals @ centre, np.ones(len(normals))
    rows = np.c_[-normals, ones, offsets] if offset else np.c_[-normals, heights, normals @ centre]
    if len(rows) <= 128:
        return rows, np.inf * ones
    corners = hull.points[hull.simplices]
    depths = offsets[:, None] - np.einsum("fnvi,fi->fnv", corners[hull.neighbors], normals).min(2)
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
    axes = np.linalg.svd(normals * np.sqrt(areas)[:, None], full_matrices=False)[2]
    box = areas * (1 + np.r_[axes, -axes] @ normals.T) @ rows
    reaches = np.r_[depths.max(1) / rows[:, 3], np.full(6, np.inf)]
    return np.r_[rows / rows[:, 3:4], box / box[:, 3:4]], reaches


def face_barrier(a, pose_a, b, pose_b, tau, offset, *, full=False):
    """(the value, the point, how many faces push) under the barrier of docs/method-geometry.md,
    with no search for faces. If `full`, under the log barrier of all faces and nothing else."""
    sides = [_barrier_rows(a, pose_a, offset), _barrier_rows(b, pose_b, offset)]
    if full:
        sides = [(rows[: -6 if np.isfinite(reach[0]) else None], reach) for rows, reach in sides]
        sides = [(rows, np.full(len(rows), np.inf)) for rows, _ in sides]
    rows, reaches = map(np.concatenate, zip(*sides, strict=True))
    slopes, cost = rows[:, :4], np.array([0, 0, 0, 1.0 + offset])
    unknowns = np.array([0, 0, 0, 1 - (rows[:, 4] / rows[:, 3]).min()])

    def law(unknowns, level):
        s = slopes @ unknowns + rows[:, 4]
        r = reaches + 16 * level
        left = np.maximum(1 - s / r, 0)
        return s, level / s * left**3, level / s * left**2 * (left / s + 3 / r)

    for level in np.geomspace(1, tau, 8):
        for _ in range(200):
            _, pushes, stiffnesses = law(unknowns, level)
            excess = pushes @ slopes - cost
            step = np.linalg.solve(slopes.T * stiffnesses @ slopes, excess)
            if step @ excess < 1e-16 * level:
                break
            while (trial := law(unknowns + step, level))[0].min() <= 0 or (
                trial[1] @ slopes - cost
            ) @ step < -0.1 * (step @ excess):
                step /= 2
            unknowns += step
    return cost @ unknowns, unknowns[:3], np.count_nonzero(pushes)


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
