"""Markdown tables, and the numbers in them."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

PAGE_WIDTH = 100


def table(title: str, note: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join([f"### {title}", "", textwrap.fill(note, PAGE_WIDTH), "", *lines])


def figure(value: float, digits: int = 2) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{figure(seconds / size, 3)} {unit}"
    return f"{figure(round(seconds * 1e6, 2), 3)} µs"


def length(metres: float) -> str:
    for unit, size in (("m", 1.0), ("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9)):
        if metres >= size:
            return f"{figure(metres / size)} {unit}"
    return "< 1 nm"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"
