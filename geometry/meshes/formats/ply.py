"""PLY files, text and binary.

trimesh's reader refuses binary files that mix triangles and quadrilaterals.
"""

import io
import re
import struct
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from geometry.meshes.formats import text
from geometry.meshes.formats.contents import POINTS_AND_LINES, Contents
from geometry.meshes.formats.polygons import from_strips, triangulated
from geometry.meshes.mesh import damaged, require_within_limits
from geometry.shapes.polytope import Indices

BYTE_ORDERS = {b"ascii": "", b"binary_little_endian": "<", b"binary_big_endian": ">"}
# Each type has two names, and one code for both struct and NumPy.
CODES = dict(zip(b"char uchar short ushort int uint float double".split(), "bBhHiIfd", strict=True))
CODES |= zip(
    b"int8 uint8 int16 uint16 int32 uint32 float32 float64".split(), "bBhHiIfd", strict=True
)

# By property: a number for each row, or a sequence if the property is a list.
Columns = dict[bytes, Any]


class Property(NamedTuple):
    name: bytes
    code: str
    length_code: str = ""  # only a list has one


class Element(NamedTuple):
    name: bytes
    rows: int
    properties: list[Property]


def read(data: bytes) -> Contents:
    data = text.narrowed(data)
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*(\r\n|\n|\r)", data, re.IGNORECASE)
    if data.lstrip()[:3].lower() != b"ply" or end is None:
        raise damaged("it has no header from 'ply' to 'end_header'")
    header, body = data[: end.end()].splitlines(), data[end.end() :]
    order, elements = _header(header)
    rows = {element.name: element.rows for element in elements}
    require_within_limits(rows.get(b"face", 0), rows.get(b"vertex", 0))
    others = {POINTS_AND_LINES} if rows.get(b"edge") else set()
    if order:
        stream = io.BytesIO(body)
        tables = {element.name: _binary_columns(element, stream, order) for element in elements}
        surplus = bool(stream.read().strip(b"\0\r\n "))
    else:
        numbered = enumerate(map(bytes.split, body.splitlines()), len(header) + 1)
        lines = ((line, words) for line, words in numbered if words)
        tables = {element.name: _text_columns(element, lines, others) for element in elements}
        surplus = any(lines)
    if surplus:
        raise damaged("it holds more than its header declares")
    mesh, omitted, _ = _contents(tables)
    return Contents(mesh, omitted | others)


def _header(lines: list[bytes]) -> tuple[str, list[Element]]:
    order, elements = "", []
    for line, content in enumerate(lines, 1):
        match words := content.lower().split():
            case [b"format", name, _] if name in BYTE_ORDERS:
                order = BYTE_ORDERS[name]
            case [b"element", name, rows] if rows.isdigit():
                elements.append(Element(name, int(rows), []))
            case [b"property", kind, name] if elements and kind in CODES:
                elements[-1].properties.append(Property(name, CODES[kind]))
            case [b"property", b"list", length, kind, name] if (
                elements and kind in CODES and CODES.get(length, "f") not in "fd"
            ):
                elements[-1].properties.append(Property(name, CODES[kind], CODES[length]))
            case [b"format" | b"element" | b"property", *_]:
                raise damaged(f"line {line} has {text.quoted(words)}, which is not PLY")
    return order, [element for element in elements if element.rows and element.properties]


def _text_columns(
    element: Element, lines: Iterator[tuple[int, list[bytes]]], omitted: set[str]
) -> Columns:
    """Columns that the header does not declare are noted in `omitted`."""
    rows, first_long = [], 0
    for line, words in islice(lines, element.rows):
        values, row, used = tuple(text.numbers(float, words, line)), list[Any](), 0
        try:
            for field in element.properties:
                length = int(words[used]) if field.length_code else 0
                if length < 0:
                    raise ValueError
                row.append(values[used + 1 :][:length] if field.length_code else values[used])
                used += 1 + length
        except (IndexError, ValueError):
            used = -1
        if not 0 <= used <= len(values):
            raise damaged(f"line {line} has {text.quoted(words)}, which does not fit its header")
        if used < len(values):
            first_long = first_long or line
        rows.append(tuple(row))  # a million lists would keep the garbage collector busy
    if first_long:
        omitted.add(f"the columns that its header does not declare, first on line {first_long}")
    if len(rows) < element.rows:
        raise _cut_short(element)
    return _transposed(element, rows)


