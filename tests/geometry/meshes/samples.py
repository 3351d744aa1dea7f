"""Meshes and files for the tests, which generate every one."""

import io
import zipfile

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation
from trimesh import Trimesh

from geometry import Box, Union

HOME = (0, 0, 0, 1, 0, 0, 0)
TURN = Rotation.from_rotvec([0.3, -0.7, 0.5])
EXPORTS = {
    "binary.stl": {"file_type": "stl"},
    "text.stl": {"file_type": "stl_ascii"},
    "text.obj": {"file_type": "obj"},
    "binary.ply": {"file_type": "ply"},
    "text.ply": {"file_type": "ply", "encoding": "ascii"},
    "binary.glb": {"file_type": "glb"},
    "text.gltf": {"file_type": "gltf", "embed_buffers": True},
    "text.off": {"file_type": "off"},
}
FORMATS = [*EXPORTS, "text.dae", "zipped.3mf"]
STRIP = [3, 7, 1, 5, 4, 7, 6, 3, 2, 1, 0, 4, 2, 6]  # one triangle strip that covers `box()`

# An L of three unit cubes. A fan from the first corner of its ends would leave the outline.
OUTLINE = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]
L_CORNERS = [(x, y, z) for z in (0, 1) for x, y in OUTLINE]
L_FACES = [[i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6)]
L_FACES += [[0, 5, 4, 3, 2, 1], [6, 7, 8, 9, 10, 11]]
L_CUBES = [(0.5, 0.5, 0.5), (1.5, 0.5, 0.5), (0.5, 1.5, 0.5)]


def raw(vertices, faces):
    return Trimesh(vertices, faces, process=False)


def box(size=(1, 2, 3), centre=(0, 0, 0)):
    mesh = trimesh.creation.box(size)
    return raw(mesh.vertices + centre, mesh.faces)


def bracket():
    outline_triangles = np.array([(2, 3, 4), (2, 4, 5), (2, 5, 0), (2, 0, 1)])
    return trimesh.creation.extrude_triangulation(np.array(OUTLINE), outline_triangles, 1)


def staircase(steps, rise, run):
    """It climbs along x, with y up, and is 1 wide."""
    outline = [(run * (k + j), rise * (k + 1)) for k in range(steps) for j in (0, 1)]
    outline = np.array([(0, 0), *outline, (run * steps, 0)])
    fan = [(len(outline) - 1, k + 1, k) for k in range(len(outline) - 2)]
    return trimesh.creation.extrude_triangulation(outline, np.array(fan), 1)


def inverted(mesh):
    return raw(mesh.vertices, mesh.faces[:, ::-1])


def soup(mesh):
    return raw(mesh.triangles.reshape(-1, 3), np.arange(mesh.faces.size).reshape(-1, 3))


def together(*meshes):
    return raw(*trimesh.util.append_faces([m.vertices for m in meshes], [m.faces for m in meshes]))


def exported(mesh, name):
    if name == "text.dae":
        return collada(collada_geometry(mesh.vertices, mesh.faces)).encode()
    if name == "zipped.3mf":
        return archive(model(model_object(mesh)))
    data = mesh.export(**EXPORTS[name])
    data = data["model.gltf"] if name == "text.gltf" else data
    return data.encode() if isinstance(data, str) else data


def boxes(size, *centres):
    return Union([(Box(*size), (*centre, 1, 0, 0, 0)) for centre in centres])


def assert_same_mass(shape, expected, tolerance=1e-9):
    if isinstance(expected, Trimesh):
        volume, centroid, inertia = expected.volume, expected.center_mass, expected.moment_inertia
    else:
        volume, centroid, inertia = expected.volume, expected.centroid, expected.inertia
    assert abs(shape.volume / volume - 1) < tolerance
    assert abs(shape.centroid - centroid).max() < tolerance * volume ** (1 / 3)
    assert abs(shape.inertia - inertia).max() < tolerance * inertia.max()


def clearance(union, points):
    """A lower bound on each point's distance from the pieces, negative inside one."""
    points = np.atleast_2d(points)
    return np.min([(points @ p.normals.T - p.offsets).max(1) for p, _ in union.parts], axis=0)


def corners(union):
    return [piece.vertices.tolist() for piece, _ in union.parts]


def mixed(mesh):
    flipped = np.random.default_rng(0).random((len(mesh.faces), 1)) < 0.5
    return raw(mesh.vertices, np.where(flipped, mesh.faces[:, ::-1], mesh.faces))


def spaced(values):
    return " ".join(map(str, np.ravel(values)))


def collada_geometry(vertices, faces=(), primitives=None):
    """With the id "shape". A normal's index comes before each vertex's."""
    corners = np.ravel(faces)
    triangles = f"""<triangles count="{len(faces)}" material="absent">
        <input semantic="NORMAL" source="#absent" offset="0"/>
        <input semantic="VERTEX" source="#corners" offset="1"/>
        <p>{spaced(np.c_[0 * corners, corners])}</p></triangles>"""
    return f"""<geometry id="shape"><mesh>
        <source id="points"><float_array id="numbers">{spaced(vertices)}</float_array>
        <technique_common><accessor source="#numbers" count="{len(vertices)}" stride="3">
        <param name="X"/><param name="Y"/><param name="Z"/></accessor></technique_common></source>
        <vertices id="corners"><input semantic="POSITION" source="#points"/></vertices>
        {primitives or triangles}</mesh></geometry>"""


def collada(geometry, nodes='<node><instance_geometry url="#shape"/></node>', extra=""):
    return f"""<?xml version="1.0" encoding="utf-8"?>
        <COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">{extra}
        <library_geometries>{geometry}</library_geometries>
        <library_visual_scenes><visual_scene id="all">{nodes}</visual_scene></library_visual_scenes>
        <scene><instance_visual_scene url="#all"/></scene></COLLADA>"""


def model_object(mesh, attributes='id="1"'):
    """For a 3MF model."""
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in mesh.vertices)
    triangles = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in mesh.faces)
    return f"""<object {attributes}><mesh><vertices>{vertices}</vertices>
        <triangles>{triangles}</triangles></mesh></object>"""


def model(objects, items='<item objectid="1"/>', attributes='unit="meter"'):
    return f"""<model xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
        xmlns:p="http://schemas.microsoft.com/3dmanufacturing/production/2015/06" {attributes}>
        <resources>{objects}</resources><build>{items}</build></model>"""


def archive(root, others=()):
    """A 3MF file."""
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, text in {"3D/3dmodel.model": root, **dict(others)}.items():
            file.writestr(name, text)
    return data.getvalue()
