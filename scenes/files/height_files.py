"""Grids of heights from NumPy's files, from tables in text, and from greyscale pictures."""

import csv
import re
import reprlib
import warnings
from pathlib import Path

import numpy as np

from geometry.checks import Array
from geometry.meshes.formats import text
from geometry.meshes.formats.contents import faults_named
from geometry.meshes.mesh import require_few_bytes
from geometry.shapes.surfaces import MOST_HEIGHTS
from scenes.files import limits
from scenes.files.source import checked_source

PICTURE = ".png"
_ENDINGS = ".npy", ".csv", ".tsv", ".txt", PICTURE
_SKIPPED = re.compile(r" *($|#( |$)|sep=)")  # but not a spreadsheet's #N/A


def read_heights(path: Path) -> Array:
    """(x, y), as `Heightfield` takes them. Those of a picture run from 0 to 1."""
    source = checked_source(path, "file of heights")
    try:
        if (ending := source.suffix.lower()) not in _ENDINGS:
            raise ValueError(f"its ending {ending!r} is none of {', '.join(_ENDINGS)}: convert it")
        require_few_bytes(source.stat().st_size)
        if ending == ".npy":
            return _array(source)
        return _picture(source) if ending == PICTURE else _table(source.read_bytes())
    except (ValueError, OSError, csv.Error) as error:
        raise ValueError(f"cannot load '{source}': {error}") from None


def _require_few(count: int) -> None:
    limits.require_at_most(MOST_HEIGHTS, count, "heights", "take a coarser grid, or a part of it")


def _array(source: Path) -> Array:
    """It is mapped, so that nothing is allocated for what a damaged header declares."""
    try:
        mapped = np.lib.format.open_memmap(source, "r")
    except Exception:  # the header's parser raises nearly anything
        raise ValueError(
            "it is damaged, or no array of plain numbers: write it with numpy.save"
        ) from None
    if mapped.dtype.kind not in "fiu" or mapped.ndim != 2:
        raise ValueError(
            f"it holds {mapped.dtype} of shape {mapped.shape}: save a grid of real numbers"
        )
    _require_few(mapped.size)
    return np.array(mapped, float)


def _picture(source: Path) -> Array:
    """As a map seen from above: x grows to the right, and y towards the top."""
    from PIL import Image  # few scenes need it, and all would wait for it

    with source.open("rb") as file:
        with faults_named("PNG"), warnings.catch_warnings(action="ignore"):  # of its size
            image = Image.open(file, formats=["PNG"])
        _require_few(image.width * image.height)
        is_deep = ";16" in str(image.tile[0][3]) if image.tile else False
        with faults_named("PNG"):
            image.load()
    if image.mode.startswith("I"):
        levels = np.asarray(image) / 65535
    elif is_deep:  # Pillow would drop the lower eight
        raise ValueError("it has 16 bits and several channels: save it as greyscale, without alpha")
    else:
        pixels = np.asarray(image.convert("RGBA"))
        if np.ptp(pixels[..., :3], axis=2).any():
            raise ValueError("it has colours, which are no heights: save it as greyscale")
        if (pixels[..., 3] < 255).any():
            raise ValueError("it has transparent pixels: fill them in, since there can be no holes")
        levels = pixels[..., 0] / 255
    return levels[::-1].T


def _table(data: bytes) -> Array:
    """Each line is a row. No line of words is skipped, since it could be a damaged row."""
    lines = {
        number: line
        for number, line in enumerate(text.decoded(data).splitlines(), 1)
        if not _SKIPPED.match(line)
    }
    # Empty cells above and below the grid are a spreadsheet's margin. Within it they are a gap.
    if not (filled := [number for number, line in lines.items() if line.strip(' \t,;|"')]):
        raise ValueError("it has no numbers: give a row of heights on each line")
    lines = {number: line for number, line in lines.items() if filled[0] <= number <= filled[-1]}
    separator = _separator(next(iter(lines.values())))
    rows: list[Array] = []
    for number, line in lines.items():
        rows.append(_row(line, separator, number))
        _require_few(len(rows) * len(rows[0]))
        if len(rows[-1]) != len(rows[0]):
            raise ValueError(
                f"line {number} has {len(rows[-1])} heights, but line {min(lines)} has "
                f"{len(rows[0])}: give every row as many"
            )
    first, last = lines[min(lines)], lines[max(lines)]
    if np.array_equal(rows[0], range(len(rows[0]))) and "." not in first and "." in last:
        raise ValueError(
            f"line {min(lines)} seems to number the columns: delete it, or if it holds heights "
            "write its 0 as 0.0"
        )
    return np.array(rows)


def _separator(line: str) -> str | None:
    """None for spaces. A comma comes last, since beside any other mark it is a decimal one."""
    if mark := next((mark for mark in ";|" if mark in line), None):
        return mark
    if "\t" in line.strip() and not re.search(r",\s*\t", line):
        return "\t"
    return "," if "," in line and not re.search(r"\d +[-+\d]", line) else None


def _row(line: str, separator: str | None, number: int) -> Array:
    line = line.replace("\N{MINUS SIGN}", "-").rstrip(f" {separator or ''}")
    cells = next(csv.reader([line], delimiter=separator)) if separator else line.split()
    cells = cells or [""]
    heights = np.empty(len(cells))
    for column, cell in enumerate(cells):
        try:
            heights[column] = float(cell.strip().strip('"'))
        except ValueError:
            cure = "give a number in every cell, and no titles, labels or units"
            if re.fullmatch(r'\s*"?[-+]?\d+,\d+(e[-+]?\d+)?"?\s*', cell, re.IGNORECASE):
                cure = "write decimals with a point, as in 0.5, and no comma within a number"
            raise ValueError(
                f"line {number} has {reprlib.repr(cell)} in column {column + 1}: {cure}"
            ) from None
    return heights
