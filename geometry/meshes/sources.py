"""The triangles of whatever a user names: a file, a `Trimesh` or a `Scene`."""

import os
import reprlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from geometry.meshes import formats
from geometry.meshes.formats import scene
from geometry.meshes.formats.contents import POINTS_AND_LINES, Contents
from geometry.meshes.mesh import Mesh, checked, damaged

if TYPE_CHECKING:
    from trimesh import Scene, Trimesh

    Source = str | os.PathLike[str] | Trimesh | Scene


@contextmanager
def opened(source: "Source") -> Iterator[Mesh]:
    """Errors in the block name the source. After it, what was left out gives a warning."""
    name = name_of(source)
    try:
        mesh, omitted, _ = _read(source)
        if not len(mesh.triangles):
            omitted -= {POINTS_AND_LINES}  # they are the point cloud
        without = ", and without ".join(sorted(omitted))
        if not len(mesh.vertices):
            raise damaged(f"it holds no vertices without {without}".removesuffix(" without "))
        yield mesh
    except ValueError as error:
        raise ValueError(f"cannot load {name}: {error}") from error.__cause__
    if omitted:
        warnings.warn(f"{name} is loaded without {without}", stacklevel=4)


def name_of(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return f"'{os.fspath(source)}'"
    # Whoever holds a Trimesh has imported trimesh already.
    for kind in ("Trimesh", "Scene") if "trimesh" in sys.modules else ():
        if isinstance(source, getattr(sys.modules["trimesh"], kind)):
            return f"the {kind}"
    raise ValueError(
        "path must be a file's path, a trimesh.Trimesh or a trimesh.Scene, "
        f"not {reprlib.repr(source)}"
    )


def _read(source: "Source") -> Contents:
    if isinstance(source, str | os.PathLike):
        return formats.read(Path(source))
    from trimesh import Trimesh

    if isinstance(source, Trimesh):
        return Contents(checked(source.vertices, source.faces))
    return scene.read(source)
