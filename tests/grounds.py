"""Meshes of ground, tidy and not."""

from functools import cache

import numpy as np
import trimesh

import geometry as g


def sheet(x, y, heights):
    """An open mesh over a grid."""
    first = np.add.outer(np.arange(len(x) - 1) * len(y), np.arange(len(y) - 1)).reshape(-1, 1)
    faces = (first + np.array([0, len(y), len(y) + 1, 0, len(y) + 1, 1])).reshape(-1, 3)
    points = np.stack(np.broadcast_arrays(np.c_[x], np.r_[y], heights), -1)
    return trimesh.Trimesh(points.reshape(-1, 3), faces, process=False)


def soup(mesh, seed=0):
    """The same surface, with T-junctions, slivers, repeated faces, mixed winding and no shared
    vertex."""
    rng = np.random.default_rng(seed)
    a, b, c = mesh.triangles.transpose(1, 0, 2)
    shares = rng.choice([0, 1e-9, 1e-5, 0.3, 0.5], (len(a), 1))
    cut = a + shares * (b - a)
    triangles = np.r_[np.stack([a, cut, c], 1), np.stack([cut, b, c], 1)]
    triangles = np.r_[triangles, triangles[::7]]
    flipped = rng.random(len(triangles)) < 0.5
    triangles[flipped] = triangles[flipped, ::-1]
    points = rng.permutation(triangles).reshape(-1, 3)
    return trimesh.Trimesh(points, np.arange(len(points)).reshape(-1, 3), process=False)


def hills(count, height=0.15, size=4.0):
    x = np.linspace(-size / 2, size / 2, count)
    return x, x, height * np.sin(2.3 * x + 0.4)[:, None] * np.cos(1.7 * x + 0.2)


def stairs(steps=6, run=0.3, rise=0.15, width=4.0):
    """They go down along x, from a tread at z = 0 that starts at x = 0."""
    x, z = np.repeat(run * np.arange(steps + 1), 2)[1:-1], np.repeat(-rise * np.arange(steps), 2)
    return sheet(x, [-width / 2, width / 2], z[:, None])


_GRID = np.linspace(-4, 4, 41)
_WALLED = 1.0 * ((abs(_GRID[:, None]) > 3.5) | (abs(_GRID) > 3.5))
# Each is the plane z = 0 within 3 m of the origin.
FLOORS = {
    "two triangles": lambda: g.load_surface(sheet([-4, 4], [-4, 4], 0.0)),
    "soup": lambda: g.load_surface(soup(sheet(_GRID, _GRID, 0.0))),
    "heightfield": lambda: g.Heightfield(0 * _WALLED, (8, 8)),
    "basin": lambda: g.Heightfield(_WALLED, (8, 8)),
    "basin of soup": lambda: g.load_surface(soup(sheet(_GRID, _GRID, _WALLED))),
}


@cache
def floor(name):
    return FLOORS[name]()
