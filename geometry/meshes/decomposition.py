"""Cutting a solid into convex pieces, with CoACD unless it has narrow features.

CoACD picks the cuts that most reduce the volume of the hulls. A narrow hole has little volume, so
it slices across the hole for minutes and still fills it. Such solids are carved instead.
"""

import hashlib
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from geometry.checks import Array
from geometry.extras import require_extra
from geometry.meshes import cache, carving, gaps
from geometry.meshes.mesh import Mesh
from geometry.shapes.polytope import Polytope

# A solid that fills its hull but for this share is convex.
CONVEX = 1e-4
# The threshold is the concavity left in a piece, where the solid spans -1 to 1. The search is
# narrower than CoACD's default, which takes many times as long.
SETTINGS = {
    "threshold": 0.05,
    "resolution": 1000,
    "mcts_nodes": 8,
    "mcts_iterations": 30,
    "mcts_max_depth": 2,
    "seed": 0,
}
# Carved pieces stand out by about this, or by this share of a hole's width if that is less.
MARGIN, INTRUSION = 0.03, 0.05
# A hole is narrow below this width, where the solid spans -1 to 1. All of a solid's concavities are
# narrow if together they are less than this share of its hull.
NARROW_WIDTH, NARROW_SHARE = 1.3, 0.05
# Part of every cache key: raise it with any change to how pieces are made.
METHOD = 1
# A turned box replaces the one along the mesh's own axes if it has less than this of its volume.
TIGHTER = 0.9
# The search for that box is slow, and uses at most this many of the hull's vertices.
BOX_POINTS = 1500


def convex_pieces(solid: Mesh, scale: float) -> list[Polytope]:
    """Of a closed mesh that winds outward."""
    centre = solid.vertices.mean(0)
    offsets = (solid.vertices - centre) / solid.extent
    hull = ConvexHull(offsets)
    empty_share = 1 - Mesh(offsets, solid.triangles).volume / hull.volume
    if abs(empty_share) < CONVEX:
        return [Polytope.from_vertices(scale * solid.vertices)]
    # Stretching keeps pieces convex, and in a cube CoACD sees the bore of even a long, thin tube.
    axes = _box_axes(offsets[hull.vertices])
    turned = offsets @ axes.T
    middle, halves = (turned.min(0) + turned.max(0)) / 2, np.ptp(turned, axis=0) / 2
    # Rounded, so that a copy elsewhere or in other units usually finds the same cache entry.
    in_cube = Mesh(((turned - middle) / halves).round(9) + 0.0, solid.triangles)
    pieces = []
    for points in _cached(in_cube, (halves / halves.max()).round(9), empty_share):
        with suppress(ValueError):  # a cut along a face can leave a flat piece
            corners = centre + solid.extent * (middle + halves * points) @ axes
            pieces.append(Polytope.from_vertices(scale * corners))
    return pieces


def _box_axes(points: Array) -> Array:
    """The rows of a rotation into a tight box. CoACD cuts only along these."""
    from trimesh.bounds import oriented_bounds  # slow to import

    transform, _ = oriented_bounds(points[:: 1 + len(points) // BOX_POINTS])
    turned = points @ transform[:3, :3].T
    if np.ptp(turned, axis=0).prod() > TIGHTER * np.ptp(points, axis=0).prod():
        return np.eye(3)
    axes: Array = transform[:3, :3] * np.sign(np.linalg.det(transform))
    return axes


def _cached(mesh: Mesh, proportions: Array, empty_share: float) -> list[Array]:
    from importlib import metadata  # slow to import

    version = metadata.version("coacd") if importlib.util.find_spec("coacd") else None
    recipe = json.dumps([METHOD, version, SETTINGS, proportions.tolist(), len(mesh.vertices)])
    contents = recipe.encode() + mesh.vertices.tobytes() + mesh.triangles.tobytes()
    key = hashlib.sha256(contents).hexdigest()
    pieces = cache.load(key)
    if not pieces:
        pieces = _decomposed(mesh, proportions, empty_share)
        cache.save(key, pieces)
    return pieces


def _decomposed(mesh: Mesh, proportions: Array, empty_share: float) -> list[Array]:
    """Of a mesh that was stretched into the cube from these proportions."""
    triangles = mesh.vertices[mesh.triangles]
    # Holes are measured along the true normals, and then stretched as the mesh is.
    outward = gaps.unit_normals(triangles * proportions) / proportions
    stretch = np.linalg.norm(outward, axis=1).clip(1)
    widths = gaps.widths(triangles * proportions) * stretch
    if widths.min() >= NARROW_WIDTH and empty_share >= NARROW_SHARE:
        return _run_coacd(mesh)
    margins = np.minimum(INTRUSION * widths, MARGIN)
    return carving.carved(triangles, outward * (margins / stretch)[:, None])


def _run_coacd(mesh: Mesh) -> list[Array]:
    """In a process of its own, where it can be interrupted and neither prints nor crashes ours."""
    hull = "pass convex=True to take its hull"
    require_extra("meshes", "a mesh that is not convex", "coacd", otherwise=hull)
    # One thread, so that the pieces cannot depend on the number of cores or on their timing.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "mesh.npz"), Path(folder, "pieces.npz")
        np.savez(source, vertices=mesh.vertices, triangles=mesh.triangles)
        script = Path(__file__).with_name("coacd_job.py")
        job = subprocess.run(
            [sys.executable, "-P", script, source, target, json.dumps(SETTINGS)],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        pieces = cache.unpacked(target.read_bytes()) if job.returncode == 0 else []
    if not pieces:
        complaint = job.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(
            f"coacd could not decompose it ({complaint or f'exit status {job.returncode}'}): "
            "repair the mesh, or pass convex=True to take its hull"
        )
    return pieces
