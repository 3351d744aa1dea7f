"""Finding an OpenGL that works. Without one VTK crashes its process, so a child tries first."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"
_WINDOWLESS = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_PATIENCE = 60  # seconds: a cold disk is slow to load VTK, and a dead display may never answer

_PROBE = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow

window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
if window.GetInitialized():
    print(window.GetClassName())
"""


def backend() -> str:
    """The name of a class of VTK render window that can draw here."""
    found = _search(os.environ.get("DISPLAY"), os.environ.get(_CHOICE))
    if found is None:
        _search.cache_clear()  # so that a session need not restart after the cure
        raise RuntimeError(f"drawing needs OpenGL, and none works here: {_cure()}")
    return found


def can_open_window() -> bool:
    if os.environ.get("DISPLAY"):
        _search.cache_clear()  # its server may have started or ended since
    return backend() not in _WINDOWLESS


@contextmanager
def chosen_backend() -> Iterator[None]:
    """Render windows made inside skip VTK's own search, which prints warnings and can crash."""
    name, before = backend(), os.environ.get(_CHOICE)
    if name in _WINDOWLESS:
        os.environ[_CHOICE] = name
    try:
        yield
    finally:
        os.environ.pop(_CHOICE, None)
        if before is not None:
            os.environ[_CHOICE] = before


@cache
def _search(display: str | None, choice: str | None) -> str | None:
    """The display is an argument only so that a change to it starts a new search."""
    return next(filter(None, map(_probe, (choice, *_WINDOWLESS))), None)


def _probe(choice: str | None) -> str | None:
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            env=os.environ | ({_CHOICE: choice} if choice else {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE,
        )
    except subprocess.TimeoutExpired:
        return None
    words = child.stdout.decode(errors="replace").split()
    return words[-1] if words and child.returncode == 0 else None


def _cure() -> str:
    if sys.platform == "linux":
        return (
            "install Mesa, with `sudo apt install libgl1 libegl1 libosmesa6` on Debian or Ubuntu, "
            "or `sudo dnf install mesa-libGL mesa-libEGL mesa-dri-drivers` on Fedora"
        )
    return "install a graphics driver with OpenGL 3.2 or later, or Mesa's OSMesa library"
