"""The <link> elements of a URDF: their mass, shapes and looks."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from geometry import Box, Capsule, Cylinder, Shape, Sphere
from geometry.checks import Array
from geometry.meshes import formats
from geometry.meshes.formats import graph
from geometry.meshes.formats.contents import POINTS_AND_LINES, Color, Contents
from geometry.meshes.mesh import Mesh
from geometry.rotations import matrices
from scenes.files.source import loading
from scenes.robots import solids
from scenes.robots.finding import Finder
from scenes.robots.markup import Fault, Node
from scenes.robots.notes import Notes
from scenes.robots.urdf import surfaces
from scenes.spelling import suggestion
from simulator.appearance import TriangleMesh, Visual

_ROUND = {
    "sphere": (Sphere, ["radius"]),
    "cylinder": (Cylinder, ["radius", "length"]),
    "capsule": (Capsule, ["radius", "length"]),
}
_INERTIA = ("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz")
Scale = tuple[float, ...]
Arguments = dict[str, Any]


def origin_of(node: Node) -> Array:
    """(7,) from its <origin>: roll, pitch and yaw are about the fixed x, y and z axes."""
    origin = node.optional("origin")
    turn = Rotation.from_euler("xyz", origin.vector("rpy", 0, 0, 0)).as_quat(scalar_first=True)
    return np.r_[origin.vector("xyz", 0, 0, 0), turn]


class LinkReader:
    """Each mesh is read once, however many links have it."""

    def __init__(self, robot: Node, finder: Finder, convex: bool, notes: Notes) -> None:
        self._finder, self._convex, self._notes = finder, convex, notes
        self._is_drawn = bool(robot.nodes("link/visual"))
        materials = [*robot.nodes("link/visual/material[color]"), *robot.nodes("material[color]")]
        self._materials = {material.get("name"): material for material in materials}
        self._read, self._solid = cache(self._contents), cache(self._solid_in)
        self._drawn = cache(self._drawables_in)

    def arguments(self, link: Node, is_fixed: bool) -> tuple[Arguments, Arguments | None]:
        """Those of `add_body`, and of `add_static` for any surface, but for names and poses."""
        parts, sheets = [], []
        for collision in link.nodes("collision"):
            if (sheet := self._surface_mesh(link, collision, is_fixed)) is not None:
                sheets.append(surfaces.placed(sheet, origin_of(collision)))
            elif (shape := self._collision_shape(link, _geometry_of(collision))) is not None:
                parts.append((shape, origin_of(collision)))
        body, visual = (
            _mass_properties(link) | {"shape": solids.one_shape(parts)},
            self._visual(link),
        )
        if not sheets:
            return body | {"visual": visual}, None
        # The static body takes the visuals, since a camera frames all of a moving one.
        with link.blamed():
            static = surfaces.static_arguments(sheets, visual)
        return body | {"visual": None if visual is None and parts else []}, static

    def _surface_mesh(self, link: Node, collision: Node, is_fixed: bool) -> Mesh | None:
        """None for what stays a solid."""
        if (geometry := _geometry_of(collision)).tag != "mesh":
            return None
        is_marked = surfaces.is_marked_concave(link, collision)
        if not is_fixed:
            if is_marked:
                how = "convex pieces" if not self._convex else "hulls, unless convex=False,"
                remark = f"Meshes that are marked concave collide as {how} on links that move"
                self._notes.add(remark, link.word("name"))
            return None
        with geometry.blamed():
            mesh = self._collision_mesh(*self._file_of(geometry))
        return mesh if surfaces.suits_a_surface(mesh, is_marked) else None

    def _collision_shape(self, link: Node, geometry: Node) -> Shape | None:
        if geometry.tag == "mesh":
            with geometry.blamed():
                return self._solid(*self._file_of(geometry))
        if (shape := _primitive(geometry)) is None:
            self._notes.add("Collision shapes without a volume are left out, in", link.word("name"))
        return shape

    def _visual(self, link: Node) -> list[Visual] | None:
        """None draws the collision shapes."""
        parts, complete = [], self._is_drawn
        for visual in link.nodes("visual"):
            try:
                parts += self._parts(visual)
            except Fault as fault:
                self._notes.add("Visuals are left out", f"line {fault.place.line}, {fault}")
                complete = False
        return parts if parts or complete or not link.nodes("collision") else None

    def _parts(self, visual: Node) -> list[Visual]:
        """As in RViz, a mesh's own colours come before the URDF's."""
        geometry, pose, color = _geometry_of(visual), origin_of(visual), self._color(visual)
        if geometry.tag != "mesh":
            return [Visual(shape, pose, color)] if (shape := _primitive(geometry)) else []
        with geometry.blamed():
            drawn = self._drawn(*self._file_of(geometry))
        return [Visual(mesh, pose, own or color) for own, mesh in drawn.items() if mesh]

    def _color(self, visual: Node) -> Color | None:
        material = visual.optional("material")
        if not material.nodes("color"):
            material = self._materials.get(material.get("name"), material)
        if not (color := material.optional("color")).get("rgba", "").strip():
            return None
        values = color.vector("rgba", *[0] * (3 if len(color.separated("rgba")) == 3 else 4))
        levels = 255 if values[:3].max() > 2 else 1
        red, green, blue, opacity = (
            np.r_[values[:3] / levels, values[3:], 1][:4].clip(0, 1).tolist()
        )
        return red, green, blue, opacity

    def _file_of(self, mesh: Node) -> tuple[Path, Scale]:
        single = mesh.get("scale", "").strip() and len(mesh.separated("scale")) == 1
        scale = np.full(3, mesh.number("scale")) if single else mesh.vector("scale", 1, 1, 1)
        return self._finder.file(mesh.word("filename")), tuple(scale)

    def _contents(self, path: Path, scale: Scale) -> Contents:
        if scale != (1, 1, 1):
            contents = self._read(path, (1, 1, 1))
            return contents._replace(mesh=contents.mesh.transformed(graph.scaling(np.array(scale))))
        with loading(path):
            return formats.read(path, to_draw=True)

    def _collision_mesh(self, path: Path, scale: Scale) -> Mesh:
        mesh, omitted, _ = self._read(path, scale)
        for what in omitted - {POINTS_AND_LINES}:
            self._notes.add(f"A collision mesh is loaded without {what}", path.name)
        return mesh

    def _solid_in(self, path: Path, scale: Scale) -> Shape:
        mesh = self._collision_mesh(path, scale)
        with loading(path):
            return solids.solid(mesh, path.name, self._convex, self._notes)

    def _drawables_in(self, path: Path, scale: Scale) -> dict[Color | None, TriangleMesh | None]:
        painted = self._read(path, scale).by_color()
        return {color: solids.drawable(mesh) for color, mesh in painted.items()}


def _geometry_of(owner: Node) -> Node:
    for geometry in owner.nodes("geometry/*"):
        if geometry.tag not in (known := ("box", *_ROUND, "mesh")):
            raise geometry.fault(f"<{geometry.tag}> is no shape: {suggestion(geometry.tag, known)}")
        return geometry
    raise owner.fault(f"<{owner.tag}> has no <geometry> with a shape in it: add one")


def _primitive(geometry: Node) -> Shape | None:
    """None if it has no volume."""
    kind: Callable[..., Shape]
    if geometry.tag == "box":
        kind, lengths = Box, geometry.vector("size").tolist()
    else:
        kind, names = _ROUND[geometry.tag]
        lengths = list(map(geometry.number, names))
    if kind is Capsule and not lengths[1]:
        kind, lengths = Sphere, lengths[:1]
    with geometry.blamed():
        return kind(*lengths) if all(lengths) else None


def _mass_properties(link: Node) -> Arguments:
    inertial = link.optional("inertial")
    frame, moments = origin_of(inertial), inertial.optional("inertia")
    inertia = np.array([[moments.number(name, 0) for name in row] for row in _INERTIA])
    if not np.isfinite(inertia).all():
        raise moments.fault("<inertia> is not finite: give numbers in kg m²")
    turn = matrices(frame[3:])
    return {
        "mass": inertial.optional("mass").number("value", 0),
        "center_of_mass": frame[:3],
        "inertia": turn @ inertia @ turn.T,
        "check_inertia": False,
    }
