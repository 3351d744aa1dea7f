"""From a scene file's tables to shapes."""

import re
import reprlib
from pathlib import Path

import numpy as np

from geometry import (
    Box,
    Capsule,
    Cone,
    Cylinder,
    Ellipsoid,
    Heightfield,
    PaddedPolygon,
    Plane,
    Polytope,
    Shape,
    Sphere,
    Union,
    checks,
)
from geometry.checks import Array
from geometry.meshes.mesh import Mesh
from geometry.shapes.enclosed import Enclosed
from geometry.shapes.surfaces import Surface, TriangleSurface
from scenes.files import hulls, limits
from scenes.files.shape_files import ShapeFiles
from scenes.files.surface_reading import heightfield, listed_surface, triangles_in
from scenes.files.tables import Table
from scenes.spelling import suggestion
from simulator.appearance import TriangleMesh

# Each type's class and keys. A primitive's keys hold its arguments in order.
TYPES: dict[str, tuple[type | None, tuple[str, ...]]] = {
    "box": (Box, ("size",)),
    "sphere": (Sphere, ("radius",)),
    "ellipsoid": (Ellipsoid, ("semi_axes",)),
    "capsule": (Capsule, ("radius", "length")),
    "cylinder": (Cylinder, ("radius", "length")),
    "cone": (Cone, ("radius", "height")),
    "plane": (Plane, ()),
    "padded_polygon": (PaddedPolygon, ("vertices", "radius")),
    "polytope": (Polytope, ("vertices", "hull", "normals", "offsets")),
    "union": (Union, ("parts", "material")),
    "mesh": (None, ("path", "scale", "convex", "tolerance")),
    "heightfield": (Heightfield, ("size", "heights", "columns", "path", "height_scale")),
    "surface": (TriangleSurface, ("vertices", "triangles", "path", "scale")),
    "triangles": (TriangleMesh, ("vertices", "triangles")),
}
NO_SHAPE = "none"
_SURFACES_SINCE = 4  # the format. Before it, a surface in a visual is plain triangles.
_BY_LETTERS = {name.replace("_", ""): name for name in TYPES}
_PLACEMENT = dict.fromkeys(("position", "orientation"), "put it beside the shape, not inside it")


class ShapeReader:
    """Builds each named shape once."""

    def __init__(self, named: Table, folder: Path | None, version: int) -> None:
        self._named, self._files, self._version = named, ShapeFiles(folder), version
        self._built: dict[str, Shape] = {}
        self._measures: dict[Shape, tuple[int, int]] = {}  # a union's depth, and its pieces
        self._open: list[str] = []  # the names being built
        self._depth = 0
        self._drawn: dict[object, TriangleMesh] = {}
        self._solids: dict[Shape, Enclosed] = {}  # what each surface in a material encloses

    def check_unused(self) -> None:
        for name in self._named.values:
            if name not in self._built and name not in self._drawn:
                self.drawable_in(Table({"shape": name}))

    def collider_in(self, body: Table) -> Shape | None:
        if "shape" not in body:
            raise body.fault(None, f'shape is missing: add it, or write shape = "{NO_SHAPE}"')
        name = body["shape"]
        if isinstance(name, str) and name.lower() == NO_SHAPE and name not in self._named:
            return None
        return self.shape_in(body)

    def drawable_in(self, owner: Table) -> Shape | TriangleMesh:
        """A mesh that is only drawn is taken as it is, and not cut into convex pieces."""
        name = owner["shape"] if isinstance(owner["shape"], str) else None
        if name is not None and name not in self._named:
            return self._by_name(name, owner)  # which refuses it
        table = owner.table("shape") if name is None else self._named.table(name)
        kind = _kind_in(table)
        if kind != "triangles" and (kind != "mesh" or ("convex" in table and table.flag("convex"))):
            shape = self.shape_in(owner)
            if isinstance(shape, TriangleSurface) and self._version < _SURFACES_SINCE:
                return TriangleMesh(shape.vertices, shape.triangles)
            return shape
        with table.blamed():
            key = name if name is not None else repr(table.values)
            if key not in self._drawn:
                self._drawn[key] = (
                    self._files.drawn(table)
                    if kind == "mesh"
                    else TriangleMesh(*triangles_in(table))
                )
        return self._drawn[key]

    def shape_in(self, owner: Table) -> Shape:
        if isinstance(value := owner["shape"], str):
            return self._by_name(value, owner)
        return self._read(owner.table("shape"))

    def _by_name(self, name: str, user: Table) -> Shape:
        if name not in self._named:
            inline = 'add it, or describe the shape here, as in { type = "sphere", radius = 0.1 }'
            cure = suggestion(name, self._named.values, otherwise=inline)
            raise user.fault("shape", f"shape {reprlib.repr(name)} is not in [shapes]: {cure}")
        if name in self._open:
            raise user.fault("shape", f"shape {name!r} is a part of itself: use another")
        if name not in self._built:
            self._open.append(name)
            self._built[name] = self._read(self._named.table(name))
            self._open.pop()
        return self._built[name]

    def _read(self, table: Table) -> Shape:
        kind = _kind_in(table)
        with table.blamed():
            match kind:
                case "padded_polygon":
                    return _padded_polygon(table)
                case "polytope":
                    return _polytope(table)
                case "heightfield":
                    return heightfield(table, self._files.path_in)
                case "surface":
                    return self._files.surface(table) if "path" in table else listed_surface(table)
                case "triangles":
                    raise ValueError(
                        'triangles cannot collide: use them in a visual, or write type = "surface"'
                    )
                case "union":
                    return self._union(table)
                case "mesh":
                    return self._files.solid(table)
            return _primitive(kind, table)

    def _union(self, table: Table) -> Union:
        self._depth += 1
        limits.require_shallow(self._depth)
        union = Union(self._parts(table, "parts"))
        if "material" in table:
            object.__setattr__(union, "_material", self._parts(table, "material"))
        self._depth -= 1
        # A named shape is built once, so its depth and its pieces are added up and not walked.
        depth, pieces = 0, 0
        for parts in (union.parts, union._material):
            depths, counts = zip(*(self._measure(shape) for shape, _ in parts), strict=True)
            depth, pieces = max(depth, 1 + max(depths)), max(pieces, sum(counts))
        limits.require_shallow(depth)
        limits.require_at_most(limits.MAX_PIECES, pieces, "convex pieces", "use fewer")
        self._measures[union] = depth, pieces
        return union

    def _measure(self, shape: Shape) -> tuple[int, int]:
        if not isinstance(shape, Union):
            return 0, 1
        return self._measures.get(shape, (1, len(shape.parts)))

    def _parts(self, table: Table, key: str) -> tuple[tuple[Shape, Array], ...]:
        if not (listed := table.tables(key)):
            raise table.fault(key, f"{key} is missing or empty: give at least one")
        limits.require_at_most(limits.MAX_PIECES, len(listed), key, "use fewer")
        parts = []
        for part in listed:
            part.allow(("shape", *_PLACEMENT))
            shape = self.shape_in(part)
            if key == "material" and isinstance(shape, TriangleSurface):
                shape = self._solid_within(shape, part)
            if isinstance(shape, Surface):
                cure = "make it a [[static]] of its own"
                raise part.fault("shape", f"a {type_of(shape)} cannot be in a union: {cure}")
            if isinstance(shape, Plane):
                raise part.fault("shape", "a plane is unbounded: make it a [[static]] of its own")
            parts.append((shape, pose_in(part)))
        return tuple(parts)

    def _solid_within(self, surface: TriangleSurface, part: Table) -> Enclosed:
        if surface not in self._solids:
            mesh = Mesh(surface.vertices, surface.triangles)
            if not hulls.is_closed(mesh.triangles) or mesh.volume <= 0:
                raise part.fault(
                    "shape", "triangles must enclose a volume, each anticlockwise from outside"
                )
            self._solids[surface] = Enclosed(*mesh)
        return self._solids[surface]


