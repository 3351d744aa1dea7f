"""A picture of a collision query, as in Figure 1 of Tracy, Howell and Manchester."""

import os

import numpy as np
from numpy.typing import ArrayLike

from geometry import Plane, Shape, checks, scaling
from geometry.checks import Array
from geometry.shapes.union import IDENTITY, convex_parts
from viewer.content.colours import BODY_COLOURS, FLOOR
from viewer.content.looks import Prop
from viewer.content.motion import Motion
from viewer.content.overlays import Markers
from viewer.content.subject import Subject
from viewer.content.tessellation import Mesh, joined, tessellate
from viewer.export.destination import checked_destination
from viewer.export.saving import require_means, write
from viewer.windows.window import play, require_display

_OPACITY = 0.3
_MARGIN = 1.002  # keeps the two copies of a shape from flickering where α is 1


def draw_scaling(
    a: Shape,
    pose_a: ArrayLike,
    b: Shape,
    pose_b: ArrayLike,
    path: str | os.PathLike[str] | None = None,
    *,
    smoothing: float = 0.0,
) -> None:
    """Draw `geometry.scaling`: both shapes, and both scaled until they touch.

    The meeting point is red, and the contact points are black.

    Args:
        a: The first shape.
        pose_a: (7,) its pose.
        b: The second shape.
        pose_b: (7,) its pose.
        path: A `.png` or an `.html`. Without it a window opens.
        smoothing: The query's barrier parameter τ, which has no unit.

    Raises:
        ValueError: The query does not take these shapes, or the path has another ending or cannot
            be written.
        RuntimeError: There is no display for a window, or no OpenGL for that or for a `.png`.
    """
    poses = checks.poses("pose_a", pose_a, (7,)), checks.poses("pose_b", pose_b, (7,))
    if path is None:
        require_display("pass a path such as 'query.png'")
        play(_subject(a, b, poses, smoothing))
    else:
        target = checked_destination(path, (".png", ".html"))
        require_means(target)
        write(_subject(a, b, poses, smoothing), target)


def _subject(a: Shape, b: Shape, poses: tuple[Array, Array], smoothing: float) -> Subject:
    """Of a shape's two copies the smaller is solid, since it would be hidden otherwise."""
    found = scaling(a, poses[0], b, poses[1], smoothing)
    inner, outer = sorted((1.0, max(float(found.value), 0.0)))
    placed = dict(zip("ab", zip((a, b), poses, strict=True), strict=True))
    solids = {name: pair for name, pair in placed.items() if not isinstance(pair[0], Plane)}
    bodies = [_scaled(shape, inner).placed(pose) for shape, pose in solids.values()]
    shells = [
        Prop(_scaled(shape, max(outer, _MARGIN * inner)).placed(pose), colour, _OPACITY)
        for (shape, pose), colour in zip(solids.values(), BODY_COLOURS, strict=False)
    ]
    markers = Markers(np.array([found.point_a, found.point_b]), meetings=found.point[None])
    return Subject(
        list(solids),
        [[Prop(mesh, colour)] for mesh, colour in zip(bodies, BODY_COLOURS, strict=False)],
        Motion(np.tile(IDENTITY, (1, len(bodies), 1)), np.zeros(1)),
        scenery=[],
        planes=[(pose, FLOOR) for name, (_, pose) in placed.items() if name not in solids],
        markers=lambda frame: markers,
        props=shells,
        across=shells[-1].mesh.outline.mean(0) - shells[0].mesh.outline.mean(0),
        caption=f"Scaled by {found.value:.4g} to touch",
    )


def _scaled(shape: Shape, factor: float) -> Mesh:
    """Each convex part about its own centroid, as in the query."""
    parts = []
    for part, pose in convex_parts(shape):
        mesh = tessellate(part)
        points = part.centroid + factor * (mesh.points - part.centroid)
        parts.append(Mesh(points, mesh.normals, mesh.triangles).placed(pose))
    return joined(parts)