def _binary_columns(element: Element, stream: io.BytesIO, order: str) -> Columns:
    """All at once if every list is as long as in the first row, and otherwise row by row."""
    start = stream.tell()
    first = _binary_row(element, stream, order)
    layout: list[Any] = []
    lengths = {}
    for i, (field, value) in enumerate(zip(element.properties, first, strict=True)):
        if field.length_code:
            lengths[f"length {i}"] = len(value)
            layout.append((f"length {i}", order + field.length_code))
        layout.append((str(i), order + field.code, np.shape(value)))
    with stream.getbuffer() as buffer:
        fits = start + (size := np.dtype(layout).itemsize * element.rows) <= len(buffer)
    stream.seek(start)
    if fits:
        table = np.frombuffer(stream.read(size), np.dtype(layout))
        if all((table[name] == length).all() for name, length in lengths.items()):
            return {field.name: table[str(i)] for i, field in enumerate(element.properties)}
    elif not lengths:
        raise _cut_short(element)
    stream.seek(start)
    return _transposed(element, [_binary_row(element, stream, order) for _ in range(element.rows)])


def _binary_row(element: Element, stream: io.BytesIO, order: str) -> list[Any]:
    def take(code: str, count: int = 1) -> tuple[Any, ...]:
        layout = f"{order}{count}{code}"
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))

    try:
        return [
            take(field.code, *take(field.length_code)) if field.length_code else take(field.code)[0]
            for field in element.properties
        ]
    except struct.error:
        raise _cut_short(element) from None


def _transposed(element: Element, rows: Sequence[Sequence[Any]]) -> Columns:
    return {field.name: [row[i] for row in rows] for i, field in enumerate(element.properties)}


def _cut_short(element: Element) -> ValueError:
    name = text.quoted([element.name])
    return damaged(f"its header declares {element.rows:,} rows of {name}, but it holds fewer")


def _contents(tables: dict[bytes, Columns]) -> Contents:
    vertex = tables.get(b"vertex", {})
    if not all(axis in vertex and np.ndim(vertex[axis][0]) == 0 for axis in (b"x", b"y", b"z")):
        raise damaged("it has no vertices with x, y and z")
    vertices = np.column_stack([vertex[b"x"], vertex[b"y"], vertex[b"z"]])
    corners, sizes = _lists(tables.get(b"face", {}))
    # A strip ends with its list, or at an index of -1.
    marked, lengths = _lists(tables.get(b"tristrips", {}))
    marked = np.insert(marked, lengths.cumsum(), -1)
    lengths = np.diff(np.flatnonzero(marked == -1), prepend=-1) - 1
    require_within_limits(int(np.maximum(lengths - 2, 0).sum()))
    strip_corners, strip_sizes = from_strips(marked[marked != -1], lengths)
    return triangulated(vertices, np.r_[corners, strip_corners], np.r_[sizes, strip_sizes])


def _lists(table: Columns) -> tuple[Indices, Indices]:
    """All the rows' vertex numbers end to end, and how many each row has."""
    loops: Any = table.get(b"vertex_indices", table.get(b"vertex_index"))
    if loops is None:
        lists = [column for column in table.values() if np.ndim(column[0]) == 1]
        loops = lists[0] if lists else np.zeros((0, 3))
    if len(loops) and np.ndim(loops[0]) != 1:
        raise damaged("its faces are not lists")
    corners = loops.ravel() if isinstance(loops, np.ndarray) else np.concatenate(loops)
    if not (abs(corners.astype(float)) < 2**32).all():
        raise damaged("a face has something other than a vertex number")
    return corners.astype(np.int64), np.fromiter(map(len, loops), np.int64)
