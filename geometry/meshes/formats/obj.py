"""Wavefront OBJ files: vertices and faces. Materials are never opened.

trimesh's reader takes the wrong vertices after a tab, and for relative indices in several objects.
"""

from collections.abc import Iterator

import numpy as np

from geometry.meshes.formats import text
from geometry.meshes.formats.contents import POINTS_AND_LINES, Contents
from geometry.meshes.formats.polygons import triangulated
from geometry.meshes.mesh import damaged, require_within_limits

OMITTED = {
    b"p": POINTS_AND_LINES,
    b"l": POINTS_AND_LINES,
    b"curv": POINTS_AND_LINES,
    b"surf": "its free-form surfaces",
    b"call": "the files that it calls",
}


def read(data: bytes) -> Contents:
    data = text.narrowed(data)
    require_within_limits(data.count(b"\nf "), data.count(b"\nv "))
    vertices, corners, sizes, others = [], [], [], set()
    for line, (keyword, *words) in _statements(data):
        if keyword == b"v":
            vertices.append(text.point(words, line))
        elif keyword == b"f":
            face = text.numbers(int, [word.partition(b"/")[0] for word in words], line)
            if not face or 0 in face:
                raise damaged(
                    f"line {line} has {text.quoted(words)} where vertex numbers, "
                    "counting from 1, belong"
                )
            corners += [index - 1 if index > 0 else index + len(vertices) for index in face]
            sizes.append(len(face))
        elif keyword in OMITTED:
            others.add(OMITTED[keyword])
    mesh, omitted = triangulated(
        np.array(vertices), np.array(corners, np.int64), np.array(sizes, np.int64)
    )
    return Contents(mesh, omitted | others)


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
