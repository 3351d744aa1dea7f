"""The two file formats, which docs/files.md specifies. No version may cease to be read."""

from scenes.files.recording import Recording, load_recording, save_recording
from scenes.files.scene_reading import load_scene
from scenes.files.scene_writing import save_scene
from scenes.scene import Scene

__all__ = ["Recording", "Scene", "load_recording", "load_scene", "save_recording", "save_scene"]
