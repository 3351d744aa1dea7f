"""The actors for one look of a world: its visuals, or its collision shapes."""

from functools import cache

import numpy as np
import pyvista as pv
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from geometry.checks import Array
from viewer.content.colours import EDGE
from viewer.content.framing import View
from viewer.content.looks import Prop
from viewer.content.planes import disc_matrix, is_floor, tiling
from viewer.content.subject import Subject
from viewer.content.tessellation import Mesh, pose_matrices
from viewer.render.shadow_map import Casters
from viewer.render.sunlight import Sunlight

_EDGE = 1 / 700  # a line's width, as a share of the picture's height
_WALL = 0.945  # a shade darker than a floor, or the corner between them could not be seen
_MOST_REACH = 2000  # texels, for a shadow map that every OpenGL can hold
_LEAST_OPACITY = 0.5  # of a solid that casts a shadow
_PIECE, _MOST_PIECES = 64, 256  # clusters of triangles in a piece of ground, and pieces


class Solids:
    """`scenery` stands in for the subject's own, since some of it may have turned translucent."""

    def __init__(
        self, plotter: pv.Plotter, sunlight: Sunlight, subject: Subject, scenery: list[Prop]
    ) -> None:
        self._plotter, self._sunlight, self._rows = plotter, sunlight, subject.rows
        self._tiled, self._actors = subject.followed is not None, list[pv.Actor]()
        self._matrices = [vtkMatrix4x4() for _ in subject.parts]
        surface_of = cache(_surface)
        for matrix, parts in zip(self._matrices, subject.parts, strict=True):
            for part in parts:
                self._add_solid(surface_of(part.mesh), part).SetUserMatrix(matrix)
        for prop in (*scenery, *subject.props):
            for piece in _pieces(prop):
                self._add_solid(_surface(piece), prop, is_ground=prop.is_surface)
        for prop in scenery:
            if prop.opacity < 1:
                self._add_edges(prop.mesh, _EDGE * plotter.window_size[1])
        self._discs = [(pose, self._add_disc(pose, colour)) for pose, colour in subject.planes]
        casting = [
            (owner, part.mesh)
            for owner, parts in enumerate([*subject.parts, scenery])
            for part in parts
            if part.opacity >= _LEAST_OPACITY
        ]
        self._owners = [owner for owner, _ in casting]
        self._casters = Casters([mesh for _, mesh in casting])

    def set_visible(self, visible: bool) -> None:
        for actor in self._actors:
            actor.SetVisibility(visible)

    def pose(self, poses: Array, view: View) -> None:
        """Move the bodies to a state's (n, 7) poses, and the planes to under the view's focus."""
        placings = pose_matrices(poses[self._rows])
        for matrix, placing in zip(self._matrices, placings, strict=True):
            matrix.DeepCopy(placing.ravel().tolist())
        for pose, disc in self._discs:
            disc.user_matrix = disc_matrix(pose, view)
            if self._tiled:
                self._sunlight.tile(disc, tiling(pose, view))
        self._sunlight.tile_ground(view)
        with_world = np.concatenate([placings, np.eye(4)[None]])
        reach = min(self._plotter.window_size[1], _MOST_REACH)  # a texel is about two pixels
        self._sunlight.cast(self._casters.shadow_map(with_world[self._owners], view, reach))

    def _add(self, surface: pv.PolyData, colour: str) -> pv.Actor:
        # Not add_mesh, which would recompute the normals to shade smoothly.
        actor = pv.Actor(mapper=pv.DataSetMapper(surface, theme=self._plotter.theme))
        actor.mapper.scalar_visibility = False
        actor.prop = pv.Property(theme=self._plotter.theme, color=colour)
        self._plotter.renderer.AddActor(actor)
        self._actors.append(actor)
        return actor

    def _add_solid(self, surface: pv.PolyData, prop: Prop, is_ground: bool = False) -> pv.Actor:
        actor = self._add(surface, prop.colour)
        paint = actor.prop
        paint.opacity = prop.opacity
        paint.interpolation, paint.culling = "phong", "none" if prop.mesh.doubled else "back"
        paint.ambient, paint.diffuse = 0.36, 0.72
        if not is_ground:  # on which a highlight would be a glare
            paint.specular, paint.specular_power, paint.specular_color = 0.25, 40, "white"
        self._sunlight.shade_solid(actor, tiled=is_ground)
        return actor

    def _add_edges(self, mesh: Mesh, width: float) -> None:
        """They keep a translucent solid's shape, and an opening between several, readable."""
        edges = _surface(mesh).clean().extract_feature_edges(boundary_edges=False)
        paint = self._add(edges, EDGE).prop
        paint.lighting, paint.line_width = False, max(1.0, width)

    def _add_disc(self, plane: Array, colour: str) -> pv.Actor:
        """From behind it is unseen, so no wall hides."""
        actor = self._add(pv.Disc(inner=0, outer=1, r_res=1, c_res=32), colour)
        actor.prop.lighting, actor.prop.culling = False, "back"
        if not is_floor(plane):
            actor.prop.color = tuple(_WALL * channel for channel in pv.Color(colour).float_rgb)
        self._sunlight.shade_disc(actor, self._tiled)
        return actor


def _pieces(prop: Prop) -> list[Mesh]:
    """Large ground is drawn in pieces, since VTK skips an actor that is out of view."""
    if not prop.is_surface or prop.opacity < 1:  # repeated triangles would show through
        return [prop.mesh]
    mesh, sets, pieces = prop.mesh, prop.mesh.clusters.triangles, []
    for some in np.array_split(sets, min(-(-len(sets) // _PIECE), _MOST_PIECES)):
        used, triangles = np.unique(some, return_inverse=True)
        pieces.append(Mesh(mesh.points[used], mesh.normals[used], triangles.reshape(-1, 3)))
    return pieces


def _surface(both_sides: Mesh) -> pv.PolyData:
    mesh = both_sides.front()
    surface = pv.PolyData.from_regular_faces(mesh.points, mesh.triangles.astype(int))
    surface.point_data.active_normals = mesh.normals
    return surface
