"""Rigid-body simulation with hard contact, exact friction and exact derivatives.

Each layer is a package of its own, and also an attribute here that is imported on first use:
`tangency.simulator` is `simulator`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tangency.shadowing import require_ours

__version__ = "0.1.0"
__all__ = ["geometry", "planning", "scenes", "simulator", "viewer"]

if TYPE_CHECKING:
    import geometry
    import planning
    import scenes
    import simulator
    import viewer
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        require_ours(name)
        return import_module(name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
