"""COLLADA files, as RViz reads them: in metres by their unit, and not turned by their up axis.

trimesh's reader silently drops skinned meshes, polygons with holes and whatever is damaged.
"""

from functools import cache
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from geometry.checks import Array
from geometry.meshes.formats import collada_geometry, graph, markup
from geometry.meshes.formats.contents import DEFORMATION, UNPLACED, Color, Contents, color_of
from geometry.meshes.mesh import Mesh, damaged, joined

# By the tag that refers to another element: the attribute that does, and what it may refer to.
LINKS = {
    "instance_visual_scene": ("url", ["visual_scene"]),
    "instance_node": ("url", ["node"]),
    "instance_geometry": ("url", ["geometry"]),
    "instance_controller": ("url", ["controller"]),
    "skin": ("source", ["geometry", "controller"]),
    "morph": ("source", ["geometry"]),
}
# How many numbers each kind of transform has.
TRANSFORMS = {
    "matrix": 16,
    "bind_shape_matrix": 16,
    "translate": 3,
    "rotate": 4,
    "scale": 3,
    "lookat": 9,
    "skew": 7,
}


def read(data: bytes) -> Contents:
    root = markup.parsed(data, "COLLADA")
    named = {(element.tag, element.get("id")): element for element in root.iterfind(".//*[@id]")}
    unplaced, omitted = set(root.iterfind("library_geometries/geometry")), set[str]()
    metres, geometry = _metres(root, 1.0), cache(collada_geometry.read)

    def below(element: Element) -> list[Element] | Mesh:
        if _metres(element, metres) != metres:
            omitted.add("the units that parts of it declare for themselves")
        if element.tag in ("skin", "morph"):
            omitted.add(DEFORMATION)
        if element.tag == "instance_geometry":  # a leaf, since it binds the materials
            return below(_target(element, named))
        if element.tag in LINKS:
            return [_target(element, named)]
        if element.tag != "geometry":
            return [child for child in element if child.tag == "node" or child.tag in LINKS]
        unplaced.discard(element)
        contents, _ = geometry(element)
        omitted.update(contents.omitted)
        return contents.mesh

    @cache
    def colors(leaf: Element) -> list[tuple[int, Color | None]]:
        _, symbols = geometry(leaf if leaf.tag == "geometry" else _target(leaf, named))
        bound = {m.get("symbol"): m.get("target", "") for m in leaf.iter("instance_material")}
        return [(count, _color(bound.get(symbol, symbol), named)) for count, symbol in symbols]

    if (scene := root.find("scene/instance_visual_scene")) is None:
        scene = markup.child(root, "library_visual_scenes/visual_scene")
    leaves = graph.placed(scene, below, _transform)
    mesh = joined([mesh for _, mesh in leaves]).transformed(graph.scaling(metres))
    runs = [run for leaf, _ in leaves for run in colors(leaf)]
    return Contents(mesh, omitted | {UNPLACED} if unplaced else omitted, runs)


def _color(material: str, named: dict[tuple[str, str | None], Element]) -> Color | None:
    """The diffuse one. A texture or a faulty material gives none, and stops nothing."""
    try:
        link = named["material", material.removeprefix("#")].findall("instance_effect")[0]
        effect = named["effect", link.get("url", "").removeprefix("#")]
        return color_of(markup.content(float, effect.findall(".//diffuse/color")[0]).tolist())
    except (LookupError, ValueError):
        return None


def _metres(element: Element, default: float) -> float:
    """The length of the unit that an element declares."""
    if (unit := element.find("asset/unit")) is None:
        return default
    metres = float(markup.numbers(float, [unit.get("meter", "1")], "unit")[0])
    if not 0 < metres < np.inf:
        raise damaged(f"its unit is {metres} metres")
    return metres


def _target(link: Element, named: dict[tuple[str, str | None], Element]) -> Element:
    attribute, tags = LINKS[link.tag]
    url = link.get(attribute, "")
    name = url.removeprefix("#")
    for key in ((tag, spelling) for tag in tags for spelling in (name, unquote(name))):
        if key in named:
            return named[key]
    if url.find("#") > 0:
        raise ValueError(f"it refers to {url!r} in another file: export it again as one file")
    raise damaged(f"an <{link.tag}> refers to {url!r}, which it does not hold")


def _transform(node: Element) -> Array:
    matrix = np.eye(4)
    for element in node:
        if element.tag in TRANSFORMS:
            matrix = matrix @ _matrix(element)
    return matrix


def _matrix(element: Element) -> Array:
    values, matrix = markup.content(float, element), np.eye(4)
    if len(values) != TRANSFORMS[element.tag] or not np.isfinite(values).all():
        raise damaged(f"a <{element.tag}> does not have {TRANSFORMS[element.tag]} finite numbers")
    match element.tag:
        case "matrix" | "bind_shape_matrix":
            matrix[:3] = values.reshape(4, 4)[:3]
        case "translate":
            matrix[:3, 3] = values
        case "scale":
            matrix = graph.scaling(values)
        case "rotate":
            if values[3]:  # exporters write no turn as one about no axis
                turn = Rotation.from_rotvec(values[3] * _direction(values[:3]), degrees=True)
                matrix[:3, :3] = turn.as_matrix()
        case "lookat":
            eye, interest, up = values.reshape(3, 3)
            back = _direction(eye - interest)
            right = _direction(np.cross(up, back))
            matrix[:3] = np.column_stack([right, np.cross(back, right), back, eye])
        case _:
            raise ValueError("it uses <skew>: export it again with its transforms as matrices")
    return matrix


def _direction(vector: Array) -> Array:
    if not (length := np.linalg.norm(vector)):
        raise damaged("a <rotate> or <lookat> has an axis of no length")
    return vector / length
