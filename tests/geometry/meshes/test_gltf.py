"""glTF files, binary and text."""

import base64
import json
import os
import socket
import struct
import subprocess
import sys

import numpy as np
import pytest
import trimesh

from geometry import Box
from tests.geometry.meshes.samples import (
    assert_same_mass,
    box,
    boxes,
    exported,
)

pytestmark = pytest.mark.filterwarnings("error")


def test_glb_applies_nested_and_mirroring_transforms(load_bytes):
    scene, turn = trimesh.Scene(), trimesh.transformations.rotation_matrix(np.pi / 2, (0, 0, 1))
    scene.graph.update("arm", matrix=turn)
    scene.add_geometry(box(centre=(5, 0, 0)), "hand", "brick", parent_node_name="arm")
    scene.graph.update("twin", "arm", matrix=np.diag([-1.0, 1, 1, 1]), geometry="brick")
    union = load_bytes("scene.glb", scene.export(file_type="glb"))
    assert_same_mass(union, boxes((2, 1, 3), (0, 5, 0), (0, -5, 0)))


def edited_glb(**changes):
    data = exported(box(), "binary.glb")
    end = 20 + int.from_bytes(data[12:16], "little")
    contents = json.dumps(json.loads(data[20:end]) | changes).encode()
    contents += b" " * (-len(contents) % 4)
    rest = struct.pack("<I4s", len(contents), b"JSON") + contents + data[end:]
    return struct.pack("<4sII", b"glTF", 2, 12 + len(rest)) + rest


