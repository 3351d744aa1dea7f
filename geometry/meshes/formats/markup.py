"""XML, with no entities and no other file opened."""

import re
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from geometry.meshes.formats import text
from geometry.meshes.mesh import MAX_TRIANGLES, MAX_VERTICES, damaged

# 3MF has a tag for every vertex and every triangle. The rest is for all else.
MAX_TAGS = MAX_VERTICES + 2 * MAX_TRIANGLES


def parsed(data: bytes, root_tag: str) -> Element:
    """The root element. Tags lose their namespace prefixes."""
    # The declaration often names an encoding that the file is no longer in.
    source = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text.decoded(data))
    if source.count("<") > MAX_TAGS:
        raise ValueError(f"it has more than {MAX_TAGS:,} XML tags: simplify it")
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _require_bare_doctype
    parser.StartElementHandler = lambda tag, values: builder.start(tag.rpartition(":")[2], values)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(source, True)
    except expat.ExpatError as error:
        raise damaged(f"it is not valid XML ({error})") from None
    if (root := builder.close()).tag != root_tag:
        raise damaged(f"it has <{root.tag}> where <{root_tag}> belongs")
    return root


def _require_bare_doctype(_name: str, system: str | None, _public: str | None, inner: int) -> None:
    if system or inner:
        raise ValueError("its DOCTYPE may declare XML entities: export it again without one")


def child(element: Element, path: str) -> Element:
    if (found := element.find(path)) is None:
        raise damaged(f"a <{element.tag}> has no <{path}>")
    return found


def numbers(kind: type[int | float], words: Sequence[str], tag: str) -> NDArray[Any]:
    """The tag is for the message."""
    try:
        return np.fromiter(map(kind, words), kind, len(words))
    except ValueError as error:
        word = str(error).rpartition(": ")[2][:60]
        if "," in word:
            raise text.comma(f"a <{tag}>", word) from None
        raise damaged(f"a <{tag}> has {word} where a number belongs") from None


def content(kind: type[int | float], element: Element) -> NDArray[Any]:
    return numbers(kind, (element.text or "").split(), element.tag)


def count(element: Element, name: str, default: int = 0) -> int:
    if not (value := element.get(name, str(default)).strip()).isdecimal():
        raise damaged(f"a <{element.tag}> has {name}={value[:60]!r} where a count belongs")
    return int(value)
