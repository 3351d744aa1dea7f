"""Wavefront OBJ files: vertices and faces. Materials are never opened.

trimesh's reader takes the wrong vertices after a tab, and for relative indices in several objects.
"""

from collections.abc import Iterator

import numpy as np

from geometry.meshes import text
from geometry.meshes.mesh import Mesh, damaged, require_within_limits
from geometry.meshes.polygons import triangulated


def read(data: bytes) -> Mesh:
    data = text.narrowed(data)
    require_within_limits(data.count(b"\nf "), data.count(b"\nv "))
    vertices, corners, sizes = [], [], []
    for line, (keyword, *words) in _statements(data):
        if keyword == b"v":
            vertices.append(text.point(words, line))
        elif keyword == b"f":
            face = text.numbers(int, [word.partition(b"/")[0] for word in words], line)
            if len(face) < 3 or 0 in face:
                raise damaged(
                    f"line {line} has {text.quoted(words)} where three or more vertex numbers, "
                    "counting from 1, belong"
                )
            corners += [index - 1 if index > 0 else index + len(vertices) for index in face]
            sizes.append(len(face))
    return triangulated(np.array(vertices), np.array(corners, np.int64), np.array(sizes, np.int64))


def _statements(data: bytes) -> Iterator[tuple[int, list[bytes]]]:
    """The line number and words of each. A backslash continues one on the next line."""
    words: list[bytes] = []
    for line, content in enumerate([*data.splitlines(), b""], 1):
        content = content.partition(b"#")[0].rstrip().lower()
        words += content.removesuffix(b"\\").split()
        # Any other statement may end in a Windows folder.
        if words and not (content.endswith(b"\\") and words[0] in (b"v", b"f")):
            yield line, words
            words = []
