"""3MF files: what their build places, in metres.

trimesh's reader lets XML entities through, and silently drops parts that it cannot find.
"""

import io
import zipfile
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from geometry.checks import Array
from geometry.meshes.formats import graph, markup
from geometry.meshes.formats.contents import UNPLACED, Contents, faults_named
from geometry.meshes.mesh import Mesh, checked, damaged, joined, require_few_bytes

METRES = {
    "micron": 1e-6,
    "millimeter": 1e-3,
    "centimeter": 1e-2,
    "inch": 0.0254,
    "foot": 0.3048,
    "meter": 1.0,
}
# In the addresses of the extensions that give no shape of their own.
HARMLESS = ("/production/", "/material/", "/trianglesets/")


class Node(NamedTuple):
    part: str  # the file in the archive
    element: Element


class Package:
    """The XML files in an archive, each unpacked when first needed."""

    def __init__(self, data: bytes) -> None:
        with faults_named("3MF"):
            self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._entries = {_key(entry.filename): entry for entry in self._archive.infolist()}
        self._unpacked = 0
        self._models: dict[str, Element] = {}
        self.objects: dict[tuple[str, str | None], Element] = {}

    def root_part(self) -> str:
        if "_rels/.rels" in self._entries:
            for link in self._parsed("_rels/.rels", "Relationships"):
                if link.get("Type", "").endswith("/3dmodel"):
                    return _key(link.get("Target", ""))
        return "3d/3dmodel.model"

    def model(self, part: str) -> Element:
        if part not in self._models:
            self._models[part] = model = self._parsed(part, "model")
            for prefix in model.get("requiredextensions", "").split():
                address = model.get(f"xmlns:{prefix}", prefix)
                if not any(name in address for name in HARMLESS):
                    raise ValueError(f"it needs {address!r}: export it again as plain triangles")
            for element in model.iterfind("resources/object"):
                if self.objects.setdefault((part, element.get("id")), element) is not element:
                    raise damaged(f"two of its objects have the id {element.get('id')!r}")
        return self._models[part]

    def target(self, link: Node) -> Node:
        """The object that an item or a component places."""
        paths = (_key(value) for name, value in link.element.items() if name.endswith(":path"))
        part, name = next(paths, link.part), link.element.get("objectid")
        self.model(part)
        if (part, name) not in self.objects:
            raise damaged(f"it places the object {name!r}, which it does not hold")
        return Node(part, self.objects[part, name])

    def _parsed(self, part: str, root_tag: str) -> Element:
        if (entry := self._entries.get(part)) is None:
            raise damaged(f"its archive has no {part!r}")
        # Other methods unpack all at once, whatever size the entry declares.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise damaged(f"{part!r} is compressed in a way that 3MF does not allow")
        self._unpacked += entry.file_size
        require_few_bytes(self._unpacked, " when unpacked")
        with faults_named("3MF"), self._archive.open(entry) as file:
            data = file.read(entry.file_size)
        return markup.parsed(data, root_tag)


def read(data: bytes) -> Contents:
    package, placed, omitted = Package(data), set[Element](), set[str]()
    model = package.model(root := package.root_part())
    if (unit := model.get("unit", "millimeter")) not in METRES:
        raise damaged(f"its unit {unit!r} is none of {', '.join(METRES)}")

    def below(node: Node) -> list[Node] | Mesh:
        part, element = node
        if element.tag == "build":
            return [Node(part, item) for item in element.iterfind("item")]
        if element.tag != "object":
            return [package.target(node)]
        placed.add(element)
        if package.model(part).get("unit", unit) != unit:
            raise ValueError(f"{part!r} has a unit of its own: export it again with one unit")
        if element.get("type") in ("support", "solidsupport", "other"):
            omitted.add("its supports and other printing aids")
            return []
        if element.find("mesh/beamlattice") is not None:
            omitted.add("its beam lattices")
        if (mesh := element.find("mesh")) is not None:
            vertices = _rows(float, mesh, "vertices/vertex", ("x", "y", "z"))
            return checked(vertices, _rows(int, mesh, "triangles/triangle", ("v1", "v2", "v3")))
        components = markup.child(element, "components").iterfind("component")
        return [Node(part, component) for component in components]

    leaves = graph.placed(Node(root, markup.child(model, "build")), below, _transform)
    mesh = joined([mesh for _, mesh in leaves])
    if set(package.objects.values()) - placed:
        omitted.add(UNPLACED)
    return Contents(mesh.transformed(graph.scaling(METRES[unit])), omitted)


def _key(path: str) -> str:
    return unquote(path).replace("\\", "/").lstrip("/").lower()


def _rows(kind: type[int | float], mesh: Element, path: str, names: tuple[str, ...]) -> np.ndarray:
    words = [row.get(name, "") for row in mesh.iterfind(path) for name in names]
    return markup.numbers(kind, words, path.rpartition("/")[2]).reshape(-1, len(names))


def _transform(node: Node) -> Array:
    matrix = np.eye(4)
    if words := node.element.get("transform", "").split():
        values = markup.numbers(float, words, node.element.tag)
        if len(values) != 12 or not np.isfinite(values).all():
            raise damaged("a transform does not have 12 finite numbers")
        matrix[:3] = values.reshape(4, 3).T
    return matrix
