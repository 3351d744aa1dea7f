"""Arguments, what holds for every format, and STL, OBJ, PLY and OFF files."""

import re
import struct
import time

import numpy as np
import pytest
import trimesh
from trimesh import Trimesh

from geometry import Box, Polytope, Union
from geometry.meshes import formats, load_mesh
from tests.geometry.meshes.samples import (
    FORMATS,
    L_CORNERS,
    L_CUBES,
    L_FACES,
    STRIP,
    assert_same_mass,
    box,
    boxes,
    bracket,
    clearance,
    exported,
    inverted,
    raw,
    soup,
    spaced,
    together,
)

pytestmark = pytest.mark.filterwarnings("error")

TEXT_FORMATS = ["text.stl", "text.obj", "text.ply", "text.off"]


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_loads(name, load_bytes):
    mesh = together(box(centre=(1, 2, 3)), box(centre=(5, 0, 0)))
    union = load_bytes(name.upper(), exported(mesh, name), scale=0.001)
    assert type(union) is Union
    assert [len(piece.normals) for piece, _ in union.parts] == [6, 6]
    assert_same_mass(union, boxes((1e-3, 2e-3, 3e-3), (1e-3, 2e-3, 3e-3), (5e-3, 0, 0)))


def test_convex_gives_the_hull_of_the_vertices_in_use():
    mesh = bracket()
    hull = load_mesh(raw([*mesh.vertices, (9, 9, 9)], mesh.faces), scale=2, convex=True)
    assert isinstance(hull, Polytope)
    assert hull.volume == pytest.approx(3.5 * 8)


def test_a_point_cloud_has_only_a_hull(load_bytes):
    data = trimesh.PointCloud(box().vertices).export(file_type="ply")
    assert_same_mass(load_bytes("cloud.ply", data, convex=True), Box(1, 2, 3))
    with pytest.raises(ValueError, match=r"cloud\.ply.*convex=True"):
        load_bytes("cloud.ply", data)


def test_a_trimesh_is_neither_changed_nor_kept():
    mesh = inverted(soup(box())).copy()
    vertices, faces = mesh.vertices.copy(), mesh.faces.copy()
    union = load_mesh(mesh)
    assert np.array_equal(mesh.vertices, vertices)
    assert np.array_equal(mesh.faces, faces)
    mesh.vertices[:] = 0
    assert_same_mass(union, Box(1, 2, 3))


@pytest.mark.parametrize("name", TEXT_FORMATS)
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" ", "\t").replace("\n", " \n\n  ").encode(),
        lambda text: text.upper().rstrip().encode(),
    ],
    ids=["BOM", "UTF-16", "bare UTF-16", "code page", "CRLF", "CR", "spacing", "capitals"],
)
def test_text_as_editors_save_it(name, saved, load_bytes):
    text = exported(box(), name).decode().replace("OFF\n", "OFF\n#\n")
    text = re.sub(r"(?m)^(solid|#|comment).*", r"\1 pièce… vertex 1,5 mm", text)
    assert "pièce" in text
    assert_same_mass(load_bytes(name, saved(text)), Box(1, 2, 3))


@pytest.mark.parametrize("name", TEXT_FORMATS)
def test_decimal_commas_are_refused(name, load_bytes):
    data = re.sub(rb"\.5", b",5", exported(box(), name))
    with pytest.raises(ValueError, match=r"line \d+ has a comma.*decimal points"):
        load_bytes(name, data)


def test_a_material_library_may_have_capitals_beyond_ascii(tmp_path):
    (tmp_path / "Ärmel.mtl").write_bytes(b"newmtl red\nKd 1 0 0\n")
    path = tmp_path / "sleeve.obj"
    path.write_bytes("mtllib Ärmel.mtl\nusemtl red\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3".encode())
    assert formats.read(path, to_draw=True).colors == [(1, (1, 0, 0, 1))]


def test_binary_stl_may_begin_with_solid(load_bytes):
    data = b"solid part".ljust(80) + exported(box(), "binary.stl")[80:]
    assert_same_mass(load_bytes("part.stl", data), Box(1, 2, 3))


def test_obj_with_relative_indices_colours_and_continued_lines(load_bytes):
    lines = []
    for mesh in (box(), box(centre=(5, 0, 0))):
        lines += ["o C:\\parts\\", *(f"v {x} {y} {z} 1 0 0 # red" for x, y, z in mesh.vertices)]
        lines += [f"f {a}/1/1 {b}//1 \\\n {c}" for a, b, c in mesh.faces - 8]
    union = load_bytes("two.obj", "\n".join(lines).encode())
    assert_same_mass(union, boxes((1, 2, 3), (0, 0, 0), (5, 0, 0)))


