"""A subject as pyvista actors, with its lights and camera. `staging.staged` opens one."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pyvista as pv
from numpy.typing import NDArray

from geometry.checks import Array
from viewer.content.colours import BACKGROUND, EDGE, INK, shadow_on
from viewer.content.framing import VIEW_ANGLE, Framing, View
from viewer.content.looks import Prop
from viewer.content.overlays import Markers
from viewer.content.planes import disc_matrix, is_floor, shadow_matrix
from viewer.content.subject import Subject
from viewer.content.tessellation import Mesh, pose_matrices
from viewer.render.foreground import Foreground
from viewer.render.occlusion import scenery_props

# Elevation, azimuth (degrees), strength and colour of the key, fill and rim lights. They turn with
# the camera, so that no side of a scene is dark.
_LIGHTS = ((33, -35, 0.85, "#fff6ea"), (-12, 40, 0.28, "#e6eeff"), (40, 140, 0.2, "#ffffff"))
_EDGE = 1 / 700  # a line's width, as a share of the picture's height
_CAPTION = 1 / 60  # its font size, as a share of the picture's height


class Stage:
    """The camera is framed for `poses` (frames, n, 7), and the first of them is set."""

    def __init__(
        self, plotter: pv.Plotter, subject: Subject, poses: Array, checkpoint: Callable[[], None]
    ) -> None:
        self.plotter, self.checkpoint = plotter, checkpoint
        width, height = plotter.window_size
        self.framing = Framing(subject, poses, width / height)
        surface_of = cache(_surface)
        self._owners = [row for row, parts in enumerate(subject.parts) for _ in parts]
        parts = [part for own in subject.parts for part in own]
        surfaces = [surface_of(part.mesh) for part in parts]
        self._parts = list(map(self._add_solid, surfaces, parts))
        scenery = scenery_props(subject, poses, self.framing.view.eye)
        for prop in (*scenery, *subject.props):
            self._add_solid(_surface(prop.mesh), prop)
        for prop in scenery:
            if prop.opacity < 1:
                self._add_edges(prop.mesh, _EDGE * height)
        self._planes = [(pose, self._add_disc(pose, colour)) for pose, colour in subject.planes]
        self._shadows = [
            (pose, [self._add_shadow(surface, colour) for surface in surfaces])
            for pose, colour in subject.planes
            if is_floor(pose)
        ]
        self._foreground = Foreground(plotter)
        if subject.caption:
            size = round(_CAPTION * height)
            plotter.add_text(subject.caption, position="lower_left", font_size=size, color=INK)
        self._light()
        self.aim()
        self.pose(poses[0], Markers())

    def aim(self) -> None:
        """Put the camera where the framing has it, with the planes under its eye."""
        self._view: View = self.framing.view
        camera = self.plotter.camera
        camera.position, camera.focal_point = tuple(self._view.eye), tuple(self._view.focus)
        camera.up, camera.view_angle = (0, 0, 1), VIEW_ANGLE
        for pose, disc in self._planes:
            disc.user_matrix = disc_matrix(pose, self._view)

    def follow(self, poses: Array) -> None:
        """Draw back to hold these (n, 7) poses too, unless the user has moved the camera."""
        self.framing.widen(poses)
        if self.plotter.camera.position == tuple(self._view.eye):
            self.aim()

    def pose(self, poses: Array, markers: Markers) -> None:
        """Move the bodies to (n, 7) poses."""
        self.checkpoint()
        matrices = pose_matrices(poses)[self._owners]
        for actor, matrix in zip(self._parts, matrices, strict=True):
            actor.user_matrix = matrix
        for floor, shadows in self._shadows:
            flatten = shadow_matrix(floor, self._view)
            for actor, matrix in zip(shadows, matrices, strict=True):
                actor.visibility = flatten is not None
                if flatten is not None:
                    actor.user_matrix = flatten @ matrix
        self._foreground.show(markers, self._view.distance)
        self.plotter.renderer.ResetCameraClippingRange()

    def picture(self) -> NDArray[np.uint8]:
        """(height, width, 3)"""
        self.plotter.render()
        return np.asarray(self.plotter.screenshot(transparent_background=False))

    def _add(self, surface: pv.PolyData, colour: str) -> pv.Actor:
        # Not add_mesh, which would recompute the normals to shade smoothly.
        actor = pv.Actor(mapper=pv.DataSetMapper(surface, theme=self.plotter.theme))
        actor.mapper.scalar_visibility = False
        actor.prop = pv.Property(theme=self.plotter.theme, color=colour)
        self.plotter.renderer.AddActor(actor)
        return actor

    def _add_solid(self, surface: pv.PolyData, prop: Prop) -> pv.Actor:
        actor = self._add(surface, prop.colour)
        paint = actor.prop
        paint.opacity = prop.opacity
        paint.interpolation, paint.culling = "phong", "back"
        paint.ambient, paint.diffuse = 0.36, 0.72
        paint.specular, paint.specular_power, paint.specular_color = 0.25, 40, "white"
        return actor

    def _add_edges(self, mesh: Mesh, width: float) -> None:
        """They keep a translucent solid's shape, and an opening between several, readable."""
        edges = _surface(mesh).clean().extract_feature_edges(boundary_edges=False)
        paint = self._add(edges, EDGE).prop
        paint.lighting, paint.line_width = False, max(1.0, width)

    def _add_shadow(self, surface: pv.PolyData, floor: str) -> pv.Actor:
        shadow = self._add(surface, shadow_on(floor))
        shadow.prop.lighting = False
        return shadow

    def _add_disc(self, plane: Array, colour: str) -> pv.Actor:
        """It fades into the background. From behind it is unseen, so no wall hides."""
        disc = pv.Disc(inner=0, outer=1, r_res=24, c_res=64)
        fade = np.clip(2 * np.linalg.norm(disc.points, axis=1, keepdims=True) - 1, 0, 1)
        near, far = (np.array(pv.Color(code).int_rgb) for code in (colour, BACKGROUND))
        disc["colour"] = (near + (far - near) * fade**2 * (3 - 2 * fade)).round().astype(np.uint8)
        if not is_floor(plane):  # a shade darker, or a corner could not be seen
            disc["colour"] -= np.minimum(disc["colour"], 12 * (1 - fade)).astype(np.uint8)
        return self.plotter.add_mesh(
            disc, scalars="colour", rgb=True, lighting=False, culling="back", reset_camera=False
        )

    def _light(self) -> None:
        self.plotter.renderer.set_background(BACKGROUND)
        for elevation, azimuth, strength, colour in _LIGHTS:
            light = pv.Light(light_type="camera light", intensity=strength, color=colour)
            light.SetDirectionAngle(elevation, azimuth)
            self.plotter.renderer.add_light(light)


def new_plotter(size: tuple[int, int], window: bool) -> pv.Plotter:
    theme = pv.themes.Theme()
    theme.anti_aliasing = None  # several times slower in software than drawing a larger picture
    return pv.Plotter(
        off_screen=not window,
        notebook=False,
        window_size=list(size),
        lighting="none",
        theme=theme,
        title="tangency",
    )


def _surface(mesh: Mesh) -> pv.PolyData:
    surface = pv.PolyData.from_regular_faces(mesh.points, mesh.triangles.astype(int))
    surface.point_data.active_normals = mesh.normals
    return surface
