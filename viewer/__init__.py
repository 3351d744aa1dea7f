"""Windows, pictures and plots of motions. OpenGL is not touched until one is asked for."""

from _tangency_names import require_ours

require_ours("geometry", "integrators", "simulator")

from viewer.files import save  # noqa: E402
from viewer.live_window import live  # noqa: E402
from viewer.plots import plot  # noqa: E402
from viewer.query import draw_scaling  # noqa: E402
from viewer.window import show  # noqa: E402

__all__ = ["draw_scaling", "live", "plot", "save", "show"]
