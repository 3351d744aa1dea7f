"""The files that a scene file's shapes name."""

import os
import unicodedata
import warnings
from pathlib import Path

from geometry import Shape, checks, load_mesh, load_surface
from geometry.meshes import formats
from scenes.files.source import loading
from scenes.files.tables import Table
from simulator.appearance import TriangleMesh


class ShapeFiles:
    """Builds each mesh that collides once. Without a folder, no file is opened."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._built: dict[object, Shape] = {}

    def path_in(self, table: Table) -> Path:
        if self._folder is None:
            raise ValueError("a recording holds its meshes, and names no file: record it again")
        name = table.text("path").replace("\\", "/")
        # A file that came from a Mac may have its accents apart from their letters.
        spellings = [self._folder / form for form in (name, unicodedata.normalize("NFD", name))]
        return next(filter(os.path.exists, spellings), spellings[0])

    def _file_in(self, table: Table) -> tuple[Path, float]:
        """A mesh's path and scale."""
        path = self.path_in(table)
        return path, checks.positive("scale", table.numbers("scale")) if "scale" in table else 1.0

    def drawn(self, table: Table) -> TriangleMesh:
        path, scale = self._file_in(table)
        _tolerance_in(table)  # a faulty value is refused, though nothing is cut
        with table.blamed("path"), loading(path):
            mesh, omitted, _ = formats.read(path)
            whole = TriangleMesh(scale * mesh.vertices, mesh.triangles)
        if omitted:
            without = ", and without ".join(sorted(omitted))
            warnings.warn(f"'{path}' is loaded without {without}", stacklevel=2)
        return whole

    def solid(self, table: Table) -> Shape:
        path, scale = self._file_in(table)
        convex = table.flag("convex") if "convex" in table else False
        if (key := (path, scale, convex, _tolerance_in(table))) not in self._built:
            with table.blamed("path"):
                self._built[key] = load_mesh(*key)
        return self._built[key]

    def surface(self, table: Table) -> Shape:
        if "vertices" in table or "triangles" in table:
            raise ValueError("a surface takes either a path, or vertices and triangles: give one")
        if (key := self._file_in(table)) not in self._built:
            with table.blamed("path"):
                self._built[key] = load_surface(*key)
        return self._built[key]


def _tolerance_in(table: Table) -> float | None:
    if "tolerance" not in table:
        return None
    return checks.positive("tolerance", table.numbers("tolerance"))
