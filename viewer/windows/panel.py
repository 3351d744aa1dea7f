"""What makes a stage a window: keys, their legend, a status line and sliders."""

from collections.abc import Callable
from functools import partial

import pyvista as pv
from vtkmodules.vtkCommonCore import vtkCommand
from vtkmodules.vtkInteractionWidgets import vtkSliderRepresentation2D, vtkSliderWidget

from viewer.content.colours import BACKGROUND, BODY_COLOURS, INK, SHADOW
from viewer.content.sliders import Sliders
from viewer.content.subject import Subject
from viewer.render.stage import Stage
from viewer.windows.playback import Pace
from viewer.windows.slider_column import SliderColumn

_FONT = 14  # pixels
_SLIDER = (0.04, 0.96, 0.035)  # its left end, right end and height, as shares of the window


class Panel:
    """The caller runs the loop and not VTK, which would hold back Ctrl-C."""

    def __init__(self, stage: Stage) -> None:
        self.closed, self.changed = False, True  # whether a key or a slider has been used
        self._stage, self._legend = stage, ["Drag: orbit", "Shift and drag: pan", "Wheel: zoom"]
        self._keys: dict[str, Callable[[], None]] = {}
        self._column: SliderColumn | None = None
        self._slider: vtkSliderRepresentation2D | None = None
        assert stage.plotter.iren is not None
        self._events = events = stage.plotter.iren
        events.enable_terrain_style(mouse_wheel_zooms=True)  # keeps z up
        # After a pan with Shift the style keeps the focus, and no key or button would be heard.
        style = events.interactor.GetInteractorStyle()
        style.AddObserver("LeftButtonReleaseEvent", lambda caller, _: caller.ReleaseFocus())
        events.clear_key_event_callbacks()
        events.interactor.RemoveObservers("CharEvent")  # VTK's own keys, such as F to fly
        events.add_observer("KeyPressEvent", lambda *_: self._press())
        events.add_observer("ExitEvent", lambda *_: self.close())
        self._status = self._add_text((0.985, 0.985), "right")

    def bind(self, legend: str, **actions: Callable[[], None]) -> None:
        """Actions go by X11's names of their keys, in lower case."""
        self._legend.append(legend)
        self._keys |= actions

    def bind_speed(self, pace: Pace) -> None:
        faster, slower = partial(pace.shift, 1), partial(pace.shift, -1)
        self.bind("Up, Down: faster, slower", up=faster, down=slower)

    def bind_overlays(self, subject: Subject) -> None:
        switch = subject.shown.symmetric_difference_update
        if subject.overlays is not None:
            self.bind("C: contact points", c=partial(switch, {"contacts"}))
            self.bind("F: forces", f=partial(switch, {"forces"}))
        if subject.looks is not None:
            self.bind("V: visuals, collision shapes", v=partial(switch, {"collision"}))
        if subject.axes is not None:
            self.bind("J: joint axes", j=partial(switch, {"joints"}))

    def add_slider(self, duration: float, seek: Callable[[float], None]) -> None:
        self._slider = look = vtkSliderRepresentation2D()
        left, right, height = _SLIDER
        for end, x in (look.GetPoint1Coordinate(), left), (look.GetPoint2Coordinate(), right):
            end.SetCoordinateSystemToNormalizedDisplay()
            end.SetValue(x, height)
        look.SetMaximumValue(duration)
        look.ShowSliderLabelOff()
        look.SetEndCapLength(0)
        look.SetTubeWidth(0.014)
        look.SetSliderLength(0.012)
        look.SetSliderWidth(0.03)
        look.GetTubeProperty().SetColor(pv.Color(SHADOW).float_rgb)
        for paint in look.GetSliderProperty(), look.GetSelectedProperty():
            paint.SetColor(pv.Color(BODY_COLOURS[0]).float_rgb)

        def slide(*_: object) -> None:
            seek(look.GetValue())
            self.changed = True

        self._widget = widget = vtkSliderWidget()
        widget.SetInteractor(self._events.interactor)
        widget.SetCurrentRenderer(self._stage.plotter.renderer)
        widget.SetRepresentation(look)
        widget.SetAnimationModeToJump()
        widget.AddObserver(vtkCommand.InteractionEvent, slide)
        widget.AddObserver(vtkCommand.EndInteractionEvent, slide)
        widget.On()

    def add_motor_sliders(self, sliders: Sliders) -> None:
        self._column = SliderColumn(self._stage.plotter, sliders, self._touch)
        self.bind("0: reset the sliders", **{"0": sliders.reset, "kp_0": sliders.reset})

    def open(self, reset_view: Callable[[], None]) -> None:
        self.bind("R: reset the view", r=reset_view)
        self.bind("H: hide these keys", h=lambda: legend.SetVisibility(not legend.GetVisibility()))
        self.bind("Q, Escape: close", q=self.close, escape=self.close)
        legend = self._add_text((0.012, 0.985), "left")
        legend.input = "\n".join(self._legend)
        self._stage.plotter.show(interactive_update=True, auto_close=False)

    def draw(self, status: str, time: float = 0.0) -> None:
        self._status.input, self.changed = status, False
        if self._slider is not None:
            self._slider.SetValue(time)
        self._stage.plotter.render()

    def listen(self) -> None:
        self._events.process_events()

    def _press(self) -> None:
        if action := self._keys.get((self._events.interactor.GetKeySym() or "").lower()):
            action()
            self.changed = True

    def _touch(self) -> None:
        self.changed = True

    def close(self) -> None:
        self.closed = True

    def _add_text(self, corner: tuple[float, float], side: str) -> pv.Text:
        text = pv.Text("")
        text.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
        text.GetPositionCoordinate().SetValue(*corner)
        font = text.prop
        font.font_size, font.color = _FONT, INK
        font.background_color, font.background_opacity = BACKGROUND, 0.7
        font.justification_horizontal, font.justification_vertical = side, "top"
        font.SetLineSpacing(1.25)
        self._stage.plotter.renderer.AddActor(text)
        return text
