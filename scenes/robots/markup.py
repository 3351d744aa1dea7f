"""XML as people save it. Each element knows its file and line, and no entity is ever expanded."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element
from xml.parsers import expat

import numpy as np

from geometry import checks
from geometry.checks import Array
from geometry.meshes.formats import text
from scenes.robots import limits

# Lenient parsers take any comment, and a declaration anywhere, so people write them.
_SKIPPED = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_CONTENT = re.compile(r"<(?:link|joint|body|geom)\s")
_DECIMAL_POINT = "write numbers with decimal points, and spaces between them"


class Place(NamedTuple):
    path: Path
    line: int


class Fault(Exception):
    """It is no ValueError, so that the elements around its own leave its place alone."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(message)
        self.place = place

    def seen_from(self, main: Path) -> str:
        where = "" if self.place.path == main else f" of '{self.place.path}'"
        return f"line {self.place.line}{where}: {self}"


class Node(Element):
    place: Place

    def nodes(self, path: str = "*") -> list["Node"]:
        return [node for node in self.iterfind(path) if isinstance(node, Node)]

    def optional(self, path: str) -> "Node":
        """The first such child, or an empty one, whose attributes all have their defaults."""
        return next(iter(self.nodes(path)), new_node(path, {}, self.place))

    def fault(self, message: str) -> Fault:
        return Fault(self.place, message)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, OSError) as error:
            raise self.fault(str(error)) from None

    def word(self, name: str) -> str:
        if not (value := self.get(name, "").strip()):
            raise self.fault(f'<{self.tag}> has no {name}: add {name}="…"')
        return value

    def number(self, name: str, default: float | None = None) -> float:
        """It may be infinite."""
        given = default is None or self.get(name, "").strip()
        return self._numbers(name, 1)[0] if given else float(default or 0)

    def vector(self, name: str, *default: float) -> Array:
        """Three finite numbers, or as many as the default has."""
        if default and not self.get(name, "").strip():
            return np.array(default, float)
        with self.blamed():
            return checks.array(name, self._numbers(name, len(default) or 3), ("k",))

    def _numbers(self, name: str, count: int) -> list[float]:
        value = self.word(name)
        try:
            numbers = [float(re.sub(r"(?<=\d)[.;f]$", "", word)) for word in self.separated(name)]
        except ValueError:
            numbers = [math.nan]
        if len(numbers) != count or any(map(math.isnan, numbers)):
            wanted = "a number" if count == 1 else f"{count} numbers"
            cure = _DECIMAL_POINT if "," in value else f"make it {wanted}, without units"
            if re.search(r"\$[{(]", value):
                cure = "if it is a xacro file, end its name in .xacro"
            raise self.fault(f"<{self.tag}> has {name}={value[:60]!r} for {wanted}: {cure}")
        return numbers

    def separated(self, name: str) -> list[str]:
        """The words between commas or spaces. Where both part them, a comma may be a point."""
        value = self.word(name).replace("\N{MINUS SIGN}", "-")
        if re.search(r"\d,\d", value) and re.search(r"[^,\s]\s+[^,\s]|,\s", value):
            raise self.decimal_comma(name)
        return value.replace(",", " ").split()

    def decimal_comma(self, name: str) -> Fault:
        return self.fault(f"<{self.tag}> has {name}={self.word(name)[:60]!r}: {_DECIMAL_POINT}")


def new_node(tag: str, attributes: dict[str, str], place: Place) -> Node:
    node = Node(tag, attributes)
    node.place = place
    return node


class Reader:
    """Reads the files of one robot, which share the limits."""

    def __init__(self) -> None:
        self._bytes = self._elements = 0

    def read(self, path: Path) -> Node:
        """The root element."""
        self._bytes += path.stat().st_size
        if self._bytes > limits.MAX_BYTES:
            raise ValueError(
                f"it has {self._bytes:,} bytes with what it includes, and the limit is "
                f"{limits.MAX_BYTES:,}: keep meshes in files of their own"
            )
        return self.parsed(text.decoded(path.read_bytes()), path)

    def parsed(self, source: str, path: Path) -> Node:
        source = _SKIPPED.sub(
            lambda found: "\n" * found[0].count("\n"), re.sub("\r\n?", "\n", source)
        )
        parser, top = expat.ParserCreate(), new_node("", {}, Place(path, 0))
        open_nodes = [top]

        def here() -> Place:
            return Place(path, parser.CurrentLineNumber)

        def start(tag: str, attributes: dict[str, str]) -> None:
            open_nodes.append(new_node(tag, attributes, here()))
            open_nodes[-2].append(open_nodes[-1])
            self._elements += 1
            require_small(open_nodes[-1], self._elements, len(open_nodes) - 1)

        def doctype(_name: str, system: str | None, _public: str | None, inner: int) -> None:
            if system or inner:
                raise Fault(here(), "its DOCTYPE may declare XML entities: remove it")

        parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
        parser.EndElementHandler = lambda _: open_nodes.pop()
        try:
            parser.Parse(_BARE_AMPERSAND.sub("&amp;", source), True)
        except expat.ExpatError as error:
            place, rest = Place(path, error.lineno), source.split("\n", error.lineno - 1)[-1]
            if len(open_nodes) > 1 or not len(top):
                why = expat.ErrorString(error.code)
                raise Fault(place, f"it is not valid XML ({why}): mend it there") from None
            if _CONTENT.search(rest.partition(f"</{top[0].tag}>")[2] or rest):
                cure = f"move </{top[0].tag}> to the end"
                raise Fault(place, f"more of a robot follows the root element: {cure}") from None
        return top.nodes()[0]


def require_small(node: Node, elements: float, depth: int) -> None:
    if not elements <= limits.MAX_ELEMENTS:
        raise node.fault(f"it has more than {limits.MAX_ELEMENTS:,} XML elements: split it up")
    if depth > limits.MAX_NESTING:
        raise node.fault(f"elements nest more than {limits.MAX_NESTING} deep: shorten the chain")


def require_few_links(node: Node, count: float) -> None:
    if count > limits.MAX_LINKS:
        raise node.fault(f"it has more than {limits.MAX_LINKS:,} links: build it in Python")
