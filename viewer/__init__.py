"""Windows, animations and pictures of rollouts. OpenGL is not touched until one is asked for."""

from _tangency_names import require_ours

require_ours("geometry", "integrators", "simulator")

from viewer.files import save  # noqa: E402
from viewer.window import show  # noqa: E402

__all__ = ["save", "show"]
