"""xacro files, expanded by the library of that name. It evaluates the Python that they hold."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unittest.mock import patch
from xml.dom import minidom
from xml.etree.ElementTree import tostring

from geometry.extras import require_extra
from scenes.robots import limits
from scenes.robots.finding import Finder
from scenes.robots.markup import Fault, Node, Place, Reader

_PLACE = "tangency-place"  # an attribute, which carries an element's place through the macros
_LIBRARY = threading.Lock()  # it keeps its state in globals


def expanded(path: Path, finder: Finder, arguments: Mapping[str, str]) -> Node:
    """The library is lent our reader and our search for packages."""
    require_extra("robots", "a xacro file", "xacro")
    import xacro
    from xacro import substitution_args

    reader, places = Reader(), list[Place]()

    def parse(_: None, filename: str) -> Any:
        if len(xacro.filestack) > limits.MAX_INCLUDES:
            raise ValueError(f"'{filename}' includes itself, or lies too deep: remove that include")
        try:
            root = reader.read(finder.spelled(filename) or Path(filename))
        except FileNotFoundError as error:
            xacro.filestack.pop()  # an optional include goes on from here
            raise xacro.XacroException(f"there is no file '{filename}'", exc=error) from None
        root.set("xmlns:xacro", "http://www.ros.org/wiki/xacro")
        for node in (root, *root.nodes(".//*")):
            if not node.tag.startswith("xacro:"):
                node.set(_PLACE, str(len(places)))
                places.append(node.place)
        return minidom.parseString(tostring(root))

    with (
        _LIBRARY,
        patch.object(xacro, "parse", parse),
        patch.object(substitution_args, "_eval_find", lambda name: str(finder.package(name))),
    ):
        try:
            text = xacro.process_file(str(path.absolute()), mappings=dict(arguments)).toxml()
        except Fault:
            raise
        except Exception as error:  # the file's own code can raise anything
            why = " ".join(str(error).split()) or repr(error)
            cure = "pass it in xacro_args" if "substitution argument" in why else "mend it there"
            raise ValueError(
                f"xacro stops in '{xacro.filestack[-1]}' at \"{why}\": {cure}"
            ) from None
    root = Reader().parsed(text, path)
    for node in (root, *root.nodes(".//*")):
        node.place = places[int(node.attrib.pop(_PLACE, 0))]
    return root
