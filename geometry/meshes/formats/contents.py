"""What a reader gives: a mesh with what was left out of it, or an error."""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from geometry.meshes.mesh import Mesh, damaged

Color = tuple[float, float, float, float]  # red, green, blue and opacity, each from 0 to 1

# Each ends the sentence "it is loaded without ...".
POINTS_AND_LINES = "its points and lines"
UNPLACED = "the meshes that its scene does not place"
DEFORMATION = "the deformation by its skins or morph targets"


class Contents(NamedTuple):
    mesh: Mesh
    omitted: Set[str] = frozenset()
    colors: Sequence[
        tuple[int, Color | None]
    ] = ()  # of its triangles in order: how many, and which

    def by_color(self) -> dict[Color | None, Mesh]:
        """None stands for the triangles to which the file gives none."""
        runs, start = defaultdict(list), 0
        for count, color in self.colors or [(len(self.mesh.triangles), None)]:
            runs[color].append(self.mesh.triangles[start : start + count])
            start += count
        return {color: self.mesh.part(np.concatenate(parts)) for color, parts in runs.items()}


def color_of(values: Sequence[float]) -> Color | None:
    """Exporters disagree on what a material's opacity means, so it is left out."""
    if len(values) < 3 or not np.isfinite(values).all():
        return None
    red, green, blue = np.clip(values[:3], 0, 1).tolist()
    return red, green, blue, 1.0


@contextmanager
def faults_named(kind: str) -> Iterator[None]:
    """A damaged file can make a library's parser raise nearly anything."""
    try:
        yield
    except Exception as error:
        raise damaged(f"it is not valid {kind} ({type(error).__name__}: {error})") from error
