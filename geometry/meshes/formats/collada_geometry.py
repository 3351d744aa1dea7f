"""The triangles of one <geometry> in a COLLADA file."""

from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np

from geometry.checks import Array
from geometry.meshes.formats import markup, polygons
from geometry.meshes.formats.contents import POINTS_AND_LINES, Contents
from geometry.meshes.mesh import damaged
from geometry.shapes.polytope import Indices

SURFACES = ("triangles", "polylist", "polygons", "tristrips", "trifans")


def read(geometry: Element) -> tuple[Contents, list[tuple[int, str]]]:
    """Also, in order, how many triangles have each material's symbol."""
    if (mesh := geometry.find("mesh")) is None:
        raise ValueError(f"its geometry {geometry.get('id')!r} is no <mesh>: export it as one")
    faces = defaultdict(list)
    for element in mesh:
        if element.tag in SURFACES:
            faces[element.get("material", "")].append(_faces(element))
    groups = [
        (np.concatenate([corners for corners, _ in own]), np.concatenate([n for _, n in own]))
        for own in faces.values()
    ]
    contents, counts = polygons.triangulated_groups(_positions(mesh), groups)
    lines = any(element.tag in ("lines", "linestrips") and len(element) for element in mesh)
    if lines or (len(contents.mesh.vertices) and not any(len(sizes) for _, sizes in groups)):
        contents = Contents(contents.mesh, {POINTS_AND_LINES})
    return contents, list(zip(counts, faces, strict=True))


def _positions(mesh: Element) -> Array:
    name = markup.child(mesh, "vertices/input[@semantic='POSITION']").get("source", "")
    sources = {source.get("id"): source for source in mesh.iterfind("source")}
    if (source := sources.get(name.removeprefix("#"))) is None:
        raise damaged(f"a <mesh> takes its positions from {name!r}, which it does not hold")
    values = markup.content(float, markup.child(source, "float_array"))
    accessor = markup.child(source, "technique_common/accessor")
    count, offset = markup.count(accessor, "count"), markup.count(accessor, "offset")
    stride = markup.count(accessor, "stride", 1)
    # A parameter with no name marks a column to skip.
    columns = [i for i, param in enumerate(accessor.iterfind("param")) if param.get("name")][:3]
    if not count:
        return np.zeros((0, 3))
    if len(columns) < 3 or columns[2] >= stride:
        raise damaged(f"the positions {name!r} do not have three coordinates")
    if offset + (count - 1) * stride + columns[2] >= len(values):
        raise damaged(f"the positions {name!r} are fewer than the {count:,} that it declares")
    return values[offset + stride * np.arange(count)[:, None] + columns]


def _faces(primitive: Element) -> tuple[Indices, Indices]:
    """All the polygons' corners end to end, and how many each has."""
    if primitive.find("ph") is not None:
        raise ValueError("it has polygons with holes: export it again with triangles")
    runs = _runs(primitive)
    corners = np.concatenate([np.zeros(0, np.int64), *runs])
    sizes = np.array([len(run) for run in runs], np.int64)
    if primitive.tag == "triangles":
        sizes = np.full(len(corners) // 3, 3)
    elif primitive.tag == "polylist" and len(corners):
        sizes = markup.content(int, markup.child(primitive, "vcount"))
    whole = sizes.sum() == len(corners) and ((sizes >= 0) & (sizes <= len(corners))).all()
    if not whole or np.count_nonzero(sizes) < markup.count(primitive, "count"):
        raise damaged(f"a <{primitive.tag}> does not have the indices that it declares")
    if primitive.tag == "tristrips":
        return polygons.from_strips(corners, sizes)
    if primitive.tag == "trifans":
        return polygons.from_fans(corners, sizes)
    return corners, sizes


def _runs(primitive: Element) -> list[Indices]:
    """The vertices in each <p>, where they alternate with normals and the like."""
    runs = [run for p in primitive.iterfind("p") if len(run := markup.content(int, p))]
    if not runs:
        return []
    stride = 1 + max((markup.count(i, "offset") for i in primitive.iterfind("input")), default=0)
    offset = markup.count(markup.child(primitive, "input[@semantic='VERTEX']"), "offset")
    if any(len(run) % stride for run in runs):
        raise damaged(f"a <{primitive.tag}> does not have {stride} indices for every corner")
    return [run[offset::stride] for run in runs]
