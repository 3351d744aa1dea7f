"""Wavefront OBJ files: vertices, faces, and the colours of a material library beside them.

trimesh's reader takes the wrong vertices after a tab, and for relative indices in several objects.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath

import numpy as np

from geometry.meshes.formats import text
from geometry.meshes.formats.contents import POINTS_AND_LINES, Color, Contents, color_of
from geometry.meshes.formats.polygons import triangulated_groups
from geometry.meshes.mesh import damaged, require_few_bytes, require_within_limits

OMITTED = {
    b"p": POINTS_AND_LINES,
    b"l": POINTS_AND_LINES,
    b"curv": POINTS_AND_LINES,
    b"surf": "its free-form surfaces",
    b"call": "the files that it calls",
}


def read(data: bytes, folder: Path | None = None) -> Contents:
    """Without a folder, no material library is opened."""
    data = text.narrowed(data)
    require_within_limits(data.count(b"\nf "), data.count(b"\nv "))
    coordinates, others, palette, color = list[float](), set(), dict[bytes, Color | None](), None
    faces: dict[Color | None, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for line, (keyword, *words) in _statements(data):
        if keyword == b"v":
            coordinates += text.point(words, line)
        elif keyword == b"f":
            corners, sizes = faces[color]
            corners += _face(words, line, len(coordinates) // 3)
            sizes.append(len(words))
        elif keyword == b"mtllib" and folder is not None:
            palette |= _palette(b" ".join(words), folder)
        elif keyword == b"usemtl":
            color = palette.get(b" ".join(words))
        elif keyword in OMITTED:
            others.add(OMITTED[keyword])
    groups = [(np.array(c, np.int64) - 1, np.array(sizes, np.int64)) for c, sizes in faces.values()]
    (mesh, omitted, _), counts = triangulated_groups(np.reshape(coordinates, (-1, 3)), groups)
    return Contents(mesh, omitted | others, list(zip(counts, faces, strict=True)))


def _face(words: list[bytes], line: int, vertex_count: int) -> list[int]:
    """Its vertices, counting from 1. A negative number counts back from the latest."""
    face = text.numbers(int, [word.partition(b"/")[0] for word in words], line)
    if face and min(face) > 0:
        return face
    if not face or 0 in face:
        raise damaged(
            f"line {line} has {text.quoted(words)} where vertex numbers, counting from 1, belong"
        )
    return [index if index > 0 else index + vertex_count + 1 for index in face]


def _palette(library: bytes, folder: Path) -> dict[bytes, Color | None]:
    """Each material's diffuse colour. A missing or faulty library stops nothing."""
    wanted, palette, name = PureWindowsPath(library.decode(errors="replace")).name, {}, b""
    with suppress(OSError, ValueError):
        for path in folder.iterdir():
            if path.name.lower() == wanted.lower() and path.is_file():
                require_few_bytes(path.stat().st_size)
                for line, (keyword, *words) in _statements(text.narrowed(path.read_bytes())):
                    if keyword == b"newmtl":
                        name = b" ".join(words)
                    elif keyword == b"kd":
                        palette[name] = color_of(text.numbers(float, words, line))
    return palette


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
