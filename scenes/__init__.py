"""Scene files and recordings, the built-in scenes, and the `tangency` command."""

from importlib import import_module
from typing import TYPE_CHECKING

from tangency.shadowing import require_ours

require_ours("geometry", "integrators", "simulator", "viewer")

__all__ = ["Recording", "Scene", "load_recording", "load_scene", "save_recording", "save_scene"]

if TYPE_CHECKING:
    from scenes.files import (
        Recording,
        Scene,
        load_recording,
        load_scene,
        save_recording,
        save_scene,
    )
else:

    def __getattr__(name: str) -> object:
        """The command's help imports this package too, and should not wait for numba."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("scenes.files"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