def test_side_files_are_never_opened(tmp_path):
    textured = edited_glb(
        images=[{"uri": "side.png"}],
        textures=[{"source": 0}],
        materials=[{"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}],
    )
    (tmp_path / "a.glb").write_bytes(textured)
    (tmp_path / "b.obj").write_bytes(b"mtllib side.mtl\n" + exported(box(), "text.obj"))
    for name in ("side.png", "side.mtl"):
        (tmp_path / name).write_text("unused")
    script = """if True:
        import sys
        from geometry.meshes import load_mesh
        assert "trimesh" not in sys.modules
        sys.addaudithook(lambda event, on: event == "open" and "side." in str(on) and print(on))
        print(round(load_mesh("a.glb").volume), round(load_mesh("b.obj").volume))
    """
    job = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (job.stdout.split(), job.stderr) == ([b"6", b"6"], b"")


TREE = json.loads(exported(box(), "text.gltf"))
(PRIMITIVE,) = TREE["meshes"][0]["primitives"]
CAMERAS = [{"type": "perspective", "perspective": {"yfov": 1, "znear": 0.1, "aspectRatio": 1}}]


def test_meshes_on_and_under_a_camera_are_kept(load_bytes):
    nodes = [
        {"camera": 0, "mesh": 0, "translation": [5, 0, 0], "children": [1]},
        {"mesh": 0, "translation": [0, 5, 0]},
    ]
    union = load_bytes("a.glb", edited_glb(nodes=nodes, cameras=CAMERAS, scenes=[{"nodes": [0]}]))
    assert_same_mass(union, boxes((1, 2, 3), (5, 0, 0), (5, 5, 0)))


@pytest.mark.parametrize("mode", range(4), ids=["points", "lines", "loop", "strip"])
def test_points_and_lines_are_a_cloud_or_are_left_out_aloud(mode, load_bytes):
    loose = {"primitives": [PRIMITIVE | {"mode": mode}]}
    assert_same_mass(load_bytes("a.glb", edited_glb(meshes=[loose]), convex=True), Box(1, 2, 3))
    data = edited_glb(
        meshes=[loose, {"primitives": [PRIMITIVE]}],
        nodes=[{"mesh": 0, "translation": [5, 0, 0], "children": [1]}, {"mesh": 1}],
        scenes=[{"nodes": [0]}],
    )
    with pytest.warns(UserWarning, match="without its points and lines"):
        assert_same_mass(load_bytes("a.glb", data), boxes((1, 2, 3), (5, 0, 0)))


@pytest.mark.parametrize(
    ("meshes", "omitted"),
    [(TREE["meshes"] * 2, "does not place"), ([TREE["meshes"][0] | {"weights": [1]}], "morph")],
)
def test_what_is_left_out_is_named(meshes, omitted, load_bytes):
    with pytest.warns(UserWarning, match=omitted):
        assert_same_mass(load_bytes("a.glb", edited_glb(meshes=meshes)), Box(1, 2, 3))


def test_whole_numbers_may_have_a_decimal_point(load_bytes):
    data = json.dumps(json.loads(json.dumps(TREE), parse_int=float)).encode()
    assert_same_mass(load_bytes("a.gltf", data), Box(1, 2, 3))


def with_side_file(uri, path):
    """A text file whose first buffer is at the path. Its texture is missing."""
    first, *others = TREE["buffers"]
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(base64.b64decode(first["uri"].partition(",")[2]))
    changes = {"buffers": [first | {"uri": uri}, *others], "images": [{"uri": "absent.png"}]}
    return json.dumps(TREE | changes, ensure_ascii=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "uri", ["data/pi%C3%A8ce%201.bin", "./data/pièce 1.bin", "data\\pièce 1.bin"]
)
def test_a_side_file_is_found_from_the_files_folder(uri, encoding, tmp_path, load_bytes):
    data = with_side_file(uri, tmp_path / "data/pièce 1.bin").encode(encoding)
    assert_same_mass(load_bytes("a.gltf", data), Box(1, 2, 3))


@pytest.mark.parametrize("uri", ["../a.bin", "%2e%2e/a.bin", "..\\a.bin", "{}", "file://{}"])
def test_a_side_file_outside_the_folder_is_refused(uri, tmp_path, load_bytes):
    (tmp_path / "inner").mkdir()
    data = with_side_file(uri.format(tmp_path / "a.bin"), tmp_path / "a.bin").encode()
    with pytest.raises(ValueError, match=r"a\.gltf.*outside its folder"):
        load_bytes("inner/a.gltf", data)


def test_an_address_is_never_fetched(tmp_path, load_bytes):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        uri = f"http://127.0.0.1:{server.getsockname()[1]}/a.bin"
        with pytest.raises(ValueError, match="outside its folder"):
            load_bytes("a.gltf", with_side_file(uri, tmp_path / "a.bin").encode())
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(("size", "reason"), [(9, "export it again"), (256_000_000, "the limit")])
def test_a_side_file_of_the_wrong_size_is_refused(size, reason, tmp_path, load_bytes):
    data = with_side_file("a.bin", tmp_path / "a.bin").encode()
    os.truncate(tmp_path / "a.bin", size)
    with pytest.raises(ValueError, match=rf"a\.gltf.*{reason}"):
        load_bytes("a.gltf", data)


REFUSED = {
    "crowd.glb": (edited_glb(nodes=[{"mesh": 0}] * 170_000), "the limit is 2,000,000"),
    "huge.glb": (edited_glb(accessors=[{"count": 10**10}] * 2), "more than 256,000,000"),
    "side.glb": (edited_glb(buffers=[{"uri": "side.bin"}]), r"side file 'side\.bin'"),
    "draco.glb": (edited_glb(extensionsUsed=["KHR_draco_mesh_compression"]), "uses KHR_draco"),
    "loop.glb": (edited_glb(nodes=[{"children": [1]}, {"mesh": 0, "children": [0]}]), "parent"),
    "hollow.glb": (edited_glb(accessors=[{"count": 3}] * 2), "positions with no data"),
    "fans.glb": (edited_glb(meshes=[{"primitives": [PRIMITIVE | {"mode": 6}]}]), "triangle fans"),
    "unplaced.glb": (edited_glb(scenes=[{}]), "no vertices.*does not place"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_say_why(name, load_bytes):
    data, reason = REFUSED[name]
    with pytest.raises(ValueError, match=f"{name}.*{reason}"):
        load_bytes(name, data)
