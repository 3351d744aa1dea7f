"""A scene from any kind of file."""

import os

from scenes.files.scene_reading import read_scene_file
from scenes.files.source import checked_source
from scenes.robots.loading import ENDINGS, robot_scene
from scenes.scene import Scene


def load_scene(path: str | os.PathLike[str]) -> Scene:
    """Read a TOML scene file, an MJCF or a URDF. `load_scene(path).simulator()` is ready to step.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: It is no valid scene. The message has the place and the likely cure.
    """
    source = checked_source(path, "scene file")
    return robot_scene(source) if source.suffix.lower() in ENDINGS else read_scene_file(source)
