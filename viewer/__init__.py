"""Windows, pictures and plots of motions. OpenGL is not touched until one is asked for."""

from tangency.shadowing import require_ours

require_ours("geometry", "integrators", "simulator")

from viewer.export.plots import plot
from viewer.export.query import draw_scaling
from viewer.export.saving import save
from viewer.windows.live_window import LiveWindow, live
from viewer.windows.window import show

__all__ = ["LiveWindow", "draw_scaling", "live", "plot", "save", "show"]
