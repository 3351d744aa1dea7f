"""Robot files as users load them: into a world, or as a whole scene."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from scenes.files.source import checked_source, loading
from scenes.robots import SUMMARIES, mending
from scenes.robots import self_collision as collisions
from scenes.robots.building import Robot, as_world
from scenes.robots.finding import Finder, Packages
from scenes.robots.markup import Fault, Node, Reader
from scenes.robots.notes import Notes
from scenes.robots.urdf import xacro_files
from scenes.robots.urdf.tree import read_urdf
from scenes.scene import Scene
from simulator import World

ENDINGS = ".urdf", ".xacro", ".xml", ".mjcf"


def add_robot(
    world: World,
    path: str | os.PathLike[str],
    position: ArrayLike = (0, 0, 0),
    orientation: ArrayLike = (1, 0, 0, 0),
    floating: bool = False,
    prefix: str = "",
    packages: Packages | None = None,
    kp: float = 0,
    kd: float = 0,
    self_collision: bool = False,
    convex: bool = True,
    *,
    xacro_args: Mapping[str, object] | None = None,
) -> None:
    """Add the robot of a URDF, a xacro or an MJCF file, the last without its scenery.

    Each link becomes a moving body of its name, and each joint a joint of its name. A fixed link's
    hfield, or its mesh if that is flat or marked concave, becomes a static surface. After an error
    the world is as it was.

    Args:
        world: The one to add it to.
        path: The file, or "arm" or "quadruped" for the robots that come with tangency. **A xacro
            file runs the Python code that it holds.**
        position: (3,) of the file's origin in the world (m).
        orientation: (4,) that frame's quaternion, with w first.
        floating: The base is free. Otherwise a joint that is named as the base with `_mount` fixes
            it to the world, unless the file frees it.
        prefix: Goes before every name, so that a robot can be added twice.
        packages: Where `package://` is looked for first: a folder that holds packages, a list of
            those, or a dict from each package's name to its own folder.
        kp: The gain on position of a URDF's motors (N m/rad or N/m), as in `World.add_motor`.
            Without gains, `u` holds forces and torques.
        kd: Their gain on velocity (N m s/rad or N s/m).
        self_collision: Whether its links collide with each other.
        convex: A collision mesh is taken as its hull. False cuts it into convex pieces, which takes
            seconds for each mesh.
        xacro_args: The values of a xacro file's arguments, by name.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: It is no valid robot, one of its names is taken, or an MJCF is given gains. For
            a fault in the file, the message has the line and the cure.
        ModuleNotFoundError: A xacro or an MJCF file needs the extra `robots`.

    Warns:
        UserWarning: One for the file, which names whatever is mended or left out.
    """
    if not isinstance(world, World):
        raise ValueError(f"world must be a World, not {world!r}")
    if not isinstance(prefix, str):
        raise ValueError(f"prefix must be some text, not {prefix!r}")
    frame = np.r_[
        checks.array("position", position, (3,)), checks.orientation("orientation", orientation)
    ]
    gains = checks.number("kp", kp, 0), checks.number("kd", kd, 0)
    floating, convex = checks.flag("floating", floating), checks.flag("convex", convex)
    self_collision = checks.flag("self_collision", self_collision)
    source = checked_source(shipped(path) or path, "robot file")
    finder, arguments = Finder(source, packages), _checked_arguments(xacro_args)
    with _loading(source) as notes:
        reader = Reader()
        root = _root_of(source, reader, finder, arguments)
        if root.tag == "robot":
            robot = read_urdf(root, finder, notes, floating, convex, *gains)
        else:
            if any(gains):
                raise ValueError("an MJCF has its own actuators: leave kp and kd out")
            from scenes.robots import mjcf

            model = mjcf.compiled(root, reader, finder, notes, convex)
            robot = mjcf.read_mjcf(model, False, floating)
        _mend(robot, notes, self_collision)
        robot.add_to(world, frame, prefix)


def shipped(name: object) -> Path | None:
    """The file of one of our own robots."""
    ours = isinstance(name, str) and name in SUMMARIES
    return Path(__file__).with_name("models") / f"{name}.urdf" if ours else None


def robot_scene(source: Path, packages: Packages | None = None) -> Scene:
    """An MJCF's whole scene, or a URDF's robot on its own."""
    finder, reader = Finder(source, packages), Reader()
    with _loading(source) as notes:
        root = _root_of(source, reader, finder, {})
        if root.tag == "robot":
            robot = read_urdf(root, finder, notes, False, True, 0, 0)
            _mend(robot, notes, False)
            return Scene(as_world(robot))
        from scenes.robots import mjcf

        robot = mjcf.read_mjcf(model := mjcf.compiled(root, reader, finder, notes), True)
        _mend(robot, notes, True)
        return mjcf.scene_with_keyframes(model, as_world(robot, model.gravity))


def is_mjcf(source: Path) -> bool:
    with _loading(source):
        return source.suffix.lower() != ".xacro" and Reader().read(source).tag == "mujoco"


@contextmanager
def _loading(source: Path) -> Iterator[Notes]:
    notes = Notes()
    with loading(source):
        try:
            yield notes
        except Fault as fault:
            raise ValueError(fault.seen_from(source)) from None
    notes.warn(source)


def _root_of(source: Path, reader: Reader, finder: Finder, arguments: dict[str, str]) -> Node:
    """Only a file that is named as xacro is run as such."""
    if ".xacro" in source.name.lower():
        root = xacro_files.expanded(source, finder, arguments)
    elif arguments:
        raise ValueError("it is no xacro file: leave xacro_args out, or end its name in .xacro")
    else:
        root = reader.read(source)
    if root.tag not in ("robot", "mujoco"):
        raise root.fault(f"it holds a <{root.tag}>: give a URDF's <robot>, or an MJCF's <mujoco>")
    return root


def _checked_arguments(given: Mapping[str, object] | None) -> dict[str, str]:
    if not isinstance(given, Mapping | None):
        raise ValueError(f"xacro_args must be a dict of names and values, not {given!r}")
    return {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in (given or {}).items()
    }


def _mend(robot: Robot, notes: Notes, self_collision: bool) -> None:
    mending.mend_inertias(robot, notes)
    mending.start_within_limits(robot, notes)
    if self_collision:
        collisions.exempt_surfaces(robot)
        collisions.exempt_inseparable(robot, notes)
    else:
        collisions.turn_off(robot)
