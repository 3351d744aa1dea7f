"""Dots and arrows, in a layer of their own in front of a stage."""

import numpy as np
import pyvista as pv
from numpy.typing import NDArray
from vtkmodules.vtkCommonCore import vtkCommand
from vtkmodules.vtkRenderingCore import vtkRenderer

from geometry.checks import Array
from viewer.content.colours import CONTACT, FORCE, HINGE, MEETING, SLIDE
from viewer.content.overlays import Markers

# As shares of the camera's distance.
_DOT, _MEETING, _SHAFT, _HEAD, _HEAD_LENGTH = 0.003, 0.005, 0.0009, 0.0032, 0.011
_SIDES = 8  # of an arrow


class Foreground:
    def __init__(self, plotter: pv.Plotter) -> None:
        layer, window = vtkRenderer(), plotter.render_window
        assert window is not None
        layer.SetLayer(1)
        layer.InteractiveOff()
        layer.SetActiveCamera(plotter.camera)
        window.SetNumberOfLayers(max(2, window.GetNumberOfLayers()))
        window.AddRenderer(layer)
        stage = plotter.renderer  # which a column of sliders may narrow
        stage.AddObserver(vtkCommand.StartEvent, lambda *_: layer.SetViewport(stage.GetViewport()))
        self._surfaces = {
            colour: pv.PolyData() for colour in (CONTACT, FORCE, MEETING, HINGE, SLIDE)
        }
        for colour, surface in self._surfaces.items():
            actor = pv.Actor(mapper=pv.DataSetMapper(surface, theme=plotter.theme))
            actor.prop = pv.Property(theme=plotter.theme, color=colour, lighting=False)
            layer.AddActor(actor)
            plotter.renderer.AddActor(actor)  # whose bounds set the camera's clipping range
        ball = pv.Icosphere(nsub=1)
        self._ball = np.array(ball.points, float), np.array(ball.regular_faces)

    def show(self, markers: Markers, distance: float) -> None:
        corners, faces = self._ball
        self._set(CONTACT, markers.points[:, None] + _DOT * distance * corners, faces)
        self._set(MEETING, markers.meetings[:, None] + _MEETING * distance * corners, faces)
        arrows = {FORCE: markers.arrows, HINGE: markers.hinges, SLIDE: markers.slides}
        for colour, ends in arrows.items():
            self._set(colour, *_arrows(ends, distance))

    def _set(self, colour: str, copies: Array, faces: NDArray) -> None:
        """(copies, k, 3) points, with the faces of one copy."""
        surface = self._surfaces[colour]
        if len(copies):
            starts = copies.shape[1] * np.arange(len(copies))[:, None, None]
            every = (faces + starts).reshape(-1, faces.shape[1])
            surface.copy_from(pv.PolyData.from_regular_faces(copies.reshape(-1, 3), every))
        elif surface.n_points:
            surface.copy_from(pv.PolyData())


def _arrows(ends: Array, distance: float) -> tuple[Array, NDArray]:
    """Four rings each: at the tail, at the neck, round the head, and at the tip."""
    tails, tips = ends.swapaxes(0, 1)
    lengths = np.linalg.norm(tips - tails, axis=1, keepdims=True)
    along = (tips - tails) / lengths
    first = np.cross(along, np.eye(3)[abs(along).argmin(1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    angles = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)[:, None]
    ring = np.cos(angles) * first[:, None] + np.sin(angles) * np.cross(along, first)[:, None]
    scale = np.minimum(distance, lengths / (2 * _HEAD_LENGTH))  # a short one is not all head
    necks = tips - _HEAD_LENGTH * scale * along
    rings = [
        centres[:, None] + radius * scale[:, None] * ring
        for centres, radius in ((tails, _SHAFT), (necks, _SHAFT), (necks, _HEAD), (tips, 0))
    ]
    here = np.arange(4 * _SIDES).reshape(4, _SIDES)
    ahead = np.roll(here, -1, axis=1)
    quads = np.stack([here[:-1], ahead[:-1], ahead[1:], here[1:]], axis=-1).reshape(-1, 4)
    return np.concatenate(rings, axis=1), quads
