"""STL files, binary and text.

trimesh's reader gives an empty mesh, and no error, for a file that is cut short.
"""

import numpy as np

from geometry.checks import Array
from geometry.meshes.formats import text
from geometry.meshes.formats.contents import Contents
from geometry.meshes.mesh import checked, damaged, require_within_limits

HEADER_BYTES = 84
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])


def read(data: bytes) -> Contents:
    declared = int.from_bytes(data[HEADER_BYTES - 4 : HEADER_BYTES], "little")
    present = (len(data) - HEADER_BYTES) // FACET.itemsize
    # Binary headers often begin with "solid" too, so the length decides first.
    if declared == present:
        require_within_limits(declared)
        corners = np.frombuffer(data, FACET, declared, HEADER_BYTES)["corners"].reshape(-1, 3)
    elif b"\0" not in (narrow := text.narrowed(data))[:1000] or present < 0:
        corners = _text_corners(narrow)
    else:
        raise damaged(f"its header declares {declared:,} triangles, but it holds {present:,}")
    return Contents(checked(corners, np.arange(len(corners)).reshape(-1, 3)).welded())


def _text_corners(data: bytes) -> Array:
    corners: list[list[float]] = []
    facet: list[list[float]] = []
    for line, content in enumerate(data.splitlines(), 1):
        words = content.lower().split()
        match words:
            case [b"vertex", *coordinates]:
                facet.append(text.point(coordinates, line))
            case [b"endfacet", *_] | [b"end", b"facet"]:
                if len(facet) != 3:
                    raise damaged(f"the facet that ends on line {line} has {len(facet)} vertices")
                corners += facet
                facet = []
            case [first, *_] if not first.startswith(
                (b"facet", b"outer", b"end", b"solid", b"color", b"#", b"\x1a")
            ):
                raise damaged(f"line {line} has {text.quoted(words)}, which is not STL")
    if facet:
        raise damaged("it ends in the middle of a facet")
    return np.array(corners)
