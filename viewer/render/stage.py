"""A subject as pyvista actors, with its lights and camera. `staging.staged` opens one."""

from collections.abc import Callable

import numpy as np
import pyvista as pv
from numpy.typing import NDArray
from vtkmodules.vtkCommonCore import vtkCommand

from geometry.checks import Array
from viewer.content.colours import BACKGROUND, INK
from viewer.content.following import pursued
from viewer.content.framing import VIEW_ANGLE, Tracking
from viewer.content.motion import Frames
from viewer.content.overlays import Markers
from viewer.content.subject import Subject
from viewer.render.foreground import Foreground
from viewer.render.occlusion import scenery_in_view
from viewer.render.solids import Solids
from viewer.render.sunlight import Sunlight

# Elevation, azimuth (degrees), strength and colour of the key, fill and rim lights. They turn with
# the camera, so that no side of a scene is dark.
_LIGHTS = ((33, -35, 0.85, "#fff6ea"), (-12, 40, 0.28, "#e6eeff"), (40, 140, 0.2, "#ffffff"))
_CAPTION = 1 / 60  # its font size, as a share of the picture's height
_NEAR = 0.02  # of the camera's distance: about as near as nothing may be cut away
_DEPTH_RATIO = 1e-3  # VTK's own least ratio of the near plane to the far one


class Stage:
    """The camera is framed for these frames of the motion, and the first of them is set."""

    def __init__(
        self, plotter: pv.Plotter, subject: Subject, frames: Frames, checkpoint: Callable[[], None]
    ) -> None:
        self.plotter, self.checkpoint = plotter, checkpoint
        self._subject, self._frames = subject, frames
        width, height = plotter.window_size
        self._tracking = Tracking(subject, frames, width / height)
        self._target = subject.track[frames[0]]  # the point of the track that the camera is at
        self._sunlight, self._foreground = Sunlight(plotter), Foreground(plotter)
        plotter.renderer.AddObserver(vtkCommand.StartEvent, lambda *_: self._sunlight.prepare())
        self._collision = "collision" in subject.shown
        self._looks = {self._collision: self._solids_of(subject)}
        if subject.caption:
            size = round(_CAPTION * height)
            plotter.add_text(subject.caption, position="lower_left", font_size=size, color=INK)
        self._light()
        self.aim()
        self.pose(subject.states[frames[0]], Markers())

    def aim(self) -> None:
        """Put the camera where the framing has it."""
        view, camera = self._tracking.view(self._target), self.plotter.camera
        self._aimed_from = tuple(view.eye)
        camera.position, camera.focal_point = self._aimed_from, tuple(view.focus)
        camera.up, camera.view_angle = (0, 0, 1), VIEW_ANGLE

    def show_frame(self, frame: int) -> None:
        subject = self._subject
        self._travel(subject.track[frame])
        self.pose(subject.states[frame], subject.all_markers(frame))

    def keep_in_view(self, poses: Array, seconds: float) -> None:
        """Draw back to hold a new state's (n, 7) poses too. It comes this long after the last."""
        target, followed = self._target, self._subject.followed
        if followed is not None:
            distance = self._tracking.view(target).distance
            target = pursued(target, followed.place(poses), seconds, distance)
        self._tracking.widen(poses, target)
        self._travel(target)

    def pose(self, poses: Array, markers: Markers) -> None:
        """Move the bodies to a state's (n, 7) poses."""
        self.checkpoint()
        view = self._tracking.view(self._target)
        self._chosen_solids().pose(poses, view)
        self._foreground.show(markers, view.distance)
        self._clip(view.distance)

    def picture(self) -> NDArray[np.uint8]:
        """(height, width, 3)"""
        self.plotter.render()
        return np.asarray(self.plotter.screenshot(transparent_background=False))

    def _clip(self, distance: float) -> None:
        """VTK keeps the near plane at a share of the far one, which vast ground puts far away."""
        renderer = self.plotter.renderer
        extent = np.ptp(np.reshape(renderer.ComputeVisiblePropBounds(), (3, 2)), axis=1).max()
        renderer.SetNearClippingPlaneTolerance(min(_DEPTH_RATIO, _NEAR * distance / extent))
        renderer.ResetCameraClippingRange()

    def _travel(self, target: Array) -> None:
        """A camera that the user has moved keeps its orbit, pan and zoom."""
        camera, shift, self._target = self.plotter.camera, target - self._target, target
        if camera.position == self._aimed_from:
            self.aim()
        elif shift.any():
            eye, focus = camera.position + shift, camera.focal_point + shift
            camera.position, camera.focal_point = tuple(eye), tuple(focus)

    def _chosen_solids(self) -> Solids:
        """The other look is made only once a key asks for it."""
        collision = "collision" in self._subject.shown
        if collision != self._collision:
            if collision not in self._looks:
                self._looks[collision] = self._solids_of(self._subject.in_look(collision))
            self._looks[self._collision].set_visible(False)
            self._looks[collision].set_visible(True)
            self._collision = collision
        return self._looks[collision]

    def _solids_of(self, subject: Subject) -> Solids:
        scenery = scenery_in_view(subject, self._frames, self._tracking)
        return Solids(self.plotter, self._sunlight, subject, scenery)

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