def type_of(shape: Shape | TriangleMesh) -> str:
    if isinstance(shape, Enclosed):
        return "surface"
    for kind, (constructor, _) in TYPES.items():
        if type(shape) is constructor:
            return kind
    raise ValueError(f"a file cannot hold a {type(shape).__name__}: use one of geometry's shapes")


def _kind_in(table: Table) -> str:
    """Its type, whose keys alone it may have."""
    if "type" not in table:
        table.allow({"type": None} | {key: None for _, keys in TYPES.values() for key in keys})
    given = table.text("type")
    if (kind := _BY_LETTERS.get(re.sub(r"[\s_-]", "", given.lower()))) is None:
        cure = f'write shape = "{NO_SHAPE}"' if given == NO_SHAPE else suggestion(given, TYPES)
        raise table.fault("type", f"unknown type {reprlib.repr(given)}: {cure}")
    table.allow(("type", *TYPES[kind][1]), _PLACEMENT)
    return kind


def pose_in(table: Table) -> Array:
    """A quaternion that is unit to rounding keeps its bits."""
    position, orientation = np.zeros(3), np.array([1.0, 0, 0, 0])
    with table.blamed():
        if "position" in table:
            position = checks.array("position", table.numbers("position"), (3,))
        if "orientation" in table:
            orientation = checks.array("orientation", table.numbers("orientation"), (4,))
        return checks.frozen(checks.poses("orientation", np.r_[position, orientation]))


def _primitive(kind: str, table: Table) -> Shape:
    constructor, keys = TYPES[kind]
    assert constructor is not None
    lengths = []
    for key in keys:
        if constructor in (Box, Ellipsoid):
            triple = checks.array(key, table.numbers(key), (3,)).tolist()
            lengths += [checks.positive(f"{key}[{i}]", length) for i, length in enumerate(triple)]
        else:
            lengths.append(checks.positive(key, table.numbers(key)))
    shape: Shape = constructor(*lengths)
    return shape


def _padded_polygon(table: Table) -> PaddedPolygon:
    corners = table.rows("vertices", 2)
    polygon = PaddedPolygon(corners, checks.positive("radius", table.numbers("radius")))
    # The hull may start at any corner, and the last bits of a simulation depend on which.
    first = (polygon.vertices == corners[0]).all(1).argmax()
    if np.array_equal(np.roll(polygon.vertices, -first, axis=0), corners):
        object.__setattr__(polygon, "vertices", checks.frozen(corners))
    return polygon


def _polytope(table: Table) -> Polytope:
    if ("vertices" in table or "hull" in table) == ("normals" in table or "offsets" in table):
        raise ValueError("a polytope takes either vertices, or normals and offsets: give one kind")
    if "normals" in table or "offsets" in table:
        return Polytope.from_halfspaces(table.rows("normals", 3), table.rows("offsets"))
    vertices = table.rows("vertices", 3)
    with table.blamed("vertices"):
        if "hull" in table:
            return hulls.with_hull(vertices, table.table("hull"))
        return Polytope.from_vertices(vertices)
