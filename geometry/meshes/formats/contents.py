"""What a reader gives: a mesh with what was left out of it, or an error."""

from collections.abc import Iterator, Set
from contextlib import contextmanager
from typing import NamedTuple

from geometry.meshes.mesh import Mesh, damaged

# Each ends the sentence "it is loaded without ...".
POINTS_AND_LINES = "its points and lines"
UNPLACED = "the meshes that its scene does not place"
DEFORMATION = "the deformation by its skins or morph targets"


class Contents(NamedTuple):
    mesh: Mesh
    omitted: Set[str] = frozenset()


@contextmanager
def faults_named(kind: str) -> Iterator[None]:
    """A damaged file can make a library's parser raise nearly anything."""
    try:
        yield
    except Exception as error:
        raise damaged(f"it is not valid {kind} ({type(error).__name__}: {error})") from error
