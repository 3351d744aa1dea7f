"""A reader for each format of mesh file."""

from collections.abc import Callable
from pathlib import Path

from geometry.meshes.formats import collada, gltf, obj, off, ply, stl, threemf
from geometry.meshes.formats.contents import Contents
from geometry.meshes.mesh import damaged, require_few_bytes

# Each takes the file's bytes and its folder.
READERS: dict[str, Callable[[bytes, Path], Contents]] = {
    ".stl": lambda data, _: stl.read(data),
    ".obj": lambda data, _: obj.read(data),
    ".ply": lambda data, _: ply.read(data),
    ".glb": gltf.read_binary,
    ".gltf": gltf.read_text,
    ".dae": lambda data, _: collada.read(data),
    ".off": lambda data, _: off.read(data),
    ".3mf": lambda data, _: threemf.read(data),
}


def read(path: Path, to_draw: bool = False) -> Contents:
    """Only with `to_draw` is an OBJ's material library opened, for its colours."""
    if not path.exists():
        raise FileNotFoundError(f"there is no mesh file at '{path.absolute()}': check the path")
    if not path.is_file():
        raise ValueError("it is not a file: give the path of one")
    if (reader := READERS.get(path.suffix.lower())) is None:
        raise ValueError(
            f"its ending {path.suffix!r} is none of {', '.join(READERS)}: "
            "convert it, or pass a trimesh.Trimesh"
        )
    require_few_bytes(size := path.stat().st_size)
    if size == 0:
        raise ValueError("it is empty: export it again")
    if to_draw and path.suffix.lower() == ".obj":
        reader = obj.read
    try:
        return reader(path.read_bytes(), path.parent)
    except OverflowError:
        raise damaged("it has a count or an index that is far too large") from None
