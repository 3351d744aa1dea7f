"""The motors' sliders, in a column beside the stage. It scrolls if they do not all fit."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyvista as pv
from vtkmodules.vtkCommonCore import vtkCommand
from vtkmodules.vtkRenderingCore import vtkActor2D, vtkPolyDataMapper2D, vtkRenderer

from viewer.content.colours import BACKGROUND, BODY_COLOURS, EDGE, INK
from viewer.content.sliders import Sliders

# In pixels.
WIDTH, ROW = 256, 19
LEFT, RIGHT = 6, WIDTH - 14  # a slider's ends. Beyond lies the scroll bar.
_FONT, _GAP, _KNOB, _PADDING = 12, 1, 1, 4

_LONGEST_NAME = 26  # letters
_WHEEL = 3  # rows for each notch
_TROUGH, _FILLED = "#e2e6ec", "#b5d0f2"

Rectangle = tuple[float, float, float, float, str]  # left, right, bottom, top and colour


class SliderColumn:
    """It widens the window, and keeps the mouse from the camera while that is over it."""

    def __init__(self, plotter: pv.Plotter, sliders: Sliders, changed: Callable[[], None]) -> None:
        assert plotter.iren is not None
        assert plotter.render_window is not None
        self._plotter, self._sliders, self._changed = plotter, sliders, changed
        self._mouse, self._window = plotter.iren.interactor, plotter.render_window
        self._top = 0  # the first slider that is seen
        self._pointed: int | None = None  # the slider under the mouse, or in its grip
        self._drag: Callable[[int, int], None] | None = None  # of the mouse's place
        width, height = plotter.window_size
        plotter.window_size = [width + WIDTH, height]

        self._renderer, self._boxes = vtkRenderer(), vtkPolyDataMapper2D()
        self._renderer.SetBackground(pv.Color(BACKGROUND).float_rgb)
        self._renderer.InteractiveOff()
        self._boxes.SetScalarModeToUseCellData()
        boxes = vtkActor2D()
        boxes.SetMapper(self._boxes)
        self._renderer.AddViewProp(boxes)
        self._texts = [
            (_text(self._renderer, "left", _shortened(name)), _text(self._renderer, "right"))
            for name in sliders.names
        ]
        self._tip = _text(plotter.renderer, "right")
        self._tip.prop.background_color, self._tip.prop.background_opacity = _FILLED, 1
        self._window.AddRenderer(self._renderer)
        self._window.AddObserver(vtkCommand.StartEvent, lambda *_: self._lay_out())

        self._hear(vtkCommand.LeftButtonPressEvent, self._press)
        self._hear(vtkCommand.LeftButtonDoubleClickEvent, self._press)
        self._hear(vtkCommand.MouseMoveEvent, self._move)
        self._hear(vtkCommand.LeftButtonReleaseEvent, self._release)
        self._hear(vtkCommand.MouseWheelForwardEvent, partial(self._wheel, -_WHEEL))
        self._hear(vtkCommand.MouseWheelBackwardEvent, partial(self._wheel, _WHEEL))

    @property
    def _seen(self) -> int:
        return min(max(self._window.GetSize()[1] // ROW, 1), len(self._texts))

    def _hear(self, event: int, action: Callable[[int, int], bool]) -> None:
        """The action takes pixels from the column's top left, and says if it used the event."""

        def heard(*_: object) -> None:
            (x, y), (width, height) = self._mouse.GetEventPosition(), self._window.GetSize()
            if action(x - (width - WIDTH), height - 1 - y):
                self._mouse.GetCommand(tag).AbortFlagOn()
                self._changed()

        tag = self._mouse.AddObserver(event, heard, 1.0)  # before the camera's, which have 0

    def _press(self, x: int, y: int) -> bool:
        if x < 0:
            return False
        if x > RIGHT + _PADDING:
            self._drag = self._drag_scroll_bar
        elif self._point_at(x, y) is not None:
            self._drag = self._drag_slider
        self._move(x, y)
        return True

    def _move(self, x: int, y: int) -> bool:
        if self._drag is None:
            self._point_at(x, y)
            return False
        self._drag(x, y)
        return True

    def _point_at(self, x: int, y: int) -> int | None:
        over = 0 <= x <= RIGHT + _PADDING and 0 <= y // ROW < self._seen
        if (pointed := self._top + y // ROW if over else None) != self._pointed:
            self._pointed = pointed
            self._changed()
        return pointed

    def _release(self, x: int, y: int) -> bool:
        dragging, self._drag = self._drag is not None, None
        return dragging

    def _wheel(self, rows: int, x: int, y: int) -> bool:
        if x >= 0:
            self._scroll_to(self._top + rows)
            self._move(x, y)
        return x >= 0

    def _drag_slider(self, x: int, y: int) -> None:
        assert self._pointed is not None
        self._sliders.slide(self._pointed, (x - LEFT) / (RIGHT - LEFT))

    def _drag_scroll_bar(self, x: int, y: int) -> None:
        self._scroll_to(round(y / self._window.GetSize()[1] * len(self._texts) - self._seen / 2))

    def _scroll_to(self, top: int) -> None:
        self._top = min(max(top, 0), len(self._texts) - self._seen)

    def _lay_out(self) -> None:
        """Before every render, since the user may have resized the window."""
        width, height = self._window.GetSize()
        split = max(width - WIDTH, 1) / max(width, 2)
        self._plotter.renderer.SetViewport(0, 0, split, 1)
        self._renderer.SetViewport(split, 0, 1, 1)
        self._scroll_to(self._top)
        count, seen = len(self._texts), range(self._top, self._top + self._seen)
        rectangles: list[Rectangle] = []
        for index, texts in enumerate(self._texts):
            for text in texts:
                text.SetVisibility(index in seen)
            if index in seen:
                rectangles += self._lay_out_row(index, height - ROW * (index - self._top + 1))
        if len(seen) < count:
            bottom, top = (height * (1 - end / count) for end in (seen.stop, seen.start))
            rectangles.append((RIGHT + _PADDING + _GAP, WIDTH - _PADDING, bottom, top, EDGE))
        self._boxes.SetInputData(_surface(rectangles))
        self._tip.SetVisibility(self._pointed in seen)
        if self._pointed is not None:
            name, (low, high) = (
                self._sliders.names[self._pointed],
                self._sliders.ranges[self._pointed],
            )
            self._tip.SetInput(_literal(f" {name}: {_number(low)} to {_number(high)} "))
            self._tip.SetPosition(width - WIDTH, height - ROW * (self._pointed - self._top + 0.5))

    def _lay_out_row(self, index: int, bottom: int) -> list[Rectangle]:
        """It is filled from 0 to its value."""
        (name, number), value = self._texts[index], self._sliders.values[index]
        name.SetPosition(LEFT + _PADDING, bottom + ROW // 2)
        number.SetPosition(RIGHT - _PADDING, bottom + ROW // 2)
        number.SetInput(_number(value))
        zero, knob = (LEFT + (RIGHT - LEFT) * self._sliders.share(index, at) for at in (0, value))
        heights = bottom + _GAP, bottom + ROW - _GAP
        return [
            (LEFT, RIGHT, *heights, _TROUGH),
            (min(zero, knob), max(zero, knob), *heights, _FILLED),
            (knob - _KNOB, knob + _KNOB, *heights, BODY_COLOURS[0]),
        ]


def _text(renderer: vtkRenderer, side: str, words: str = "") -> pv.Text:
    text = pv.Text(_literal(words))
    font = text.prop
    font.font_size, font.color = _FONT, INK
    font.justification_horizontal, font.justification_vertical = side, "center"
    renderer.AddViewProp(text)
    return text


def _number(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 999 else f"{value:.0f}"


def _shortened(name: str) -> str:
    """A robot's names differ most at their ends."""
    half = (_LONGEST_NAME - 2) // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}..{name[-half:]}"


def _literal(words: str) -> str:
    """VTK would take `$` and `|` for mathematics."""
    return words.replace("$", r"\$").replace("|", "/")


def _surface(rectangles: list[Rectangle]) -> pv.PolyData:
    corners = [
        (x, y, 0.0)
        for left, right, bottom, top, _ in rectangles
        for x, y in ((left, bottom), (right, bottom), (right, top), (left, top))
    ]
    surface = pv.PolyData.from_regular_faces(
        corners, np.arange(len(corners)).reshape(-1, 4).tolist()
    )
    colours = [list(bytes.fromhex(rectangle[-1][1:])) for rectangle in rectangles]
    surface.cell_data["colour"] = np.array(colours, np.uint8)
    return surface
