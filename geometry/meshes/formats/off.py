"""OFF files, as text.

trimesh's reader takes a file that is cut short, and fails on polygons of mixed sizes.
"""

import re
from itertools import islice

import numpy as np

from geometry.meshes.formats import text
from geometry.meshes.formats.contents import Contents
from geometry.meshes.formats.polygons import triangulated
from geometry.meshes.mesh import damaged, require_within_limits

# The prefixes announce columns after x, y and z. ModelNet has the counts follow with no space.
KEYWORD = re.compile(rb"(st)?c?n?off", re.IGNORECASE)


def read(data: bytes) -> Contents:
    numbered = enumerate(text.narrowed(data).splitlines(), 1)
    lines = ((line, words) for line, row in numbered if (words := row.partition(b"#")[0].split()))
    line, words = next(lines, (1, [b""]))
    if not (keyword := KEYWORD.match(words[0])):
        raise damaged("it does not begin with 'OFF'")
    if not (words := b" ".join(words)[keyword.end() :].split()):
        line, words = next(lines, (line, []))
    if len(words) < 2 or not all(word.isdigit() for word in words):
        raise damaged(f"line {line} has {text.quoted(words)} where the counts of a text OFF belong")
    vertex_count, face_count = map(int, words[:2])
    require_within_limits(face_count, vertex_count)
    vertices = [tuple(text.point(words, line)) for line, words in islice(lines, vertex_count)]
    faces = [_face(words, line) for line, words in islice(lines, face_count)]
    if len(vertices) < vertex_count or len(faces) < face_count or any(lines):
        raise damaged(
            f"it does not hold the {vertex_count:,} vertices and {face_count:,} faces "
            "that it declares"
        )
    corners = np.array([corner for face in faces for corner in face], np.int64)
    return triangulated(np.array(vertices), corners, np.fromiter(map(len, faces), np.int64))


def _face(words: list[bytes], line: int) -> tuple[int, ...]:
    """A colour may follow the corners."""
    (size,) = text.numbers(int, words[:1], line)
    if not 0 < size < len(words):
        raise damaged(f"line {line} has {text.quoted(words)}, which is not a face of {size}")
    return tuple(text.numbers(int, words[1 : 1 + size], line))
