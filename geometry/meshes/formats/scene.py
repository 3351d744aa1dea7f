"""A `trimesh.Scene` as one mesh."""

from typing import Any

import numpy as np

from geometry.meshes.formats.contents import (
    POINTS_AND_LINES,
    UNPLACED,
    Color,
    Contents,
    color_of,
    faults_named,
)
from geometry.meshes.mesh import Mesh, checked, joined, require_within_limits


def read(scene: Any) -> Contents:
    with faults_named("as a scene"):
        nodes = [scene.graph[node] for node in scene.graph.nodes_geometry]
    # Deleting a geometry can leave its nodes behind.
    parts = [(scene.geometry[name], matrix) for matrix, name in nodes if name in scene.geometry]
    omitted = {UNPLACED} if scene.geometry.keys() - {name for _, name in nodes} else set()
    surfaces = [(part, matrix) for part, matrix in parts if len(getattr(part, "faces", ()))]
    if any(not hasattr(part, "vertices") for part, _ in parts):
        omitted.add("its voxels")
    parts = [(part, matrix) for part, matrix in parts if len(getattr(part, "vertices", ()))]
    if len(surfaces) < len(parts):
        omitted.add(POINTS_AND_LINES)
    parts = surfaces or parts
    require_within_limits(
        sum(len(part.faces) for part, _ in surfaces), sum(len(part.vertices) for part, _ in parts)
    )
    mesh = joined([_mesh(part).transformed(matrix) for part, matrix in parts])
    return Contents(mesh, omitted, [(len(part.faces), _color(part)) for part, _ in surfaces])


def _color(part: Any) -> Color | None:
    levels = getattr(getattr(part.visual, "material", None), "baseColorFactor", None)
    return None if levels is None else color_of(levels / 255)


def _mesh(part: Any) -> Mesh:
    vertices = np.pad(part.vertices, [(0, 0), (0, 3 - part.vertices.shape[1])])  # a path may be 2D
    return checked(vertices, getattr(part, "faces", np.zeros((0, 3), np.int64)))