def polygon_file(name):
    if name == "l.off":
        rows = [*L_CORNERS, *([len(face), *face, 255, 0, 0] for face in L_FACES)]
        return "\n".join(["OFF12 8 0", *map(spaced, rows)]).encode()
    if name == "l.obj":
        lines = ["v {} {} {}".format(*corner) for corner in L_CORNERS]
        return "\n".join(lines + ["f " + " ".join(str(i + 1) for i in f) for f in L_FACES]).encode()
    header = (
        f"ply\nformat {name.removesuffix('.ply')} 1.0\nelement vertex 12\nproperty float x\n"
        "property float y\nproperty float z\nelement face 8\n"
        "property list uchar int vertex_indices\nproperty uchar red\nend_header\n"
    ).encode()
    rows = [("3f", corner) for corner in L_CORNERS]
    rows += [(f"B{len(face)}iB", [len(face), *face, 255]) for face in L_FACES]
    if name == "ascii.ply":
        return header + "\n".join(" ".join(map(str, row)) for _, row in rows).encode()
    return header + b"".join(struct.pack(">" + layout, *row) for layout, row in rows)


@pytest.mark.parametrize("name", ["l.obj", "l.off", "ascii.ply", "binary_big_endian.ply"])
def test_concave_polygons_of_mixed_sizes(name, load_bytes):
    union = load_bytes(name, polygon_file(name))
    assert_same_mass(union, boxes((1, 1, 1), *L_CUBES))
    assert (clearance(union, L_CUBES) < 1e-9).all()
    assert clearance(union, (1.2, 1.2, 0.5)) > 0.1


def test_bad_arguments_are_named(tmp_path, load_bytes):
    with pytest.raises(FileNotFoundError, match=r"absent\.stl"):
        load_mesh(str(tmp_path / "absent.stl"))
    with pytest.raises(ValueError, match="not a file"):
        load_mesh(tmp_path)
    with pytest.raises(ValueError, match=r"part\.step.*none of \.stl, \.obj, \.ply, \.glb"):
        load_bytes("part.step", b"ISO-10303-21;")
    with pytest.raises(ValueError, match="path must be"):
        load_mesh(None)
    with pytest.raises(ValueError, match="scale must be positive"):
        load_mesh(box(), scale=-1)
    with pytest.raises(ValueError, match="convex must be True or False"):
        load_mesh(box(), convex="no")
    with pytest.raises(ValueError, match=r"the Trimesh.*no vertices"):
        load_mesh(Trimesh())
    with pytest.raises(ValueError, match=r"the Trimesh.*is nan"):
        load_mesh(raw(box().vertices * [1, 1, np.nan], box().faces))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    "spoiled",
    [
        lambda data: b"",
        lambda data: b" \n",
        lambda data: data[: len(data) // 2],
        lambda data: b"<html><body>404 Not Found</body></html>\n" * 9,
        lambda data: np.random.default_rng(0).bytes(2000),
    ],
    ids=["empty", "blank", "cut short", "web page", "noise"],
)
def test_a_damaged_file_is_named(name, spoiled, load_bytes):
    with pytest.raises(ValueError, match=f"cannot load '.*{name}'.*(export it again|convex=True)"):
        load_bytes(name, spoiled(exported(box(), name)))


STL, PLY = exported(box(), "binary.stl"), exported(box(), "binary.ply")
OFF = exported(box(), "text.off")
REFUSED = {
    "more.stl": (STL[:80] + b"\xff" * 4 + STL[84:], "declares 4,294,967,295 triangles"),
    "fewer.stl": (STL[:80] + struct.pack("<I", 5) + STL[84:], "5 triangles, but it holds 12"),
    "huge.ply": (PLY.replace(b"face 12", b"face 9000000000"), "the limit is 2,000,000"),
    "more.ply": (PLY.replace(b"face 12", b"face 1000000"), "holds fewer"),
    "fewer.ply": (PLY.replace(b"face 12", b"face 5"), "more than its header declares"),
    "stray.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n", "vertex 8, counting from 0, of only 3"),
    "vast.obj": (b"v 0 0 0\nf 1 1 " + b"9" * 30, "far too large"),
    "nan.obj": (b"v 0 0 nan\nf 1 1 1", "is nan.*repair the mesh"),
    "short.off": (OFF.rstrip().rpartition(b"\n")[0], "8 vertices and 12 faces that it declares"),
    "long.off": (OFF + b"\n3 0 1 2", "8 vertices and 12 faces that it declares"),
    "face.off": (OFF.rstrip()[:-2], "line 22.*not a face of 3"),
    "binary.off": (b"OFF BINARY\n" + bytes(99), "text OFF"),
    "zero.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "line 4.*counting from 1"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_say_why(name, load_bytes):
    data, reason = REFUSED[name]
    with pytest.raises(ValueError, match=f"{name}.*{reason}"):
        load_bytes(name, data)


