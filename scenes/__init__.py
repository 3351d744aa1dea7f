"""Files of scenes, robots, recordings and policies, the built-in scenes, and the command."""

from importlib import import_module
from typing import TYPE_CHECKING

from tangency.shadowing import require_ours

require_ours("geometry", "integrators", "simulator", "viewer")

__all__ = [
    "Recording",
    "Scene",
    "add_robot",
    "load_policy",
    "load_recording",
    "load_scene",
    "save_policy",
    "save_recording",
    "save_scene",
]
_HOMES = {
    "Scene": "scene",
    "add_robot": "robots.loading",
    "load_scene": "loading",
    "save_scene": "files.scene_writing",
    **dict.fromkeys(("load_policy", "save_policy"), "files.policies"),
    **dict.fromkeys(("Recording", "load_recording", "save_recording"), "files.recording"),
}

if TYPE_CHECKING:
    from scenes.files.policies import load_policy, save_policy
    from scenes.files.recording import Recording, load_recording, save_recording
    from scenes.files.scene_writing import save_scene
    from scenes.loading import load_scene
    from scenes.robots.loading import add_robot
    from scenes.scene import Scene
else:

    def __getattr__(name: str) -> object:
        """The command's help imports this package too, and should not wait for numba."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"scenes.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
