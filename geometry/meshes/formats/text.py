"""Text formats as editors and exporters save them."""

import codecs
from collections.abc import Callable, Sequence
from typing import TypeVar

from geometry.meshes.mesh import damaged

Number = TypeVar("Number", int, float)


def narrowed(data: bytes) -> bytes:
    """With one byte for each ASCII character, and no byte-order mark.

    Keywords and numbers are ASCII, so the code page of names and comments never matters.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[1:4:2] == b"\0\0":
        encoding = "utf-16-le"
    elif data[0:4:2] == b"\0\0":
        encoding = "utf-16-be"
    else:
        return data.removeprefix(codecs.BOM_UTF8)
    return data.decode(encoding, "replace").encode()


def decoded(data: bytes) -> str:
    """In an unknown code page names come out wrong, but still differ from each other."""
    data = narrowed(data).rstrip(b"\0\x1a")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def numbers(kind: Callable[[bytes], Number], words: Sequence[bytes], line: int) -> list[Number]:
    try:
        return list(map(kind, words))
    except ValueError:
        if any(b"," in word for word in words):
            raise comma(f"line {line}", quoted(words)) from None
        raise damaged(f"line {line} has {quoted(words)} where numbers belong") from None


def comma(place: str, value: str) -> ValueError:
    return ValueError(
        f"{place} has a comma in {value}: "
        "write numbers with decimal points, and spaces between them"
    )


def point(words: Sequence[bytes], line: int) -> list[float]:
    """The first three numbers. A weight or a colour may follow."""
    coordinates = numbers(float, words, line)
    if len(coordinates) < 3:
        raise damaged(f"line {line} has {quoted(words)} where three coordinates belong")
    return coordinates[:3]


def quoted(words: Sequence[bytes]) -> str:
    return repr(b" ".join(words)[:60].decode(errors="replace"))
