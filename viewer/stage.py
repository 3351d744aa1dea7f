"""A world as pyvista actors, with its lights and camera. `staging.staged` opens one."""

from collections.abc import Callable
from functools import cache
from itertools import cycle

import numpy as np
import pyvista as pv
from numpy.typing import NDArray

from geometry import Plane
from geometry.checks import Array
from simulator import World
from viewer.framing import VIEW_ANGLE, View, view_of
from viewer.tessellation import Mesh, pose_matrices, tessellate

BACKGROUND, FLOOR, SHADOW = "#f4f6f9", "#d5dae2", "#a9b1be"
STATIC_COLOURS = ("#c3cad6", "#9ca8bb", "#bdb4a5")
BODY_COLOURS = (
    *("#3d85e0", "#f58a2e", "#2fb583", "#e8504f", "#9468dc", "#f5c433"),
    *("#27b6d1", "#ee72ae", "#8cc440", "#5a63d6", "#c47a4a", "#3f8f8c"),
)

# Elevation, azimuth (degrees), strength and colour of the key, fill and rim lights. They turn with
# the camera, so that no side of a scene is dark.
_LIGHTS = ((33, -35, 0.85, "#fff6ea"), (-12, 40, 0.28, "#e6eeff"), (40, 140, 0.2, "#ffffff"))
_SUN = np.array([-0.25, -0.35, 1.0])  # towards the light that casts shadows on a floor
_LAYER = 3e-4  # of the camera's distance: the gap that keeps a shadow from flickering with a floor
_SEE_THROUGH = 0.2  # the share of the bodies that a static one hides before it turns translucent


class Stage:
    """The camera is framed for `poses` (frames, n, 7), and the first of them is set."""

    def __init__(
        self, plotter: pv.Plotter, world: World, poses: Array, checkpoint: Callable[[], None]
    ) -> None:
        self.plotter, self._checkpoint = plotter, checkpoint
        mesh_of = cache(tessellate)
        bodies = [mesh_of(body.shape) for body in world.bodies]
        solids = [static for static in world.statics if not isinstance(static.shape, Plane)]
        scenery = [mesh_of(static.shape).placed(static.pose) for static in solids]
        width, height = plotter.window_size
        view = view_of(bodies, poses, scenery, width / height)

        surfaces = list(map(cache(_surface), bodies))
        self._bodies = list(map(self._add_solid, surfaces, cycle(BODY_COLOURS)))
        self._shadows: list[tuple[Array, list[pv.Actor]]] = []
        for surface, colour in zip(map(_surface, scenery), cycle(STATIC_COLOURS)):
            actor = self._add_solid(surface, colour)
            if _hidden_share(surface, view, poses) > _SEE_THROUGH:
                actor.prop.opacity = 0.3
        for static in world.statics:
            if isinstance(static.shape, Plane):
                self._add_plane(pose_matrices(static.pose), view, surfaces)
        self._light()
        self._aim(view)
        self.pose(poses[0])

    def pose(self, poses: Array) -> None:
        """Move the bodies to (n, 7) poses."""
        self._checkpoint()
        matrices = pose_matrices(poses)
        for actor, matrix in zip(self._bodies, matrices, strict=True):
            actor.user_matrix = matrix
        for flatten, shadows in self._shadows:
            for actor, matrix in zip(shadows, flatten @ matrices, strict=True):
                actor.user_matrix = matrix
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

    def _add_solid(self, surface: pv.PolyData, colour: str) -> pv.Actor:
        actor = self._add(surface, colour)
        paint = actor.prop
        paint.interpolation, paint.culling = "phong", "back"
        paint.ambient, paint.diffuse = 0.36, 0.72
        paint.specular, paint.specular_power, paint.specular_color = 0.25, 40, "white"
        return actor

    def _add_plane(self, frame: Array, view: View, casters: list[pv.PolyData]) -> None:
        """A disc that fades into the background. From behind it is unseen, so no wall hides."""
        normal, gap = frame[:3, 2], _LAYER * view.distance
        centre = view.focus - (normal @ (view.focus - frame[:3, 3]) + 2 * gap) * normal
        disc = pv.Disc(inner=0, outer=1, r_res=24, c_res=64)
        fade = np.clip(2 * np.linalg.norm(disc.points, axis=1, keepdims=True) - 1, 0, 1)
        near, far = (np.array(pv.Color(colour).int_rgb) for colour in (FLOOR, BACKGROUND))
        disc["colour"] = (near + (far - near) * fade**2 * (3 - 2 * fade)).round().astype(np.uint8)
        disc.points = centre + view.distance * disc.points.astype(float) @ frame[:3, :3].T
        is_floor = normal[2] > 0.5
        if not is_floor:  # a shade darker, or a corner could not be seen
            disc["colour"] -= (12 * (1 - fade)).astype(np.uint8)
        self.plotter.add_mesh(
            disc, scalars="colour", rgb=True, lighting=False, culling="back", reset_camera=False
        )
        if is_floor and normal @ (view.eye - centre) > 0:
            shadows = [self._add(surface, SHADOW) for surface in casters]
            for shadow in shadows:
                shadow.prop.lighting = False
            self._shadows.append((_flattening(normal, centre + gap * normal), shadows))

    def _light(self) -> None:
        self.plotter.renderer.set_background(BACKGROUND)
        for elevation, azimuth, strength, colour in _LIGHTS:
            light = pv.Light(light_type="camera light", intensity=strength, color=colour)
            light.SetDirectionAngle(elevation, azimuth)
            self.plotter.renderer.add_light(light)

    def _aim(self, view: View) -> None:
        self.plotter.camera_position = [tuple(view.eye), tuple(view.focus), (0, 0, 1)]
        self.plotter.camera.view_angle = VIEW_ANGLE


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


def _flattening(normal: Array, point: Array) -> Array:
    """The 4×4 matrix that slides points along the sun's rays on to a plane."""
    # A trace of height remains, because VTK inverts the matrix.
    slide = (1 - 1e-6) * np.r_[_SUN, 0] / (normal @ _SUN)
    return np.eye(4) - np.outer(slide, np.r_[normal, -normal @ point])


def _hidden_share(surface: pv.PolyData, view: View, poses: Array) -> float:
    positions = poses[..., :3].reshape(-1, 3)
    targets = positions[np.linspace(0, len(positions) - 1, 12).astype(int)]
    return float(np.mean([len(surface.ray_trace(view.eye, target)[0]) > 0 for target in targets]))
