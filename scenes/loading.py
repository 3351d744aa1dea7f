"""A scene from any kind of file."""

import os

from scenes.files.scene_reading import read_scene_file
from scenes.files.source import checked_source
from scenes.robots.loading import ENDINGS, robot_scene, shipped
from scenes.scene import Scene


def load_scene(path: str | os.PathLike[str]) -> Scene:
    """Read a scene file or a robot file. `load_scene(path).simulator()` is ready to step.

    An MJCF gives its whole scene, with its gravity and floor. A URDF gives its robot alone, as
    `add_robot` adds it by default.

    Args:
        path: A robot file if it ends in `.urdf`, `.xacro`, `.xml` or `.mjcf`, and else a TOML scene
            file. Unless a file has that name, "arm" and "quadruped" are the robots that come with
            tangency. **A xacro file runs the Python code that it holds.**

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: It is no valid scene. The message has the place and the likely cure.
        ModuleNotFoundError: A xacro or an MJCF file needs the extra `robots`.

    Warns:
        UserWarning: Something in a robot file or a mesh is mended or left out.
    """
    ours = shipped(path)
    source = ours if ours and not os.path.isfile(path) else checked_source(path, "scene file")
    return robot_scene(source) if source.suffix.lower() in ENDINGS else read_scene_file(source)