@pytest.mark.parametrize(("count", "limit"), [(2_000_001, "2,000,000"), (10**8, "256,000,000")])
def test_a_file_past_a_limit_is_refused_quickly(count, limit, tmp_path):
    path = tmp_path / "large.stl"
    with path.open("wb") as file:
        file.write(bytes(80) + struct.pack("<I", count))
        file.truncate(min(84 + 50 * count, 256_000_001))
    start = time.process_time()
    with pytest.raises(ValueError, match=f"large.stl.*the limit is {limit}"):
        load_mesh(path)
    assert time.process_time() - start < 2


@pytest.mark.parametrize("convex", [False, True])
@pytest.mark.parametrize("statement", ["f 1 9", "f 9", "l 1 9", "p 9"])
def test_points_and_lines_in_an_obj_are_left_out_aloud(statement, convex, load_bytes):
    data = exported(box(), "text.obj") + f"\nv 9 9 9\n{statement}\n".encode()
    with pytest.warns(UserWarning, match=r"a\.obj' is loaded without its points and lines"):
        assert_same_mass(load_bytes("a.obj", data, convex=convex), Box(1, 2, 3))


@pytest.mark.parametrize("name", ["text.ply", "text.off"])
def test_a_face_of_two_corners_is_left_out_aloud(name, load_bytes):
    data = exported(box(), name).replace(b"face 12", b"face 13").replace(b"8 12 0", b"8 13 0")
    with pytest.warns(UserWarning, match="without its points and lines"):
        assert_same_mass(load_bytes(name, data + b"\n2 0 1\n"), Box(1, 2, 3))


def test_surplus_columns_in_a_ply_are_left_out_aloud(load_bytes):
    header, end, body = exported(box(), "text.ply").partition(b"end_header\n")
    with pytest.warns(UserWarning, match=r"columns that its header does not declare.*line \d+"):
        union = load_bytes("wide.ply", header + end + body.replace(b"\n", b" 255 0 0\n"))
    assert_same_mass(union, Box(1, 2, 3))


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian"])
@pytest.mark.parametrize(
    "rows", [[STRIP], [[*STRIP[:7], -1, *STRIP[5:], -1]], [STRIP[:6], STRIP[4:]]]
)
def test_triangle_strips_in_a_ply(rows, encoding, load_bytes):
    data = (
        f"ply\nformat {encoding} 1.0\nelement vertex 8\nproperty float x\nproperty float y\n"
        f"property float z\nelement tristrips {len(rows)}\n"
        "property list int int vertex_indices\nend_header\n"
    ).encode()
    rows = [[len(row), *row] for row in rows]
    if encoding == "ascii":
        data += "\n".join(map(spaced, [*box().vertices, *rows])).encode()
    else:
        data += box().vertices.astype("<f4").tobytes() + np.hstack(rows).astype("<i4").tobytes()
    assert_same_mass(load_bytes("strips.ply", data), Box(1, 2, 3))


def test_a_scene_is_loaded_as_it_is_placed():
    scene = trimesh.Scene()
    scene.add_geometry(box(centre=(5, 0, 0)), "one", "brick")
    scene.graph.update("twin", matrix=np.diag([-1.0, 1, 1, 1]), geometry="brick")
    expected = boxes((1, 2, 3), (5, 0, 0), (-5, 0, 0))
    assert_same_mass(load_mesh(scene), expected)
    scene.add_geometry(trimesh.PointCloud([(9, 9, 9)]))
    scene.add_geometry(trimesh.load_path([(0, 0), (9, 9)]))
    scene.add_geometry(trimesh.voxel.VoxelGrid(np.ones((2, 2, 2), bool)))
    scene.geometry["spare"] = box()
    with pytest.warns(UserWarning, match="the Scene.*points and lines.*voxels.*does not place"):
        assert_same_mass(load_mesh(scene), expected)
    with pytest.raises(ValueError, match=r"the Scene.*no vertices"):
        load_mesh(trimesh.Scene())
